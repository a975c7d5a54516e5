"""Smyth's inverse-gamma prior, fitted by the moments of log s²."""

from __future__ import annotations

from functools import cache
from typing import Any

import numpy as np
from scipy import special

from shrinkcli.estimators.variance import losses
from shrinkcli.estimators.variance.base import (
    Fit,
    Variances,
    f_tail,
    log_bias,
    log_noise,
)
from shrinkcli.tables import Floats, PriorCurve

# For the fit, smaller variances are raised to this share of the median, as in limma.
FLOOR = 1e-5


class InverseGamma(Fit, frozen=True):
    """The prior σ² ~ scale·df/χ²(df).

    Given s² on ν df, the posterior has the same form, with df + ν degrees of freedom and the scale
    (df·scale + ν·s²)/(df + ν).
    """

    df: Floats  # a column, with a value for each row of the data; so is `scale`
    scale: Floats
    pooled_df: float  # of all genes together
    loss: str

    @property
    def has_prior(self) -> bool:
        return True

    def prior_df(self, data: Variances) -> Floats:
        return self.df

    def _posterior(self, data: Variances) -> tuple[Floats, Floats]:
        df = self.prior_df(data) + data.df.values
        own_weight = data.df.values / df
        scale = own_weight * data.values
        scale += (1 - own_weight) * self.scale
        return scale, df

    def shrink(self, data: Variances) -> Floats:
        scale, df = self._posterior(data)
        if self.loss != "stein":
            scale *= losses.multiplier(self.loss, df)
        return scale

    def posterior(self, data: Variances) -> tuple[Floats, Floats]:
        scale, df = self._posterior(data)
        return scale[0], np.minimum(df[0], self.pooled_df)

    def null_tail(self, data: Variances, mean_square: Floats, df_effect: Floats) -> Floats:
        scale, df = self._posterior(data)
        # limma caps the df of its t-test at those of all genes together, but not its F-test's.
        capped = np.where(df_effect == 1, np.minimum(df[0], self.pooled_df), df[0])
        return f_tail(mean_square / scale[0], df_effect, capped)

    def null_score(self, data: Variances, mean_square: Floats, df_effect: float) -> Floats:
        """Bartlett's approximation to the chi-square that has the same tail as the moderated F.

        With D posterior df and q for the effect, it is (D + q/2 − 1)·log(1 + q·F/D).
        """
        scale, df = self._posterior(data)
        df = np.minimum(df, 1e9)
        # This runs for every resample of every gene, so it reuses one array.
        score = np.divide(mean_square, scale, out=scale)
        score *= df_effect / df
        np.log1p(score, out=score)
        score *= np.maximum(df + df_effect / 2 - 1, df / 2)
        return score

    def hyperparameters(self) -> dict[str, Any]:
        return {"prior_df": self.df.item(), "prior_variance": self.scale.item()}

    def warnings(self, data: Variances) -> list[str]:
        return losses.missing_moment(self.loss, self.prior_df(data) + data.df.values)

    def prior_curve(self) -> PriorCurve:
        return mixture_curve(np.ones(1), np.log(self.scale[0]), self.df[0])


def mixture_curve(weight: Floats, log_scale: Floats, df: Floats) -> PriorCurve:
    """For plots: a mixture of inverse gammas, as masses on an even grid in log variance."""
    df = np.minimum(df, 1e6)
    visible = weight > 1e-3 * weight.max()
    low, high = (log_scale + np.log(df / special.chdtri(df, p)) for p in (0.001, 0.995))
    edges = np.linspace(low[visible].min() - 0.05, high[visible].max() + 0.05, 122)
    below = special.chdtrc(df, df * np.exp(np.minimum(log_scale - edges[:, None], 50))) @ weight
    mass = np.diff(below)
    return PriorCurve(np.exp((edges[1:] + edges[:-1]) / 2), mass / mass.sum())


def fit_moments(data: Variances, loss: str = "stein") -> InverseGamma:
    """Smyth (2004): match the mean and the variance of log s².

    If log s² varies no more than sampling alone explains, all genes share one variance, and the
    prior has infinite df.
    """
    mean = data.values.mean(axis=1, keepdims=True)
    # The median is slow to find. It is at most twice the mean, which usually rules out flooring.
    if (data.values.min(axis=1, keepdims=True) < 2 * FLOOR * mean).any():
        floored = np.maximum(data.values, FLOOR * np.median(data.values, axis=-1, keepdims=True))
        data = Variances(floored, np.log(floored), data.df, data.trend_df)
        mean = floored.mean(axis=1, keepdims=True)
    centre, squares = data.log_moments()
    excess = squares / max(data.genes - max(data.trend_df, 1), 1) - data.df.noise.mean()
    varies = excess > 0
    df = df_with_log_noise(np.where(varies, excess, 1))
    common = np.exp(centre) if data.trend_df else mean
    scale = np.where(varies, np.exp(centre + log_bias(df)), common)
    return InverseGamma(np.where(varies, df, np.inf), scale, data.df.total, loss)


@cache
def _noise_table() -> tuple[Floats, Floats]:
    """log v in increasing order, and log(v·df), for v = Var log χ²(df). The second is smooth."""
    df = np.geomspace(1e7, 1e-4, 1500)
    noise = log_noise(df)
    return np.log(noise), np.log(noise * df)


def df_with_log_noise(noise: Floats) -> Floats:
    """The inverse of `log_noise`. A table gives 6 digits, and one Newton step makes them 12."""
    df = np.exp(np.interp(np.log(noise), *_noise_table())) / noise
    return np.asarray(df + (special.zeta(2, df / 2) - noise) / special.zeta(3, df / 2))
