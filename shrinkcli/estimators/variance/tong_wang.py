"""Tong & Wang's optimal shrinkage of (σ²)ᵗ: their (6)–(10)."""

from __future__ import annotations

from functools import lru_cache, partial
from typing import Any

import numpy as np
from scipy import special

from shrinkcli.errors import UsageError
from shrinkcli.estimators.numerics import log_sum_exp, peak
from shrinkcli.estimators.variance.base import (
    Degrees,
    Fit,
    Variances,
    log_bias,
    log_noise,
    row_by_row,
)
from shrinkcli.tables import Floats

ALPHAS = np.linspace(0, 1, 101)
TRIMMED = 0.01  # for t > 0 the smallest variances would dominate b, so they are left out of it
BINS = 256


def log_h(power: Any, df: Any, genes: int = 1) -> Floats:
    """log h_n(t): what makes the t-th power of a geometric mean of n variances unbiased."""
    half, step = np.asarray(df) / 2, np.asarray(power) / genes
    # poch keeps its precision where the step is tiny beside df; a difference of gammaln does not.
    return np.asarray(power * np.log(half) - genes * np.log(special.poch(half, step)))


class Geometric(Fit, frozen=True):
    """(pooled estimate)^α · (own unbiased estimate)^(1−α), to the power 1/t.

    α is optimal for the median df. Other genes get the α whose odds are scaled by the variance of
    their own log s², as in the normal approximation.
    """

    alpha: float
    log_pooled: float
    power: float
    df: float

    def shrink(self, data: Variances) -> Floats:
        noise = data.df.noise * self.alpha
        alpha = noise / (noise + log_noise(self.df) * (1 - self.alpha))
        own = data.log + _log_correction(self.power, data.df)
        return np.asarray(np.exp(alpha * self.log_pooled + (1 - alpha) * own))

    def hyperparameters(self) -> dict[str, Any]:
        pooled = float(np.exp(self.log_pooled))
        return {"alpha": self.alpha, "power": self.power, "pooled_variance": pooled}


def _log_correction(power: float, df: Degrees) -> Floats:
    """log h₁(t)/t. Where s²ᵗ has no mean, the correction that makes log s² unbiased."""
    exists = df.values > -2 * power
    exact = log_h(power, np.where(exists, df.values, 2 * abs(power) + 1)) / power
    return np.where(exists, exact, -df.bias)


def fit(data: Variances, power: float, loss: str, alpha: str | float) -> Fit:
    if power == 0:
        raise UsageError("Option 'power' of 'tong-wang' must not be 0.")
    return row_by_row(partial(_fit_row, power=power, loss=loss, alpha=alpha), data)


def _fit_row(data: Variances, power: float, loss: str, alpha: str | float) -> Fit:
    df = data.df.median
    logs = data.log[0] - data.df.bias + log_bias(df)
    log_pooled = float(logs.mean() + log_h(power, df, data.genes) / power)
    if isinstance(alpha, str):
        points, log_mass = _binned(logs, TRIMMED if power > 0 else 0)
        best = partial(_best_alpha, log_mass=log_mass, t=power, df=df, genes=data.genes, loss=loss)
        weight = best(points, large_g=alpha == "large-g")
        alpha = best((1 - weight) * points, large_g=False) if alpha == "two-step" else weight
    return Geometric(alpha, log_pooled, power, df)


def _binned(logs: Floats, trimmed: float) -> tuple[Floats, Floats]:
    """Centred log variances and their log shares, binned linearly so that b is cheap."""
    if dropped := int(trimmed * logs.size):
        logs = np.partition(logs, dropped)[dropped:]
    logs = logs - logs.mean()
    low, span = logs.min(), np.ptp(logs)
    if logs.size <= 2 * BINS or span == 0:
        return logs, np.full(logs.size, -np.log(logs.size))
    position = (logs - low) * (BINS / span)
    cell = position.astype(np.int64)
    count = np.bincount(cell)
    used = count > 0
    # Two points at the mean ± the sd of each bin keep its first two moments exact.
    mean = np.bincount(cell, logs)[used] / count[used]
    sd = np.sqrt(np.maximum(np.bincount(cell, logs**2)[used] / count[used] - mean**2, 0))
    return np.r_[mean - sd, mean + sd], np.tile(np.log(count[used] / (2 * logs.size)), 2)


@lru_cache(maxsize=64)
def _risk_constants(t: float, df: float, genes: int, order: int) -> tuple[Floats, Floats]:
    """On the grid of α: log(h_G^α·h₁^(1−α)), and the log of A(α, order) without its b."""
    constant = ALPHAS * log_h(t, df, genes) + (1 - ALPHAS) * log_h(t, df)
    others = (genes - 1) * log_h(order * ALPHAS * t / genes, df)
    own = log_h(order * (1 - ALPHAS + ALPHAS / genes) * t, df)
    return constant, order * constant - others - own


def _best_alpha(
    points: Floats, log_mass: Floats, t: float, df: float, genes: int, loss: str, large_g: bool
) -> float:
    def expected_ratio(order: int) -> Floats:
        eta = order * ALPHAS * t
        log_b = log_sum_exp(log_mass - eta[:, None] * points)
        if large_g:  # Lemma 2
            log_b += log_h(-eta, df) - eta * log_bias(df)
        return np.exp(np.minimum(_risk_constants(t, df, genes, order)[1] + log_b, 600))

    if loss == "stein":
        risk = expected_ratio(1) - _risk_constants(t, df, genes, 1)[0]
    else:
        risk = expected_ratio(2) - 2 * expected_ratio(1)
    return peak(-risk) / (ALPHAS.size - 1)
