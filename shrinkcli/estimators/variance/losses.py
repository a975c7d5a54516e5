"""Bayes rules for a variance whose posterior is a mixture of scaled inverse chi-squares."""

from __future__ import annotations

import numpy as np

from shrinkcli.estimators.numerics import log_sum_exp
from shrinkcli.tables import Floats

# The estimate under each loss is a ratio of posterior moments, E[(σ²)^a] / E[(σ²)^b], with (a, b):
MOMENT_RATIOS = {
    "stein": (0, -1),
    "squared": (-1, -2),
    "inverse-squared": (2, 1),
    "quadratic": (1, 0),
}
LEAST_MARGIN = 0.5  # the df are raised to this far above those at which a moment becomes infinite


def _moment(order: int, df: Floats) -> Floats:
    """E[(σ²)^order] for σ² = df/χ²(df), and an order from −2 to 2."""
    if order == -2:
        return 1 + 2 / df
    if order <= 0:
        return np.ones_like(df)
    df = np.maximum(df, 2 * order + LEAST_MARGIN)
    return 1 / (1 - 2 / df) if order == 1 else 1 / ((1 - 2 / df) * (1 - 4 / df))


def missing_moment(loss: str, df: Floats) -> list[str]:
    """A warning if the rule rests on a moment that does not, or barely does, exist."""
    order = MOMENT_RATIOS[loss][0]
    least = 2 * order + LEAST_MARGIN
    if order <= 0 or df.min() >= least:
        return []
    return [
        f"loss={loss} needs a posterior with {least:g} df, and some have only {df.min():.2f}; "
        "those estimates are capped. loss=stein has no such limit."
    ]


def multiplier(loss: str, df: Floats) -> Floats:
    """The estimate over the posterior's scale, if the posterior has a single component."""
    above, below = MOMENT_RATIOS[loss]
    return _moment(above, df) / _moment(below, df)


def log_estimate(loss: str, log_weight: Floats, log_scale: Floats, df: Floats) -> Floats:
    """The log estimate for mixtures whose components lie along the last axis."""
    above, below = (
        log_sum_exp(log_weight + order * log_scale + np.log(_moment(order, df)))
        for order in MOMENT_RATIOS[loss]
    )
    return above - below
