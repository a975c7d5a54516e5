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
from shrinkcli.simulation.measures import Scores, once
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
            "relative_squared_error": once(found.squared_error),
            "coverage": once(found.coverage),
            "false_positive_rate": once(found.false_positives),
            "detection_rate": once(found.power),
            "false_discovery_proportion": once(found.false_discoveries),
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
        return {"risk": once(heterogeneity.normalised_risk(rule, self.problem, self.tau2).value)}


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
