"""From a sample sheet and the design options to the question that is asked of each gene."""
