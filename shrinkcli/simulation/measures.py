"""What is measured on one data set whose truth is known."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np

from shrinkcli.estimators.mean_shrinkage import ShrunkMeans
from shrinkcli.tables import Bools, Floats

# By measure, a total and what it is a total over. Replicates are pooled as Σ totals / Σ counts.
Scores: TypeAlias = dict[str, tuple[float, float]]

LEVEL = 0.05  # of the tests and of the false discovery rate
SELECTED_PERCENTS = (1, 5)

# Of an estimate and the truth, under the names of the priors' `loss` option.
LOSSES: dict[str, Callable[[Floats, Floats], Floats]] = {
    "stein": lambda estimate, truth: estimate / truth - np.log(estimate / truth) - 1,
    "squared": lambda estimate, truth: (estimate / truth - 1) ** 2,
    "inverse-squared": lambda estimate, truth: (truth / estimate - 1) ** 2,
    "quadratic": lambda estimate, truth: (estimate - truth) ** 2,
}


def over(values: Any) -> tuple[float, float]:
    """One value for each gene."""
    return float(values.sum()), values.size


def once(value: float) -> tuple[float, float]:
    """One value for the data set; NaN is none."""
    return (0, 0) if math.isnan(value) else (value, 1)


def variance_scores(estimate: Floats, truth: Floats, observed: Floats) -> Scores:
    """The selected genes are those with the smallest `observed` variances."""
    losses = {name: loss(estimate, truth) for name, loss in LOSSES.items()}
    scores = {f"{name.replace('-', '_')}_loss": over(loss) for name, loss in losses.items()}
    ascending = losses["inverse-squared"][np.argsort(observed, kind="stable")]
    for percent in SELECTED_PERCENTS:
        smallest = ascending[: math.ceil(ascending.size * percent / 100)]
        scores[f"inverse_squared_loss_smallest_{percent}pct"] = over(smallest)
    return scores


def mean_scores(means: ShrunkMeans, truth: Floats, rows: Bools, called: Bools) -> Scores:
    scores = {"squared_error": over((means.estimate - truth)[rows] ** 2)}
    rows = rows & ~np.isnan(means.lower + means.upper)  # a plug-in need not give intervals
    covered = (means.lower <= truth) & (truth <= means.upper)
    return scores | {
        "coverage": over(covered[rows]),
        "coverage_called": over(covered[rows & called]),
        "interval_width": over((means.upper - means.lower)[rows]),
    }


def call_scores(p_value: Floats, called: Bools, changed: Bools) -> Scores:
    """A changed gene that cannot be tested counts as missed."""
    return {
        "false_positive_rate": over(p_value[~changed & ~np.isnan(p_value)] <= LEVEL),
        "detection_rate": over(p_value[changed] <= LEVEL),
        "false_discovery_proportion": once((called & ~changed).sum() / max(called.sum(), 1)),
        "power": over(called[changed]),
    }


def pooled(totals: Floats, counts: Floats) -> tuple[float, float]:
    """Σ totals / Σ counts over independent replicates, and its standard error."""
    used = int((counts > 0).sum())
    if not used:
        return math.nan, math.nan
    value = float(totals.sum() / counts.sum())
    if used < 2 or not math.isfinite(value):
        return value, math.nan
    spread = math.hypot(*(totals - value * counts)) * math.sqrt(used / (used - 1))
    return value, spread / float(counts.sum())
