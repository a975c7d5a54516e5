"""No shrinkage, and the estimators that follow from one normal prior on the effects."""

from __future__ import annotations

import numpy as np
from scipy import special

from shrinkcli.estimators.mean.base import Effects, MeanFit, least_detectable_variance
from shrinkcli.tables import Floats


def _t_point(df: Floats, level: float) -> Floats:
    levels, index = np.unique(np.minimum(df, 1e9), return_inverse=True)
    return np.asarray(special.stdtrit(levels, (1 + level) / 2)[index])


def unshrunk(data: Effects) -> MeanFit:
    variance, df = data.for_interval()
    half = _t_point(df, data.level) * np.sqrt(variance)
    return MeanFit(data.mean, data.mean - half, data.mean + half)


def _result(estimate: Floats, middle: Floats, half: Floats, **fitted: float) -> MeanFit:
    """The interval uses the floor under τ² and the estimate does not; stretch it to hold both."""
    lower, upper = np.minimum(middle - half, estimate), np.maximum(middle + half, estimate)
    return MeanFit(estimate, lower, upper, fitted, ("centre", "prior_sd"))


def _common_factor(data: Effects, centre: float, spent: int, positive: bool) -> MeanFit:
    """Zhao (1), (3) and (5), with the mean of the variances for their common σ².

    With a factor M for all, a gene's error has variance M²σ² + (1 − M)²τ².
    """
    deviation, noise = data.mean - centre, float(data.variance.mean())
    squares = float(deviation @ deviation)
    factor = 1 - (deviation.size - spent) * noise / squares if squares else 0.0
    factor = max(factor, 0) if positive else factor
    variance, df = data.for_interval()
    tau2 = max(squares / (deviation.size - spent) - noise, 0)
    floored = max(tau2, least_detectable_variance(variance, data.level))
    weight = floored / (floored + noise)
    point2 = _t_point(df, data.level) ** 2 * weight**2 * variance
    point2 += special.ndtri((1 + data.level) / 2) ** 2 * (1 - weight) ** 2 * floored
    half = np.sqrt(point2 - np.log(weight) * weight * noise)
    estimate, middle = centre + factor * deviation, centre + weight * deviation
    return _result(estimate, middle, half, factor=factor, centre=centre, prior_sd=tau2**0.5)


def james_stein(data: Effects) -> MeanFit:
    return _common_factor(data, 0.0, spent=2, positive=False)


def james_stein_plus(data: Effects) -> MeanFit:
    return _common_factor(data, 0.0, spent=2, positive=True)


def lindley(data: Effects) -> MeanFit:
    return _common_factor(data, float(data.mean.mean()), spent=3, positive=True)


def _normal_prior(data: Effects, variance: Floats) -> MeanFit:
    """Zhao (11), with Kwon & Zhao's interval, estimate ± √(Mσ²)·√(z² − log M)."""
    centre = float(np.average(data.mean, weights=1 / variance))
    deviation = data.mean - centre
    tau2 = max(float(np.mean(deviation**2 - data.variance)), 0)
    floored = max(tau2, least_detectable_variance(variance, data.level))
    weight = floored / (floored + variance)
    half = np.sqrt(weight * variance * (special.ndtri((1 + data.level) / 2) ** 2 - np.log(weight)))
    estimate = centre + tau2 / (tau2 + variance) * deviation
    return _result(estimate, centre + weight * deviation, half, centre=centre, prior_sd=tau2**0.5)


def single(data: Effects) -> MeanFit:
    return _normal_prior(data, data.variance)


def double(data: Effects, variance: str, df: str) -> MeanFit:
    assumed = data.df if df == "own" else np.full_like(data.df, data.df.min())
    return _normal_prior(data, data.shrunk_by(variance, assumed))
