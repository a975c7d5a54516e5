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

FLOOR = 1e-5  # of the median. Smaller variances are raised to it for the fit, as in limma.


class InverseGamma(Fit, frozen=True):
    """σ² ~ scale·df/χ²(df); the posterior has scale (df·scale + ν·s²)/(df + ν) on df + ν."""

    df: Floats
    scale: Floats
    pooled_df: float
    loss: str

    @property
    def has_prior(self) -> bool:
        return True

    def prior_df(self, data: Variances) -> Floats:
        return self.df

    def _posterior(self, data: Variances) -> tuple[Floats, Floats]:
        df = self.prior_df(data) + data.df.values
        own = data.df.values / df
        scale = own * data.values
        scale += (1 - own) * self.scale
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
        """Bartlett's approximation to the chi-square with the same tail as the moderated F."""
        scale, df = self._posterior(data)
        df = np.minimum(df, 1e9)
        np.divide(mean_square, scale, out=scale)
        scale *= df_effect / df
        np.log1p(scale, out=scale)
        scale *= np.maximum(df + df_effect / 2 - 1, df / 2)
        return scale

    def hyperparameters(self) -> dict[str, Any]:
        return {"prior_df": self.df.item(), "prior_variance": self.scale.item()}

    def warnings(self, data: Variances) -> list[str]:
        return losses.missing_moment(self.loss, self.prior_df(data) + data.df.values)

    def prior_curve(self) -> PriorCurve:
        return mixture_curve(np.ones(1), np.log(self.scale[0]), self.df[0])


def mixture_curve(weight: Floats, log_scale: Floats, df: Floats) -> PriorCurve:
    """A mixture of inverse gammas as masses on an even grid in log variance."""
    df = np.minimum(df, 1e6)
    visible = weight > 1e-3 * weight.max()
    low, high = (log_scale + np.log(df / special.chdtri(df, p)) for p in (0.001, 0.995))
    edges = np.linspace(low[visible].min() - 0.05, high[visible].max() + 0.05, 122)
    below = special.chdtrc(df, df * np.exp(np.minimum(log_scale - edges[:, None], 50))) @ weight
    mass = np.diff(below)
    return PriorCurve(np.exp((edges[1:] + edges[:-1]) / 2), mass / mass.sum())


def fit_moments(data: Variances, loss: str = "stein") -> InverseGamma:
    mean = data.values.mean(axis=1, keepdims=True)
    # The median is at most twice the mean, which usually spares us finding it.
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
    """log Var log χ², increasing, and the log of that variance times the df."""
    df = np.geomspace(1e7, 1e-4, 1500)
    noise = log_noise(df)
    return np.log(noise), np.log(noise * df)


def df_with_log_noise(noise: Floats) -> Floats:
    """The df at which log χ² has this variance: a table gives 6 digits, and a Newton step 12."""
    df = np.exp(np.interp(np.log(noise), *_noise_table())) / noise
    return np.asarray(df + (special.zeta(2, df / 2) - noise) / special.zeta(3, df / 2))
