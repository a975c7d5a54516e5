"""Pool each gene's effects over studies: x_i ~ N(μ, τ² + v_i), with v_i given."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.special import stdtr, stdtrit

from shrinkcli.estimators import registry
from shrinkcli.estimators.heterogeneity.problem import rows_by_value
from shrinkcli.estimators.heterogeneity.rules import has_enough_data
from shrinkcli.estimators.method import Choice
from shrinkcli.inference.multiplicity import SMALLEST_P
from shrinkcli.inference.pool_error import learned_inference
from shrinkcli.inference.pool_mean import Studies, hartung_knapp_se, pooled_mean
from shrinkcli.inference.pool_prior import Prior, learn_prior
from shrinkcli.tables import Bools, Floats, Ints

LEAST_GENES_TO_LEARN = 50


@dataclass(frozen=True)
class Pooled:
    """One value per gene. A gene in one study has that study's mean and se, and NaN elsewhere."""

    studies: Ints
    mean: Floats
    se: Floats
    tau2: Floats
    lower: Floats
    upper: Floats
    p_value: Floats
    used_ml: Bools  # too few studies for the rule
    identical: Bools  # no spread for Hartung–Knapp to measure
    flagged: Bools  # the genes that the rule's `caveat` is about
    caveat: str
    prior: Prior | None  # None: each gene was tested alone, by Hartung–Knapp


def pool(
    effect: Floats, variance: Floats, rule: Choice, level: float = 0.95, hartung_knapp: bool = False
) -> Pooled:
    """Pool genes × studies. NaN in either array is a study that the gene lacks.

    The mean and τ² are the rule's, from that gene alone. The test and the interval use the
    distribution of τ² over all genes, unless those are few or `hartung_knapp` is set.
    """
    present = ~(np.isnan(effect) | np.isnan(variance))
    count = present.sum(axis=1)
    mean, se, tau2, lower, upper, p_value = np.full((6, count.size), np.nan)
    used_ml, identical, flagged = np.zeros((3, count.size), bool)
    caveat = ""

    alone = present & (count == 1)[:, None]
    mean[count == 1], se[count == 1] = effect[alone], np.sqrt(variance[alone])

    groups = list(_groups(effect, np.where(present, variance, np.nan), count))
    for group in groups:
        enough = has_enough_data(rule, (group.effect.shape[1] - 1) / 2)
        mean[group.rows], fit = pooled_mean(
            group, rule if enough else registry.choose("heterogeneity", "ml")
        )
        tau2[group.rows], flagged[group.rows] = fit.tau2, fit.flagged
        used_ml[group.rows] = not enough
        caveat = fit.caveat or caveat

    prior = None
    if not hartung_knapp and np.sum(count > 1) >= LEAST_GENES_TO_LEARN:
        prior = learn_prior(groups, [mean[group.rows] for group in groups])
    for group in groups:
        rows = group.rows
        if prior:
            inference = learned_inference(group, mean[rows], prior, level)
        else:
            error, identical[rows] = hartung_knapp_se(group, tau2[rows])
            inference = _t_inference(mean[rows], error, group.effect.shape[1] - 1, level)
        se[rows], lower[rows], upper[rows], p_value[rows] = inference

    p_value = np.clip(p_value, SMALLEST_P, 1)
    return Pooled(
        count, mean, se, tau2, lower, upper, p_value, used_ml, identical, flagged, caveat, prior
    )


def _groups(effect: Floats, variance: Floats, count: Ints) -> Iterator[Studies]:
    for studies, rows in rows_by_value(count):
        if studies > 1:
            falling = np.argsort(-variance[rows], axis=1, kind="stable")[:, :studies]  # NaN last
            yield Studies(rows, effect[rows[:, None], falling], variance[rows[:, None], falling])


def _t_inference(mean: Floats, se: Floats, df: int, level: float) -> Floats:
    width = -stdtrit(df, (1 - level) / 2) * se
    return np.array([se, mean - width, mean + width, 2 * stdtr(df, -np.abs(mean) / se)])
