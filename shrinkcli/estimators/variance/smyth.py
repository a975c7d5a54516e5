"""The method `smyth`: the ways to fit its inverse-gamma prior."""

from __future__ import annotations

from functools import partial

import numpy as np
from scipy import special

from shrinkcli.errors import UsageError
from shrinkcli.estimators.numerics import peak
from shrinkcli.estimators.variance.base import Fit, Variances, log_bias, row_by_row
from shrinkcli.estimators.variance.inverse_gamma import InverseGamma, fit_moments

# For the fit by profile likelihood.
SMALLEST = 1e-12  # smaller variances are raised to this share of the median
PRIOR_DF_RANGE = 2.0, 1e4


def fit(data: Variances, loss: str, robust: bool, pivot: bool, legacy: bool) -> Fit:
    if robust and not legacy:
        raise UsageError("Method 'smyth' takes robust=true or legacy=false, not both.")
    if robust:
        from shrinkcli.estimators.variance.smyth_robust import fit_robustly

        return row_by_row(partial(fit_robustly, loss=loss), data)
    return fit_moments(data, loss) if legacy else row_by_row(partial(_profiled, loss=loss), data)


def _profiled(data: Variances, loss: str) -> InverseGamma:
    """Take the scale from the precision-weighted mean of log s², and the df by likelihood."""
    variance = np.maximum(data.values[0], SMALLEST * np.median(data.values))
    df, precision = (np.broadcast_to(v, data.genes) for v in (data.df.values, 1 / data.df.noise))
    centre = np.average(np.log(variance) - data.df.bias, weights=precision)
    squares = df * variance / np.exp(centre)
    levels, counts = np.unique(df, return_counts=True)

    def log_likelihood(prior_df: float) -> float:
        prior_squares = prior_df * np.exp(log_bias(prior_df))
        constant = levels / 2 * np.log(prior_squares) + special.betaln(levels / 2, prior_df / 2)
        return float(-(df + prior_df) @ np.log1p(squares / prior_squares) / 2 - counts @ constant)

    # Each round narrows the search fourfold, and the last finds the df to about five digits.
    low, high = np.log(PRIOR_DF_RANGE)
    for _ in range(4):
        grid = np.linspace(low, high, 9)
        step = grid[1] - low
        best = low + step * peak(np.array([log_likelihood(np.exp(point)) for point in grid]))
        low, high = max(best - step, low), min(best + step, high)
    prior_df = np.exp([[best]])
    return InverseGamma(prior_df, np.exp(centre + log_bias(prior_df)), data.df.total, loss)
