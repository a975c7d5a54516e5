"""A contrast's entry in the run record, from the values that the stages return."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any

from msgspec.structs import asdict

from shrinkcli.estimators.method import Choice
from shrinkcli.estimators.shrinkage import Shrinkage
from shrinkcli.jobs.problem import Problem
from shrinkcli.jobs.shrinking import Estimates
from shrinkcli.settings import Analysis

if TYPE_CHECKING:
    from shrinkcli.nulls.plan import Plan

Entry = dict[str, Any]


def of_problem(problem: Problem) -> Entry:
    counts = {"genes": len(problem.genes)}
    entry: Entry = {"contrast": problem.label, "design": problem.description, "counts": counts}
    if problem.design is not None:
        entry["question"] = problem.design.question
    return entry | ({"preparation": asdict(problem.treatment)} if problem.treatment else {})


def of_estimates(estimates: Estimates, settings: Analysis) -> Entry:
    variances, means = estimates.variances, estimates.means
    entry = {"method": _method(settings.method, variances.choice, variances.hyperparameters())}
    if means is not None:
        entry["mean_method"] = _method(settings.mean_method, means.choice, means.hyperparameters)
    return entry


def _method(requested: str, choice: Choice, fitted: dict[str, Any]) -> Entry:
    return {
        "requested": requested,
        "resolved": str(choice),
        "options": choice.options,
        "citation": choice.method.citation,
        "hyperparameters": fitted,
    }


def of_null(null: Plan | None, shrunk: Shrinkage, problem: Problem) -> Entry:
    if null is None:
        description = f"the F-like distribution under the model of {shrunk.choice.method.name}"
        return {"null": {"kind": "model", "scheme": description}}
    scheme = null.scheme
    distinct: int | str | None = scheme.distinct
    if scheme.distinct is not None and scheme.distinct >= 10**15:  # too large for JSON readers
        exponent, rest = divmod(math.log10(scheme.distinct), 1)
        distinct = f"{10**rest:.2f}e+{exponent:.0f}"
    ranking = ", ranking the model's p-values" if shrunk.shrinker.pivots else ""
    entry: Entry = {
        "kind": scheme.kind,
        "scheme": scheme.description + ranking,
        "permutations": None if null.closed_form else scheme.count,
        "distinct_permutations": distinct,
        "exhaustive": scheme.exhaustive,
    }
    if null.unchanged_share is not None:
        entry["unchanged_share"] = null.unchanged_share
        if problem.calls_withheld_for:
            entry["calls_withheld_for"] = problem.calls_withheld_for
    return {"null": entry}
