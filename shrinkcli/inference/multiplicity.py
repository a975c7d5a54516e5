"""From p-values to calls."""

from __future__ import annotations

import numpy as np

from shrinkcli.tables import Floats

SMALLEST_P = float(np.finfo(np.float64).tiny)  # tails underflow, but a p-value is never 0


def benjamini_hochberg(p_value: Floats) -> Floats:
    """Step-up adjusted p-values over the tested (non-NaN) genes."""
    tested = np.flatnonzero(~np.isnan(p_value))
    descending = tested[np.argsort(p_value[tested])[::-1]]
    ranks = np.arange(tested.size, 0, -1)
    adjusted = np.full(p_value.shape, np.nan)
    adjusted[descending] = np.minimum.accumulate(p_value[descending] * (tested.size / ranks))
    return adjusted


def calls(p_adjusted: Floats, mean: Floats | None, fdr: float) -> list[str]:
    """`up`, `down` or `none`; `changed` for a test on several df, which has no direction."""
    direction = 3 if mean is None else np.where(mean > 0, 1, 2)
    words = ("none", "up", "down", "changed")
    return [words[code] for code in np.where(p_adjusted <= fdr, direction, 0).tolist()]
