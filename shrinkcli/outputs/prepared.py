"""The prepared values that were tested, as one matrix if all contrasts had the same ones."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from msgspec.structs import replace

from shrinkcli.log import Log, counted
from shrinkcli.preparation.overview import all_samples, overview_of
from shrinkcli.tables import (
    Columns,
    Experiment,
    Ints,
    Matrix,
    PreparedMatrix,
    Result,
    distinct,
    stack,
    take,
)


def with_overview(result: Result) -> Result:
    """Only a report shows the samples' overview, so only a run with one pays for it."""
    if not result.matrices:
        return result
    return replace(result, overview=overview_of(result.matrices))


def measured_values(matrix: PreparedMatrix, genes: Ints) -> Matrix:
    """The rows of these genes of the experiment. NaN stands for all that is no measurement.

    That is a gene that was not kept, a gap, and also a gap that was filled.
    """
    row_of = np.full(len(matrix.experiment.genes), -1)
    row_of[_kept(matrix)] = np.arange(len(matrix.values))
    rows = row_of[genes]
    values: Matrix = matrix.values[rows]
    if matrix.filled is not None:
        values[matrix.filled[rows]] = np.nan
    values[rows < 0] = np.nan
    return values


def prepared_alike(result: Result) -> bool:
    """Whether one matrix can stand for every contrast.

    Filtering and normalising look at all the samples of a contrast. So a sample can have other
    values in another contrast, and samples that were never prepared together are not comparable.
    """
    first, *others = distinct(result.matrices)
    options = result.record["options"]
    rescaled = options.get("counts") or options.get("normalize") not in (None, "none")
    seen = dict(zip(first.experiment.samples, first.values.T, strict=True))
    for matrix in others:
        if rescaled and matrix.experiment.samples != first.experiment.samples:
            return False
        if not np.array_equal(_kept(matrix), _kept(first)):
            return False
        for sample, values in zip(matrix.experiment.samples, matrix.values.T, strict=True):
            if not np.array_equal(seen.setdefault(sample, values), values, equal_nan=True):
                return False
    return True


def prepared_table(result: Result, log: Log) -> Columns:
    """Genes in rows and samples in columns. If contrasts differ, each has its own block of rows."""
    matrices = distinct(result.matrices)
    if prepared_alike(result):
        table = _table(all_samples([_kept_genes(matrix) for matrix in matrices]))
        if left_out := len(matrices[0].experiment.genes) - len(table["gene"]):
            log.info(f"The prepared matrix lacks the {counted(left_out, 'gene')} left untested.")
        return table
    log.warn(
        "The contrasts were prepared apart, so their values differ. The prepared matrix has a "
        "`contrast` column, and a block of rows for each; NA marks a sample that it did not use."
    )
    samples = list(dict.fromkeys(name for one in matrices for name in one.experiment.samples))
    blocks = []
    for analysis, matrix in zip(result.record["analyses"], result.matrices, strict=True):
        blocks.append(_table(_kept_genes(matrix), samples, analysis["contrast"]))
    return stack(blocks)


def _kept(matrix: PreparedMatrix) -> Ints:
    if matrix.kept is None:
        return np.arange(len(matrix.experiment.genes))
    return np.flatnonzero(matrix.kept)


def _kept_genes(matrix: PreparedMatrix) -> Experiment:
    genes = list(take(matrix.experiment.genes, _kept(matrix)))
    return replace(matrix.experiment, genes=genes, values=matrix.values)


def _table(
    experiment: Experiment, samples: Sequence[str] = (), contrast: str | None = None
) -> Columns:
    rows = len(experiment.genes)
    table: Columns = {"gene": experiment.genes}
    if contrast is not None:
        table["contrast"] = [contrast] * rows
    own = dict(zip(experiment.samples, experiment.values.T, strict=True))
    unused = np.full(rows, np.nan, experiment.values.dtype)
    for sample in samples or experiment.samples:
        heading = sample
        while heading in table:  # a sample that is called gene or contrast
            heading = f"input_{heading}"
        table[heading] = own.get(sample, unused)
    return table
