"""Smyth's prior, fitted so that outlying variances neither move it nor are pulled in by it.

The method of Phipson, Lee, Majewski, Alexander & Smyth (2016): match the moments of the
Winsorised log variances, then give each gene a prior df between the common one and an outlier's,
by the probability that it is an outlier.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy import special

from shrinkcli.estimators.variance.base import Variances, f_tail, log_f_tail
from shrinkcli.estimators.variance.inverse_gamma import InverseGamma, fit_moments
from shrinkcli.tables import Floats

LOW_TAIL, HIGH_TAIL = 0.05, 0.10  # the shares of the variances that are Winsorised
NEAR_INFINITE = 1e8  # stands for infinite df, which SciPy's F distribution does not take
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(32)


class RobustInverseGamma(InverseGamma, frozen=True):
    """The prior df is a non-increasing function of how large a gene's variance is."""

    ordinary: InverseGamma  # the fit that is not robust, by which genes are moved to `common_df`
    common_df: float  # the largest of the genes' df
    log_ratios: Floats  # log(s²/scale) of the fitted genes on `common_df`, in increasing order
    gene_df: Floats  # the prior df at each of `log_ratios`

    def prior_df(self, data: Variances) -> Floats:
        log_ratio = _on_common_df(data, self.ordinary, self.common_df) - np.log(self.scale.item())
        position = np.searchsorted(self.log_ratios, log_ratio + 1e-12, side="right") - 1
        return np.atleast_2d(self.gene_df[np.maximum(position, 0)])

    def hyperparameters(self) -> dict[str, Any]:
        return super().hyperparameters() | {"least_prior_df": float(self.gene_df[-1])}


def fit_robustly(data: Variances, loss: str) -> InverseGamma:
    ordinary = fit_moments(data, loss)
    common_df = float(data.df.values.max())
    logs = np.sort(_on_common_df(data, ordinary, common_df))
    winsorised = np.clip(logs, *np.quantile(logs, [LOW_TAIL, 1 - HIGH_TAIL]))
    df = _matching_df(float(winsorised.var(ddof=1)), common_df, ordinary.df.item())
    if np.isfinite(df) and np.isinf(ordinary.df.item()):
        return ordinary
    log_scale = winsorised.mean() - _winsorised_moments(common_df, np.array([df]))[0].item()
    log_ratios = logs - log_scale
    return RobustInverseGamma(
        df=np.array([[df]]),
        scale=np.exp([[log_scale]]),
        pooled_df=data.df.total,
        loss=loss,
        ordinary=ordinary,
        common_df=common_df,
        log_ratios=log_ratios,
        gene_df=_gene_df(np.exp(log_ratios[::-1]), common_df, df)[::-1],
    )


def _on_common_df(data: Variances, prior: InverseGamma, common_df: float) -> Floats:
    """The log variances on `common_df` that have the genes' tail probabilities under the prior."""
    logs = data.log[0].copy()
    own_df = np.broadcast_to(data.df.values, logs.shape)
    other = own_df != common_df
    if other.any():
        scale, df = prior.scale.item(), min(prior.df.item(), NEAR_INFINITE)
        upper = special.fdtrc(own_df[other], df, data.values[0, other] / scale)
        z = np.linspace(-8, 8, 321)
        # F's upper quantiles are found as lower ones of 1/F, whose tail is not rounded to 1.
        table = -np.log(special.fdtri(df, common_df, special.ndtr(-z)))
        beyond = np.maximum(logs[other] - np.log(scale) - table[-1], 0)
        logs[other] = np.log(scale) + np.interp(-special.ndtri(upper), z, table) + beyond
    return np.asarray(logs)


def _winsorised_moments(df: float, prior_df: Floats) -> tuple[Floats, Floats]:
    """Mean and variance of Winsorised log F(df, prior_df), for each prior df."""
    prior_df = np.minimum(prior_df, NEAR_INFINITE)[:, None]
    ends = np.log(special.fdtri(df, prior_df, [LOW_TAIL, 1 - HIGH_TAIL]))
    # The two tails are point masses at the ends. Gauss–Legendre quadrature covers what is between.
    inner = ends[:, :1] + (ends[:, 1:] - ends[:, :1]) * (_NODES + 1) / 2
    log1p_odds = np.logaddexp(0, inner + np.log(df / prior_df))
    log_density = df / 2 * inner - (df + prior_df) / 2 * log1p_odds
    mass = _WEIGHTS * np.exp(log_density - log_density.max(axis=1, keepdims=True))
    mass *= (1 - LOW_TAIL - HIGH_TAIL) / mass.sum(axis=1, keepdims=True)
    points = np.hstack([ends, inner])
    mass = np.hstack([np.broadcast_to([LOW_TAIL, HIGH_TAIL], ends.shape), mass])
    mean = (mass * points).sum(axis=1)
    return mean, (mass * (points - mean[:, None]) ** 2).sum(axis=1)


def _matching_df(variance: float, df: float, least: float) -> float:
    """The prior df, no smaller than the ordinary fit's, that gives this Winsorised variance."""
    if variance <= _winsorised_moments(df, np.array([np.inf]))[1].item():
        return np.inf
    low, high = 1 / NEAR_INFINITE, 1 / min(least, NEAR_INFINITE / 2)
    # The variance rises smoothly with 1/df. Four rounds narrow the bracket 4,096-fold, after which
    # interpolation is accurate.
    for _ in range(4):
        inverse = np.linspace(low, high, 9)
        variances = _winsorised_moments(df, 1 / inverse)[1]
        cell = int(np.clip(np.searchsorted(variances, variance), 1, 8))
        low, high = inverse[cell - 1], inverse[cell]
    return float(1 / np.interp(variance, variances, inverse))


def _gene_df(descending: Floats, df: float, prior_df: float) -> Floats:
    """Each gene's prior df, given the ratios of s² to the prior's scale in descending order."""
    genes = descending.size
    tail = np.maximum(f_tail(descending, np.array(df), np.array(prior_df)), 1e-300)
    # The chance that a gene is no outlier is its tail under the prior over its empirical tail.
    not_outlier = np.minimum(tail / ((np.arange(genes) + 0.5) / genes), 1)
    if not_outlier.min() == 1:
        return np.full(genes, prior_df)
    if np.isinf(prior_df):
        return np.maximum.accumulate(np.where(not_outlier < 1, not_outlier * genes * df, np.inf))
    # An outlier's df is about that under which the largest variance would be the median. The number
    # of steps toward it is part of the estimator: two give limma's numbers.
    outlier_df = prior_df
    for _ in range(2):
        outlier_df *= np.log(0.5) / log_f_tail(descending[:1], df, outlier_df).item()
    gene_df = not_outlier * prior_df + (1 - not_outlier) * outlier_df
    # A larger variance must not get more df. The largest ones share their lowest running mean.
    running_mean = np.cumsum(gene_df) / np.arange(1, genes + 1)
    lowest = int(running_mean.argmin())
    gene_df[: lowest + 1] = running_mean[lowest]
    return np.asarray(np.maximum.accumulate(gene_df))
