"""Tong & Wang's optimal shrinkage of (σ²)ᵗ: their (6) to (10).

The names h, A, b, t and α are those of docs/methods.md, which has the formulas.
"""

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

ALPHAS = np.linspace(0, 1, 101)  # the grid on which the risk is minimised
TRIMMED = 0.01  # for t > 0 the smallest variances would dominate b, so they are left out of it
BINS = 256


def log_h(power: Any, df: Any, genes: int = 1) -> Floats:
    """log h_n(t), the factor that makes the t-th power of n variances' geometric mean unbiased."""
    half, step = np.asarray(df) / 2, np.asarray(power) / genes
    # poch keeps its precision where the step is tiny beside df; a difference of gammaln does not.
    return np.asarray(power * np.log(half) - genes * np.log(special.poch(half, step)))


class Geometric(Fit, frozen=True):
    """The estimate (pooled estimate)^α · (the gene's unbiased estimate)^(1−α), to the power 1/t.

    `alpha` is optimal at the median `df`. For a gene with other df, the odds α/(1 − α) are scaled
    by the variance of its own log s², as they would be if log s² were normal.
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
    """log h₁(t)/t. Where the df are too few for (s²)ᵗ to have a mean, log s² is made unbiased."""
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
        two_step = alpha == "two-step"
        alpha = best(points, large_g=alpha == "large-g")
        if two_step:  # the first step's shrunk variances stand for the true ones
            alpha = best((1 - alpha) * points, large_g=False)
    return Geometric(alpha, log_pooled, power, df)


def _binned(logs: Floats, trimmed: float) -> tuple[Floats, Floats]:
    """A few points, with their log shares, that stand for the centred log variances in b."""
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
    log_share = np.log(count[used] / (2 * logs.size))
    return np.append(mean - sd, mean + sd), np.tile(log_share, 2)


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
    """The α of least risk, if the centred log σ² are `points`. Constant terms are left out."""

    def expected_ratio(order: int) -> Floats:
        """A(α, order), the mean of (estimate/truth)^order, on the grid of α."""
        eta = order * ALPHAS * t
        log_b = log_sum_exp(log_mass - eta[:, None] * points)
        if large_g:  # their Lemma 2 corrects b for the noise in s²
            log_b += log_h(-eta, df) - eta * log_bias(df)
        return np.exp(np.minimum(_risk_constants(t, df, genes, order)[1] + log_b, 600))

    if loss == "stein":
        risk = expected_ratio(1) - _risk_constants(t, df, genes, 1)[0]
    else:
        risk = expected_ratio(2) - 2 * expected_ratio(1)
    return peak(-risk) / (ALPHAS.size - 1)
