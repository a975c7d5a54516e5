"""The scenarios for the heterogeneity rules, and the scores of a rule on them."""

from __future__ import annotations

import numpy as np
from msgspec import Struct

from shrinkcli.errors import DataError
from shrinkcli.estimators.heterogeneity import FLAT_PRIOR_RULES
from shrinkcli.estimators.method import Choice
from shrinkcli.meta_analysis.heterogeneity.problem import Problem
from shrinkcli.simulation import heterogeneity
from shrinkcli.simulation.catalogue import parse_t2
from shrinkcli.simulation.measures import Scores, per_data_set
from shrinkcli.tables import Columns


class Studies(Struct, frozen=True):
    data: heterogeneity.SimulatedStudies

    def columns(self) -> Columns:
        return heterogeneity.long_table(self.data)

    def score(self, rule: Choice) -> Scores:
        if rule.method.name in FLAT_PRIOR_RULES and self.data.effect.shape[1] < 4:
            raise DataError("It needs 4 studies; with fewer, `meta` uses ml in its place.")
        found = heterogeneity.performance(rule, self.data)
        return {
            "relative_squared_error": per_data_set(found.squared_error),
            "coverage": per_data_set(found.coverage),
            "false_positive_rate": per_data_set(found.false_positives),
            "detection_rate": per_data_set(found.power),
            "false_discovery_proportion": per_data_set(found.false_discoveries),
        }


class GeneralProblem(Struct, frozen=True):
    problem: Problem
    tau2: float

    def columns(self) -> Columns:
        draws, n = self.problem.y.shape
        return {
            "draw": np.repeat(np.arange(1, draws + 1), n),
            "y": self.problem.y.ravel(),
            "t2": self.problem.t2.ravel(),
            "nu": np.tile(self.problem.nu, draws),
            "true_tau2": np.full(draws * n, self.tau2),
        }

    def score(self, rule: Choice) -> Scores:
        if len(self.problem.y) < 2:
            raise DataError("A risk needs at least 2 draws. Raise --genes.")
        losses = heterogeneity.normalised_losses(rule, self.problem, self.tau2)
        return {"risk": per_data_set(float(losses.mean()))}


def studies(
    rng: np.random.Generator,
    genes: int,
    n: int,
    tau2: float,
    pattern: str,
    ratio: float,
    changed: float,
    effect: float,
) -> Studies:
    return Studies(heterogeneity.draw_studies(rng, genes, n, tau2, ratio, pattern, changed, effect))


def rukhin(rng: np.random.Generator, draws: int, t2: str, tau2: float, nu: float) -> GeneralProblem:
    return GeneralProblem(heterogeneity.draw_problem(rng, draws, parse_t2(t2), tau2, nu), tau2)
