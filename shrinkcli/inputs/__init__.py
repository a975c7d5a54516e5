"""A grid of cells to an experiment or a gene table: IDs, numbers, samples and sheets."""
