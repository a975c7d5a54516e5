"""Satterthwaite's degrees of freedom for the sum of two independent variances."""

from __future__ import annotations

import numpy as np

from shrinkcli.tables import Floats


def inverse_df(first_share: Floats, dfs: Floats) -> Floats:
    """1/df, from the first variance's share of the sum and both df. NaN if either has none."""
    first, second = np.where(dfs > 0, dfs, np.nan)
    return np.asarray(first_share**2 / first + (1 - first_share) ** 2 / second)
