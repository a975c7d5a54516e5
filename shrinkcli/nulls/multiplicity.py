"""From p-values to calls."""

from __future__ import annotations

import numpy as np

from shrinkcli.nulls.weights import unchanged_share
from shrinkcli.tables import Floats, Ints

CALLS = ("none", "up", "down", "changed")
SMALLEST_P = float(np.finfo(np.float64).tiny)  # tails underflow, but a p-value is never 0


def benjamini_hochberg(p_value: Floats) -> Floats:
    """Step-up adjusted p-values over the tested (non-NaN) genes."""
    descending = _ascending(p_value)[::-1]
    factor = descending.size / np.arange(descending.size, 0, -1)
    adjusted = np.full(p_value.shape, np.nan)
    adjusted[descending] = np.minimum.accumulate(p_value[descending] * factor)
    return adjusted


def _benjamini_yekutieli(p_value: Floats) -> Floats:
    harmonic = (1 / np.arange(1, np.count_nonzero(~np.isnan(p_value)) + 1)).sum()
    return np.asarray(np.minimum(benjamini_hochberg(p_value) * harmonic, 1))


def _storey(p_value: Floats) -> Floats:
    return benjamini_hochberg(p_value) * unchanged_share(p_value[~np.isnan(p_value)])


def _holm(p_value: Floats) -> Floats:
    ascending = _ascending(p_value)
    adjusted = np.full(p_value.shape, np.nan)
    adjusted[ascending] = np.maximum.accumulate(
        p_value[ascending] * np.arange(ascending.size, 0, -1)
    )
    return np.asarray(np.minimum(adjusted, 1))


def _ascending(p_value: Floats) -> Ints:
    return np.argsort(p_value)[: np.count_nonzero(~np.isnan(p_value))]


ADJUSTMENTS = {
    "bh": benjamini_hochberg,
    "by": _benjamini_yekutieli,
    "holm": _holm,
    "storey": _storey,
}


def p_values(tails: Floats, statistic: Floats) -> Floats:
    """`tails` has one row of two-sided tail probabilities, or two with a least effect τ.

    The two rows are those of |effect| − τ and |effect| + τ. The p-value is then the sum of their
    one-sided tails (McCarthy & Smyth 2009). `statistic` is 0 where |effect| is under τ.
    """
    p_value = tails[0]
    if len(tails) > 1:
        near, far = tails / 2
        p_value = np.where(statistic > 0, near, 1 - near) + far
    return np.where(np.isnan(statistic), np.nan, np.clip(p_value, SMALLEST_P, 1))


def calls(p_adjusted: Floats, mean: Floats | None, fdr: float) -> Ints:
    """Places in CALLS. A test on several df has no direction."""
    direction = 3 if mean is None else np.where(mean > 0, 1, 2)
    return np.where(p_adjusted <= fdr, direction, 0)
