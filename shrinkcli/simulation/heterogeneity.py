"""Data with known truth for the heterogeneity rules and for `meta`, and how a rule does on them."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from msgspec import Struct

from shrinkcli.estimators.method import Choice
from shrinkcli.meta_analysis.combining import combine
from shrinkcli.meta_analysis.heterogeneity.problem import Problem
from shrinkcli.meta_analysis.heterogeneity.rules import apply_rule
from shrinkcli.nulls.multiplicity import benjamini_hochberg
from shrinkcli.simulation.measures import LEVEL
from shrinkcli.tables import Columns, Floats


class SimulatedStudies(Struct, frozen=True):
    effect: Floats  # genes × studies
    variance: Floats  # of each effect, exactly
    true_mean: Floats  # 0 for an unchanged gene
    true_tau2: Floats


class Performance(Struct, frozen=True):
    """Shares of genes; NaN where there are no genes of the kind."""

    false_positives: float  # unchanged genes with p < LEVEL
    coverage: float  # all genes whose interval holds the truth
    coverage_changed: float
    power: float  # changed genes with p < LEVEL
    false_discoveries: float  # unchanged genes among the BH calls at LEVEL; 0 with no call
    squared_error: float  # of the mean, as a multiple of what knowing τ² would give


def draw_problem(
    rng: np.random.Generator, draws: int, t2: Sequence[float], tau2: float, nu: float = 0.5
) -> Problem:
    """`draws` rows of y_j = (τ² + t_j²)·Gamma(ν)."""
    known = np.tile(np.asarray(t2, float), (draws, 1))
    return Problem((tau2 + known) * rng.gamma(nu, size=known.shape), known, np.full(len(t2), nu))


def normalised_losses(rule: Choice, problem: Problem, tau2: float) -> Floats:
    """Each row's Σ (y_j/ν_j)(δ_j − d_j)² / Σ d_j, where d_j = 1/(τ² + t_j²).

    Their mean is Rukhin's risk (2), with all b_j = 1.
    """
    truth = 1 / (tau2 + problem.t2)
    error = apply_rule(rule, problem).delta - truth
    return np.asarray((problem.y / problem.nu * error**2).sum(axis=1) / truth.sum(axis=1))


def draw_studies(
    rng: np.random.Generator,
    genes: int,
    studies: int,
    tau2: float = 1.0,
    variance_ratio: float = 10.0,
    pattern: str = "relative",
    changed: float = 0.1,
    effect_size: float = 3.0,
) -> SimulatedStudies:
    """Normal effects with known variances. `pattern` says how `tau2` is laid over the genes.

    Each gene has a log-normal typical variance. About it, its studies' variances are log-uniform,
    the largest `variance_ratio` times the smallest. The first `changed` share of the genes lie
    `effect_size` standard errors (of the best pooled mean) above or below 0.
    """
    typical = np.exp(rng.normal(0, 0.7, genes))
    position = rng.random((genes, studies))
    position -= position.min(axis=1, keepdims=True)
    position /= position.max(axis=1, keepdims=True)
    variance = typical[:, None] * variance_ratio ** (position - 0.5)
    is_changed = np.arange(genes) < round(changed * genes)
    multiples_of_tau2 = {
        "relative": typical,
        "constant": np.ones(genes),
        "varied": typical * np.exp(rng.normal(0, 2, genes)),
        "changed": typical * is_changed,
        "rare": typical * (rng.random(genes) < 0.05),
    }
    true_tau2 = tau2 * multiples_of_tau2[pattern]
    total = variance + true_tau2[:, None]
    size = rng.choice([-effect_size, effect_size], genes) / np.sqrt((1 / total).sum(axis=1))
    true_mean = np.where(is_changed, size, 0.0)
    effect = rng.normal(true_mean[:, None], np.sqrt(total))
    return SimulatedStudies(effect, variance, true_mean, true_tau2)


def long_table(data: SimulatedStudies) -> Columns:
    """gene, study, mean and variance, with the truth beside them."""
    genes, studies = data.effect.shape
    return {
        "gene": [f"gene{gene + 1}" for gene in range(genes) for _ in range(studies)],
        "study": [f"study{study + 1}" for study in range(studies)] * genes,
        "mean": data.effect.ravel(),
        "variance": data.variance.ravel(),
        "true_mean": np.repeat(data.true_mean, studies),
        "true_tau2": np.repeat(data.true_tau2, studies),
    }


def performance(rule: Choice, data: SimulatedStudies, hartung_knapp: bool = False) -> Performance:
    """How `meta` does with this rule. `ml` with `hartung_knapp` is the usual test."""
    pooled = combine(data.effect, data.variance, rule, 1 - LEVEL, hartung_knapp)
    changed = data.true_mean != 0
    rejected = pooled.p_value < LEVEL
    covered = (pooled.lower <= data.true_mean) & (data.true_mean <= pooled.upper)
    called = benjamini_hochberg(pooled.p_value) <= LEVEL
    best_precision = (1 / (data.variance + data.true_tau2[:, None])).sum(axis=1)
    return Performance(
        false_positives=_share(rejected[~changed].sum(), (~changed).sum()),
        coverage=float(covered.mean()),
        coverage_changed=_share(covered[changed].sum(), changed.sum()),
        power=_share(rejected[changed].sum(), changed.sum()),
        false_discoveries=_share((called & ~changed).sum(), max(called.sum(), 1)),
        squared_error=float(np.mean((pooled.mean - data.true_mean) ** 2 * best_precision)),
    )


def _share(part: int, whole: int) -> float:
    return float(part / whole) if whole else float("nan")
