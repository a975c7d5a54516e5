"""Two groups, each with its own variance."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from shrinkcli.design.linear import Matrix, fill_with_median, fit_linear
from shrinkcli.design.model import Design, Summary
from shrinkcli.tables import Floats


def fit_welch(values: Matrix, design: Design) -> tuple[Summary, Floats, Floats]:
    """Welch's variance on Satterthwaite's df; also each group's part of it, and its df."""
    pooled = fit_linear(values, design, relabel=False)[0]
    parts, dfs = np.empty((2, 2, len(values)))
    for group in (0, 1):
        members = np.flatnonzero(design.tested[:, 0] == group)
        ones = np.ones((members.size, 1))
        alone = fit_linear(
            values[:, members], Design("", "", members, ones, ones[:, :0]), relabel=False
        )[0]
        parts[group], dfs[group] = alone.variance * alone.factor, alone.df
    variance = parts.sum(axis=0)
    df = np.where(variance == 0, dfs.sum(axis=0), satterthwaite(parts, dfs))
    factor = fill_with_median(pooled.factor)
    summary = replace(pooled, variance=variance / factor, df=np.nan_to_num(df), factor=factor)
    return summary, parts, dfs


def satterthwaite(parts: Floats, dfs: Floats) -> Floats:
    """The df of a sum of independent variance estimates, which lie along the first axis."""
    total = parts.sum(axis=0)
    share = parts / np.where(total > 0, total, np.nan)
    return np.asarray(1 / (share**2 / np.where(dfs > 0, dfs, np.nan)).sum(axis=0))
