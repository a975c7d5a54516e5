"""What is tested of each gene, and against which null."""

from __future__ import annotations

import numpy as np
from msgspec import Struct

from shrinkcli.errors import DataError, UsageError
from shrinkcli.estimators import registry
from shrinkcli.estimators.shrinkage import Shrinkage
from shrinkcli.execution.runner import Runner
from shrinkcli.jobs.problem import Problem
from shrinkcli.jobs.shrinking import Methods
from shrinkcli.nulls.adaptive import plan_adaptive
from shrinkcli.nulls.fixed_pool import plan_fixed_pool
from shrinkcli.nulls.max_t import plan_max_t
from shrinkcli.nulls.multiplicity import p_values
from shrinkcli.nulls.plan import Plan
from shrinkcli.nulls.tally import Maxima, Tally
from shrinkcli.settings import Analysis
from shrinkcli.tables import Bools, Columns, Floats


def check_null(methods: Methods) -> None:
    method = methods.variance.method
    if methods.settings.null == "model" and not method.model_null:
        offer = ", ".join(m.name for m in registry.methods("variance") if m.model_null)
        raise UsageError(
            f"Method {method.name!r} has no model null. Use --null permutation, or one of: {offer}."
        )


def _prior_suffices(problem: Problem, shrunk: Shrinkage, settings: Analysis) -> bool:
    """Whether a gene with no variance of its own can be tested."""
    # With several variances to a gene, the effect's scale depends on their unknown ratio.
    if problem.summary.kind == "table" or problem.summary.has_approximate_df:
        return False
    if settings.null == "model":
        return shrunk.fit.has_prior
    # The pivot has one null whatever a gene's df.
    return shrunk.shrinker.pivots and settings.pool_quantile is None and settings.adjust != "maxt"


class Hypothesis(Struct, frozen=True):
    problem: Problem
    shrunk: Shrinkage
    settings: Analysis
    on_prior: Bools  # tested with no variance of their own
    # One row, or with a least effect two: for the nearer and the further edge. NaN: not tested.
    mean_squares: Floats
    beyond: Floats  # the first row, but 0 for an effect between the edges

    @classmethod
    def of(cls, problem: Problem, shrunk: Shrinkage, settings: Analysis) -> Hypothesis:
        summary, has_effect = problem.summary, ~np.isnan(problem.summary.mean_square)
        on_prior = has_effect & (summary.df == 0) & _prior_suffices(problem, shrunk, settings)
        tested = has_effect & shrunk.genes.usable | on_prior
        if not tested.any():
            raise DataError(
                f"{problem.label or problem.description}: no gene has both an effect and a "
                "variance, so there is nothing to test. If the effects' column has another name, "
                "give --column mean=NAME; for variances alone, use `shrinkcli estimate`."
            )
        if not settings.min_effect:
            mean_square = summary.mean_square
            mean_square = mean_square if tested.all() else np.where(tested, mean_square, np.nan)
            return cls(problem, shrunk, settings, on_prior, mean_square[None], mean_square)
        if summary.mean is None:
            raise DataError(
                f"{problem.prefix}--min-effect needs one effect for each gene, and this is an "
                "F-test. Name two levels with --contrast, or drop --min-effect."
            )
        size = np.where(tested, np.abs(summary.mean), np.nan)
        squares = (size + np.array([[-1], [1]]) * settings.min_effect) ** 2 / summary.factor
        return cls(
            problem, shrunk, settings, on_prior, squares, squares[0] * (size > settings.min_effect)
        )

    def columns(self) -> Columns:
        """The statistic, and under the model the p-value."""
        statistic: Columns = {"statistic": self.beyond / self.shrunk.variance}
        if self.settings.null != "model":
            return statistic
        df_effect = self.problem.summary.df_effect
        tails = np.array([self.shrunk.null_tail(row, df_effect) for row in self.mean_squares])
        return statistic | {"p_value": p_values(tails, self.beyond)}

    def plan(self) -> Plan | None:
        if self.settings.null == "model":
            return None
        planner = plan_adaptive if self.settings.pool_quantile is None else plan_fixed_pool
        scheme, summary = self.problem.scheme, self.problem.summary
        return planner(scheme, summary, self.shrunk, self.mean_squares, self.settings)

    def tally(self, plan: Plan, run: Runner) -> Tally:
        maxima = None
        if self.settings.adjust == "maxt":
            scheme, summary = self.problem.scheme, self.problem.summary
            largest = plan_max_t(scheme, summary, self.shrunk, self.beyond, self.settings)
            reaching, resamples, _ = largest.ranking.split(run(largest.kernel))
            maxima = Maxima(reaching, resamples, 1 / largest.scheme.independent)
        return Tally(*plan.ranking.split(run(plan.kernel)), plan.tail, maxima)
