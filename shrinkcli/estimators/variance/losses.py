"""Bayes rules for a variance whose posterior is a mixture of scaled inverse chi-squares."""

from __future__ import annotations

import numpy as np
from scipy import special

from shrinkcli.estimators.numerics import log_sum_exp
from shrinkcli.tables import Floats

# Each rule is a ratio of posterior moments, E[σ²ᵃ] / E[σ²ᵇ].
MOMENT_RATIOS = {
    "stein": (0, -1),
    "squared": (-1, -2),
    "inverse-squared": (2, 1),
    "quadratic": (1, 0),
}
TAIL_LEVEL = 1e-3  # about where Benjamini-Hochberg cuts when a few percent of genes are called
TAIL_POINT = float(special.ndtri(TAIL_LEVEL / 2)) ** 2
LEAST_MARGIN = 0.5  # df kept above the point where a moment becomes infinite


def _moment(order: int, df: Floats) -> Floats:
    """E[σ²ʳ] when σ² is df/χ²(df)."""
    if order <= 0:
        return 1 + 2 / df if order == -2 else np.ones_like(df)
    df = np.maximum(df, 2 * order + LEAST_MARGIN)
    return 1 / (1 - 2 / df) if order == 1 else 1 / ((1 - 2 / df) * (1 - 4 / df))


def missing_moment(loss: str, df: Floats) -> list[str]:
    """A warning if the rule rests on a moment that does not, or barely does, exist."""
    order = MOMENT_RATIOS.get(loss, (0, 0))[0]
    least = 2 * order + LEAST_MARGIN
    if order <= 0 or df.min() >= least:
        return []
    return [
        f"loss={loss} needs a posterior with {least:g} df, and some have only {df.min():.2f}; "
        "those estimates are capped. loss=stein has no such limit."
    ]


def multiplier(loss: str, df: Floats) -> Floats:
    """The estimate for a single component of scale 1."""
    if loss == "tail":
        return np.asarray(special.stdtrit(np.clip(df, 1, 1e9), TAIL_LEVEL / 2) ** 2 / TAIL_POINT)
    above, below = MOMENT_RATIOS[loss]
    return _moment(above, df) / _moment(below, df)


def log_estimate(loss: str, log_weight: Floats, log_scale: Floats, df: Floats) -> Floats:
    """The log estimate for mixtures whose components lie along the last axis."""
    if loss == "tail":
        levels, index = np.unique(df, return_inverse=True)
        widening = np.log(multiplier(loss, levels))[index.reshape(df.shape)]
        return _log_tail_variance(np.exp(log_weight), log_scale + widening)
    above, below = (
        log_sum_exp(log_weight + order * log_scale + np.log(_moment(order, df)))
        for order in MOMENT_RATIOS[loss]
    )
    return above - below


def _log_tail_variance(weight: Floats, log_variance: Floats) -> Floats:
    """The variance of the normal that has the same TAIL_LEVEL point as this mixture of normals."""
    # One component alone gives a lower bound on the point. The log tail is convex in the squared
    # point, so Newton's steps from there rise to the root without overshooting.
    alone = special.ndtri(TAIL_LEVEL / 2 / np.maximum(weight, TAIL_LEVEL)) ** 2
    log_point = (log_variance + np.log(np.maximum(alone, 1e-300))).max(axis=-1)
    for _ in range(6):
        half = np.exp(np.minimum(log_point[..., None] - log_variance, 50)) / 2
        root = np.sqrt(half)
        tail = (weight * special.erfc(root)).sum(axis=-1)
        slope = (weight * root * np.exp(-half)).sum(axis=-1) / np.sqrt(np.pi)
        log_point += np.log1p(np.log(tail / TAIL_LEVEL) * tail / np.maximum(slope, 1e-12))
    return np.asarray(log_point - np.log(TAIL_POINT))
