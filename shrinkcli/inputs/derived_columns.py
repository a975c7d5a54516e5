"""Columns that were computed from the samples beside them, and would pass for replicates."""

from __future__ import annotations

import warnings
from collections.abc import Iterator

import numpy as np

from shrinkcli.errors import DataError
from shrinkcli.formats.grid import Grid, key
from shrinkcli.formats.numbers import read_numbers
from shrinkcli.inputs.spellings import is_summary
from shrinkcli.log import Log
from shrinkcli.tables import Floats

PROBED_ROWS = 100
LEAST_ROWS = 10
MOST_AT_AN_END = 5
MOST_COLUMNS = 200  # among more samples, one false replicate changes little
ROUNDING = 0.05  # of the typical spread within a row


def derived_columns(grid: Grid, numeric: list[int]) -> set[int]:
    """Those that are a summary of a run of the others, or else are named like one."""
    found = _by_values(grid, numeric)
    rest = [column for column in numeric if column not in found]
    named = {column for column in rest if is_summary(grid.header[column])}
    # A plain `mean` that is not the others' mean is that of a gene table, which is refused later.
    is_gene_table = any(key(grid.header[column]) == "mean" for column in named)
    return found if is_gene_table or len(rest) - len(named) < 2 else found | named


def _by_values(grid: Grid, numeric: list[int]) -> set[int]:
    width = len(numeric)
    if not 3 <= width <= MOST_COLUMNS or grid.rows < LEAST_ROWS:
        return set()
    try:
        values = read_numbers(grid.head(PROBED_ROWS), numeric, Log()).astype(np.float64)
    except DataError:  # it is explained when the whole matrix is read
        return set()
    runs = [
        range(start, stop)
        for start in range(MOST_AT_AN_END)
        for stop in range(width, width - MOST_AT_AN_END - 1, -1)
        if 2 <= stop - start < width
    ]
    best: set[int] = set()
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore", RuntimeWarning)  # rows without values
        for run in sorted(runs, key=len, reverse=True):
            block = values[:, run.start : run.stop]
            tolerance = ROUNDING * np.nanmedian(np.nanstd(block, axis=1))
            summaries = list(_summaries(block))
            found = {
                numeric[at]
                for at in range(width)
                if at not in run and any(_agree(values[:, at], s, tolerance) for s in summaries)
            }
            best = max(best, found, key=len)
    return best


def _summaries(block: Floats) -> Iterator[Floats]:
    present = np.count_nonzero(~np.isnan(block), axis=1)
    deviation = np.nanstd(block, axis=1, ddof=1)
    yield from (np.nanmean(block, axis=1), np.nansum(block, axis=1))
    yield from (deviation, deviation**2, deviation / np.sqrt(present), np.nanstd(block, axis=1))
    ordered, rows = np.sort(block, axis=1), np.arange(len(block))
    yield (ordered[rows, (present - 1) // 2] + ordered[rows, present // 2]) / 2


def _agree(column: Floats, summary: Floats, tolerance: float) -> bool:
    differences = abs(column - summary)
    differences = differences[~np.isnan(differences)]
    return differences.size >= LEAST_ROWS and (differences < tolerance).mean() > 0.9
