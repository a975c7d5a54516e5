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


def one_group(numbers: Mapping[str, Floats]) -> Moments:
    mean, df = numbers.get("mean"), numbers.get("df")
    factor = numbers.get("variance_factor")
    if "n" not in numbers:
        variance = numbers["se"] ** 2 if "se" in numbers else numbers["variance"]
        return Moments(mean, variance, df, factor)
    n = _observed(numbers["n"])
    variance = numbers["se"] ** 2 if "se" in numbers else _among_replicates(numbers, "") / n
    df = np.maximum(numbers["n"] - 1, 0) if df is None else df
    return Moments(mean, variance, df, 1 / n)


def two_groups(numbers: Mapping[str, Floats], unequal_variances: bool) -> Moments:
    """Group 2 minus group 1."""
    n1, n2 = _observed(numbers["n_1"]), _observed(numbers["n_2"])
    v1, v2 = _among_replicates(numbers, "_1"), _among_replicates(numbers, "_2")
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


def _among_replicates(numbers: Mapping[str, Floats], group: str) -> Floats:
    if "se" + group in numbers:
        return numbers["se" + group] ** 2 * numbers["n" + group]
    return numbers["sd" + group] ** 2 if "sd" + group in numbers else numbers["variance" + group]
