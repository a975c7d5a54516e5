"""Combine each gene's effects over studies: x_i ~ N(μ, τ² + v_i), with v_i given."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from msgspec import Struct
from scipy import special

from shrinkcli.estimators import registry
from shrinkcli.estimators.method import Choice
from shrinkcli.meta_analysis.combined_error import learned_inference
from shrinkcli.meta_analysis.combined_mean import Studies, combined_mean, hartung_knapp_se
from shrinkcli.meta_analysis.heterogeneity.problem import rows_by_value
from shrinkcli.meta_analysis.heterogeneity.rules import has_enough_data
from shrinkcli.meta_analysis.shared_prior import Prior, learn_prior
from shrinkcli.nulls.multiplicity import SMALLEST_P
from shrinkcli.tables import Bools, Floats, Ints

LEAST_GENES_TO_LEARN = 100
MOST_STUDIES = 2000  # a gene's cost grows as the cube of their number

# Within these limits rounding stays below 1e-7 of a standard error, and nothing overflows.
WIDEST_VARIANCE_RATIO = 1e12
_LARGEST_VARIANCE = 1e250
_LARGEST_Z = 1e20


class Combined(Struct, frozen=True):
    """One value per gene. A gene in one study has that study's mean and se, and NaN elsewhere."""

    studies: Ints
    mean: Floats
    se: Floats
    tau2: Floats
    lower: Floats
    upper: Floats
    p_value: Floats
    out_of_range: Bools  # not combined: the arithmetic could not be trusted
    used_ml: Bools  # too few studies for the rule
    identical: Bools  # no spread for Hartung–Knapp to measure
    liberal: Bools  # tested by Hartung–Knapp, with variances too unequal for it to hold its level
    flagged: Bools  # the genes that the rule's `caveat` is about
    caveat: str
    prior: Prior | None  # None: each gene was tested alone, by Hartung–Knapp


def combine(
    effect: Floats, variance: Floats, rule: Choice, level: float = 0.95, hartung_knapp: bool = False
) -> Combined:
    """Combine genes × studies. NaN in either array is a study that the gene lacks.

    The mean and τ² are the rule's, from that gene alone. The test and the interval use the
    distribution of τ² over all genes, unless those are few or `hartung_knapp` is set.
    """
    variance = np.where(np.isnan(effect), np.nan, variance)
    present = ~np.isnan(variance)
    count = present.sum(axis=1)
    mean, se, tau2, lower, upper, p_value = np.full((6, count.size), np.nan)
    used_ml, identical, liberal, flagged = np.zeros((4, count.size), bool)
    caveat = ""

    alone = present & (count == 1)[:, None]
    mean[count == 1], se[count == 1] = effect[alone], np.sqrt(variance[alone])

    out_of_range = (count > 1) & _out_of_range(effect, variance)
    groups = list(_groups(effect, variance, np.where(out_of_range, 0, count)))
    for group in groups:
        used = _rule_for(group, rule)
        mean[group.rows], fit = combined_mean(group, used)
        tau2[group.rows], flagged[group.rows] = fit.tau2, fit.flagged
        used_ml[group.rows] = used is not rule
        caveat = fit.caveat or caveat

    prior = None
    if not hartung_knapp and sum(group.rows.size for group in groups) >= LEAST_GENES_TO_LEARN:
        prior = learn_prior(groups, [mean[group.rows] for group in groups])
    for group in groups:
        rows = group.rows
        if prior:
            inference = learned_inference(group, mean[rows], prior, level)
        else:
            error, identical[rows] = hartung_knapp_se(group, tau2[rows])
            inference = _t_inference(mean[rows], error, group.count - 1, level)
            liberal[rows] = _too_unequal(group, _rule_for(group, rule))
        se[rows], lower[rows], upper[rows], p_value[rows] = inference

    return Combined(
        studies=count,
        mean=mean,
        se=se,
        tau2=tau2,
        lower=lower,
        upper=upper,
        p_value=np.clip(p_value, SMALLEST_P, 1),
        out_of_range=out_of_range,
        used_ml=used_ml,
        identical=identical,
        liberal=liberal,
        flagged=flagged,
        caveat=caveat,
        prior=prior,
    )


def _out_of_range(effect: Floats, variance: Floats) -> Bools:
    smallest, largest = np.fmin.reduce(variance, axis=1), np.fmax.reduce(variance, axis=1)
    farthest = np.fmax.reduce(np.where(np.isnan(variance), np.nan, np.abs(effect)), axis=1)
    outside: Bools = (
        (largest / WIDEST_VARIANCE_RATIO > smallest)
        | (largest > _LARGEST_VARIANCE)
        | (smallest < 1 / _LARGEST_VARIANCE)
        | (farthest > _LARGEST_Z * np.sqrt(smallest))
    )
    return outside


def _groups(effect: Floats, variance: Floats, count: Ints) -> Iterator[Studies]:
    """The genes with two or more studies, grouped by that number."""
    for studies, rows in rows_by_value(count):
        if studies > 1:
            falling = np.argsort(-variance[rows], axis=1, kind="stable")[:, :studies]  # NaN last
            yield Studies(rows, effect[rows[:, None], falling], variance[rows[:, None], falling])


def _rule_for(group: Studies, rule: Choice) -> Choice:
    enough = has_enough_data(rule, (group.count - 1) / 2)
    return rule if enough else registry.choose("heterogeneity", "ml")


def _too_unequal(group: Studies, rule: Choice) -> Bools:
    """The genes for which Hartung–Knapp's test at 5% can reject over 6.5% of true nulls.

    The limits are from simulation: see the last table of docs/meta.md.

    The test fails when a τ² that is too low lets one precise study outweigh the rest. The exact
    Bayes rule never puts τ² at 0, and so tolerates far more.
    """
    limit = 100 if rule.method.name in ("bayes", "series") else max(4, 0.8 * group.count)
    too_unequal: Bools = group.variance[:, 0] > limit * group.variance[:, -1]
    return too_unequal


def _t_inference(mean: Floats, se: Floats, df: int, level: float) -> Floats:
    """The same four rows as `learned_inference`, from Student's t."""
    width = -special.stdtrit(df, (1 - level) / 2) * se
    return np.array([se, mean - width, mean + width, 2 * special.stdtr(df, -np.abs(mean) / se)])
