"""Run the estimators and tests on one simulated data set, exactly as the commands would."""

from __future__ import annotations

import dataclasses
from functools import cache, partial

import numpy as np
from msgspec.structs import replace

from shrinkcli.estimators.mean_shrinkage import shrink_means
from shrinkcli.estimators.shrinkage import Shrinkage
from shrinkcli.execution.runner import Runner
from shrinkcli.jobs.calling import decided
from shrinkcli.jobs.problem import Problem
from shrinkcli.jobs.shrinking import Methods
from shrinkcli.jobs.testing import observe_problem
from shrinkcli.log import Log
from shrinkcli.settings import Analysis
from shrinkcli.simulation import measures
from shrinkcli.simulation.candidates import Candidate
from shrinkcli.simulation.datasets import Truth
from shrinkcli.simulation.measures import Scores
from shrinkcli.tables import Bools, Floats

# Most of a comparison's time goes here. The null is pooled over genes, so with a thousand genes
# even these few reach p-values of 1e-5.
PERMUTATIONS = 128


def run_test(problem: Problem, settings: Analysis) -> tuple[Floats, Bools]:
    """Each gene's p-value, and whether it is called."""
    methods = Methods.of(dataclasses.replace(settings, mean_method="none"))
    section = decided(observe_problem(problem, methods, Runner(), Log()), settings)
    called = np.asarray(section.columns["p_adjusted"]) <= settings.fdr
    return np.asarray(section.columns["p_value"]), called


def shrunk_variances(problem: Problem, candidate: Candidate) -> Shrinkage:
    methods = Methods.of(Analysis(method=candidate.method, trend=candidate.trend))
    return methods.shrink_variances(problem, "estimate")


class Trial:
    """Scores methods on one data set, and keeps the fits that several of them need.

    The mean methods are all given the variances of `default`, and its test decides which genes
    count as called.
    """

    def __init__(self, problem: Problem, truth: Truth, default: Candidate, seed: int) -> None:
        self.problem, self.truth, self.default, self.seed = problem, truth, default, seed
        self._shrunk = cache(partial(shrunk_variances, problem))
        self._tested = cache(self._test)

    def score(self, candidate: Candidate) -> Scores:
        if candidate.kind == "test":
            return measures.call_scores(*self._tested(candidate), self.truth.changed)
        summary = self.problem.summary
        if candidate.kind == "variance":
            shrunk = self._shrunk(candidate)
            rows = shrunk.genes.usable & ~np.isnan(self.truth.variance)
            estimate = shrunk.variance * summary.factor
            return measures.variance_scores(
                estimate[rows], self.truth.variance[rows], summary.variance[rows]
            )
        assert summary.mean is not None and self.truth.mean is not None
        shrunk = self._shrunk(self.default)
        means = shrink_means(candidate.choice, summary.mean, summary.factor, shrunk, Analysis.level)
        rows = shrunk.genes.usable & ~np.isnan(summary.mean)
        called = self._tested(replace(self.default, kind="test"))[1]
        return measures.mean_scores(means, self.truth.mean, rows, called)

    def _test(self, candidate: Candidate) -> tuple[Floats, Bools]:
        settings = Analysis(
            method=candidate.method,
            trend=candidate.trend,
            null=candidate.null,
            permutations=PERMUTATIONS,
            seed=self.seed,
            fdr=measures.LEVEL,
        )
        return run_test(self.problem, settings)
