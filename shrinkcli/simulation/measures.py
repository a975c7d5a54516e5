"""What is measured on one data set whose truth is known."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np

from shrinkcli.estimators.mean_shrinkage import ShrunkMeans
from shrinkcli.tables import Bools, Floats

# Each measure has a total and a count, so that replicates can be pooled as Σ totals / Σ counts.
Scores: TypeAlias = dict[str, tuple[float, float]]

LEVEL = 0.05  # of the tests and of the false discovery rate
SELECTED_PERCENTS = (1, 5)

# Each takes an estimate and the truth. The names are those of the priors' option `loss`.
LOSSES: dict[str, Callable[[Floats, Floats], Floats]] = {
    "stein": lambda estimate, truth: estimate / truth - np.log(estimate / truth) - 1,
    "squared": lambda estimate, truth: (estimate / truth - 1) ** 2,
    "inverse-squared": lambda estimate, truth: (truth / estimate - 1) ** 2,
    "quadratic": lambda estimate, truth: (estimate - truth) ** 2,
}


def per_gene(values: Any) -> tuple[float, float]:
    """The total and count of a measure that has a value for each gene."""
    return float(values.sum()), values.size


def per_data_set(value: float) -> tuple[float, float]:
    """The total and count of a measure that has one value for the data set, or NaN for none."""
    return (0, 0) if math.isnan(value) else (value, 1)


def variance_scores(estimate: Floats, truth: Floats, observed: Floats) -> Scores:
    """The selected genes are those with the smallest `observed` variances."""
    losses = {name: loss(estimate, truth) for name, loss in LOSSES.items()}
    scores = {f"{name.replace('-', '_')}_loss": per_gene(loss) for name, loss in losses.items()}
    ascending = losses["inverse-squared"][np.argsort(observed, kind="stable")]
    for percent in SELECTED_PERCENTS:
        smallest = ascending[: math.ceil(ascending.size * percent / 100)]
        scores[f"inverse_squared_loss_smallest_{percent}pct"] = per_gene(smallest)
    return scores


def mean_scores(means: ShrunkMeans, truth: Floats, rows: Bools, called: Bools) -> Scores:
    scores = {"squared_error": per_gene((means.estimate - truth)[rows] ** 2)}
    rows = rows & ~np.isnan(means.lower + means.upper)  # a plug-in need not give intervals
    covered = (means.lower <= truth) & (truth <= means.upper)
    return scores | {
        "coverage": per_gene(covered[rows]),
        "coverage_called": per_gene(covered[rows & called]),
        "interval_width": per_gene((means.upper - means.lower)[rows]),
    }


def call_scores(p_value: Floats, called: Bools, changed: Bools) -> Scores:
    """A changed gene that cannot be tested counts as missed."""
    return {
        "false_positive_rate": per_gene(p_value[~changed & ~np.isnan(p_value)] <= LEVEL),
        "detection_rate": per_gene(p_value[changed] <= LEVEL),
        "false_discovery_proportion": per_data_set(
            (called & ~changed).sum() / max(called.sum(), 1)
        ),
        "power": per_gene(called[changed]),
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
