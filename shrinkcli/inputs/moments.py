"""From the numbers of a gene table to each gene's mean, the variance of that mean, and its df."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
from msgspec import Struct

from shrinkcli.satterthwaite import inverse_df
from shrinkcli.tables import Floats


class Moments(Struct, frozen=True):
    mean: Floats | None
    variance: Floats
    df: Floats | None
    variance_factor: Floats | None
    groups: Floats | None = None


def one_variance(numbers: Mapping[str, Floats], of_mean: bool) -> Moments:
    """From one mean and one spread. `of_mean` states that the spread is the mean's own.

    Otherwise a sample variance s² gives s²/n for the mean of one group, and s²(1/n₁ + 1/n₂) for
    the difference of two.
    """
    mean, df, spread = numbers.get("mean"), numbers.get("df"), _squared_spread(numbers, "")
    if "n_1" in numbers:
        factor = 1 / _observed(numbers["n_1"]) + 1 / _observed(numbers["n_2"])
        variance = spread * factor
    elif "n" in numbers:
        factor = 1 / _observed(numbers["n"])
        variance = spread / _observed(numbers["n"])
    else:
        return Moments(mean, spread, df, numbers.get("variance_factor"))
    if of_mean or "se" in numbers:
        variance = spread
    return Moments(mean, variance, df_from_sizes(numbers) if df is None else df, factor)


def df_from_sizes(numbers: Mapping[str, Floats]) -> Floats:
    """The df of a sample variance: n − 1, or n₁ + n₂ − 2 if it is pooled."""
    df = numbers["n_1"] + numbers["n_2"] - 2 if "n_1" in numbers else numbers["n"] - 1
    return np.maximum(df, 0)


def two_groups(numbers: Mapping[str, Floats], of_mean: bool, unequal_variances: bool) -> Moments:
    """Group 2 minus group 1, from a mean, a spread and a size for each."""
    n1, n2 = _observed(numbers["n_1"]), _observed(numbers["n_2"])
    v1, v2 = (_among_replicates(numbers, group, of_mean) for group in ("_1", "_2"))
    mean = np.where(np.isnan(n1 + n2), np.nan, numbers["mean_2"] - numbers["mean_1"])
    df, factor = n1 + n2 - 2, 1 / n1 + 1 / n2
    with np.errstate(divide="ignore", invalid="ignore"):
        if unequal_variances:
            replicated = (n1 > 1) & (n2 > 1)
            variance = np.where(replicated, v1 / n1 + v2 / n2, np.nan)
            groups = np.array([[v1 / n1, v2 / n2], [n1 - 1, n2 - 1]])
            df = np.where(variance == 0, df, 1 / inverse_df(v1 / n1 / variance, groups[1]))
            return Moments(mean, variance, np.where(replicated, df, 0.0), factor, groups)
        # A group of one has no variance, and needs none.
        squares = np.where(n1 == 1, 0, (n1 - 1) * v1) + np.where(n2 == 1, 0, (n2 - 1) * v2)
        return Moments(mean, squares / df * factor, df, factor)


def _observed(n: Floats) -> Floats:
    return np.where(n > 0, n, np.nan)


def _squared_spread(numbers: Mapping[str, Floats], group: str) -> Floats:
    if "variance" + group in numbers:
        return numbers["variance" + group]
    return numbers[("se" if "se" + group in numbers else "sd") + group] ** 2


def _among_replicates(numbers: Mapping[str, Floats], group: str, of_mean: bool) -> Floats:
    spread = _squared_spread(numbers, group)
    return spread * numbers["n" + group] if of_mean or "se" + group in numbers else spread
