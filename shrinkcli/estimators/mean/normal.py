"""No shrinkage, and the estimators that follow from one normal prior on the effects."""

from __future__ import annotations

import numpy as np
from scipy import special

from shrinkcli.estimators.mean.base import Effects, MeanFit, least_detectable_variance
from shrinkcli.tables import Floats


def _t_quantile(df: Floats, level: float) -> Floats:
    """The two-sided critical value. It is slow, so it is computed once for each distinct df."""
    distinct, index = np.unique(np.minimum(df, 1e9), return_inverse=True)
    return np.asarray(special.stdtrit(distinct, (1 + level) / 2)[index])


def unshrunk(data: Effects) -> MeanFit:
    variance, df = data.for_interval()
    half_width = _t_quantile(df, data.level) * np.sqrt(variance)
    return MeanFit(data.mean, data.mean - half_width, data.mean + half_width)


def _result(estimate: Floats, middle: Floats, half_width: Floats, **fitted: float) -> MeanFit:
    """The interval is middle ± half_width, stretched if need be to hold the estimate.

    The two can differ, because the interval puts a floor under τ² and the estimate does not.
    """
    lower = np.minimum(middle - half_width, estimate)
    upper = np.maximum(middle + half_width, estimate)
    return MeanFit(estimate, lower, upper, fitted, in_effect_units=("centre", "prior_sd"))


def _common_factor(data: Effects, centre: float, lost_df: int, positive_part: bool) -> MeanFit:
    """Shrink all effects toward `centre` by one factor, as in Zhao's (1), (3) and (5).

    Those assume one known σ², for which the mean of the variances stands here. Under a factor M, a
    gene's error has the variance M²σ² + (1 − M)²τ², which gives the interval.
    """
    deviation, noise = data.mean - centre, float(data.variance.mean())
    squares, divisor = float(deviation @ deviation), deviation.size - lost_df
    factor = 1 - divisor * noise / squares if squares else 0.0
    if positive_part:
        factor = max(factor, 0)
    tau2 = max(squares / divisor - noise, 0)

    variance, df = data.for_interval()
    floored = max(tau2, least_detectable_variance(variance, data.level))
    weight = floored / (floored + noise)
    from_noise = _t_quantile(df, data.level) ** 2 * weight**2 * variance
    from_prior = special.ndtri((1 + data.level) / 2) ** 2 * (1 - weight) ** 2 * floored
    half_width = np.sqrt(from_noise + from_prior - np.log(weight) * weight * noise)
    estimate, middle = centre + factor * deviation, centre + weight * deviation
    return _result(estimate, middle, half_width, factor=factor, centre=centre, prior_sd=tau2**0.5)


def james_stein(data: Effects) -> MeanFit:
    return _common_factor(data, 0.0, lost_df=2, positive_part=False)


def james_stein_plus(data: Effects) -> MeanFit:
    return _common_factor(data, 0.0, lost_df=2, positive_part=True)


def lindley(data: Effects) -> MeanFit:
    return _common_factor(data, float(data.mean.mean()), lost_df=3, positive_part=True)


def _normal_prior(data: Effects, variance: Floats) -> MeanFit:
    """Zhao's (11), with Kwon & Zhao's interval: estimate ± √(Mσ²)·√(z² − log M)."""
    centre = float(np.average(data.mean, weights=1 / variance))
    deviation = data.mean - centre
    tau2 = max(float(np.mean(deviation**2 - data.variance)), 0)
    floored = max(tau2, least_detectable_variance(variance, data.level))
    weight = floored / (floored + variance)
    z = special.ndtri((1 + data.level) / 2)
    half_width = np.sqrt(weight * variance * (z**2 - np.log(weight)))
    estimate, middle = centre + tau2 / (tau2 + variance) * deviation, centre + weight * deviation
    return _result(estimate, middle, half_width, centre=centre, prior_sd=tau2**0.5)


def single(data: Effects) -> MeanFit:
    return _normal_prior(data, data.variance)


def double(data: Effects, variance: str, df: str) -> MeanFit:
    assumed = data.df if df == "own" else np.full_like(data.df, data.df.min())
    return _normal_prior(data, data.shrunk_by(variance, assumed))
