"""Make the samples of a log-scale matrix comparable, in place and a sample at a time."""

from __future__ import annotations

import numpy as np

from shrinkcli.tables import Floats, Matrix


def average_ranks(values: Floats) -> Floats:
    """Ranks that start at 0, with tied values sharing their mean rank."""
    index, counts = np.unique(values, return_inverse=True, return_counts=True)[1:]
    return np.asarray((np.cumsum(counts) - (counts + 1) / 2)[index])


def _present(column: Matrix) -> Floats:
    return np.asarray(column[~np.isnan(column)], dtype=np.float64)


def to_one_median(values: Matrix) -> Floats:
    """Shift all samples to one median, and return what was taken off each."""
    medians = np.array([np.median(v) if (v := _present(c)).size else np.nan for c in values.T])
    shift = np.nan_to_num(medians - np.nanmean(medians))
    values -= shift
    return np.asarray(shift)


def to_one_distribution(values: Matrix) -> None:
    """Quantile normalisation. A sample with gaps is spread over the same range of quantiles."""
    grid, total, used = np.linspace(0, 1, len(values)), np.zeros(len(values)), 0
    for column in values.T:
        if (own := np.sort(_present(column))).size > 1:
            total += np.interp(grid, np.linspace(0, 1, own.size), own)
            used += 1
    for column in values.T:
        if (own := _present(column)).size > 1:
            quantile = average_ranks(own) / (own.size - 1)
            column[~np.isnan(column)] = np.interp(quantile, grid, total / used)
