"""`compare` on a scenario: risks, coverage and error rates over replicates."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence

import numpy as np
from msgspec import Struct
from msgspec.structs import asdict

from shrinkcli.errors import ShrinkError, UsageError
from shrinkcli.execution.runner import limited_threads
from shrinkcli.log import Log, counted
from shrinkcli.settings import Execution
from shrinkcli.simulation import candidates, measures
from shrinkcli.simulation.candidates import Candidate, Request
from shrinkcli.simulation.catalogue import Scenario
from shrinkcli.simulation.measures import Scores
from shrinkcli.simulation.ranking import Row, beats, comparison_result
from shrinkcli.simulation.replicates import in_order
from shrinkcli.simulation.scoring import PERMUTATIONS, Trial
from shrinkcli.simulation.studies import GeneralProblem, Studies
from shrinkcli.tables import Floats, Result

# These should be near their nominal values, not large or small. The width of an interval means
# something only beside its coverage.
UNRANKED = (
    "coverage",
    "coverage_called",
    "interval_width",
    "false_positive_rate",
    "false_discovery_proportion",
)
# Larger is better, but only for a test that holds the error rate named here.
GUARDED_BY = {"power": "false_discovery_proportion", "detection_rate": "false_positive_rate"}
HIGHEST_ERROR_RATE = 0.06  # at a nominal 0.05
# The measures that the recommendation rests on.
DECISIVE = {
    "stein_loss": "variances (Stein loss)",
    "squared_error": "means (squared error)",
    "power": "tests (power with the false discovery rate held)",
    "relative_squared_error": "pooled means (squared error)",
    "risk": "heterogeneity (Rukhin's risk)",
}


class _Series(Struct, frozen=True):
    """One measure of one method, replicate by replicate."""

    totals: Floats
    counts: Floats


def compare_on_scenario(
    scenario: Scenario, request: Request, execution: Execution, log: Log
) -> Result:
    def replicate(number: int) -> dict[Candidate, Scores | str]:
        score = _scorer(scenario, request, number)
        return {candidate: _attempt(score, candidate) for candidate in compared}

    with limited_threads(execution) as threads:
        compared = _to_compare(scenario, request, log)
        unit = "draw" if scenario.kind == "problem" else "gene"
        log.info(
            f"Scenario {scenario}: {counted(request.replicates, 'replicate')} of "
            f"{counted(scenario.genes, unit)}."
        )
        outcomes = list(in_order(replicate, range(request.replicates), threads, execution.progress))

    series: dict[tuple[Candidate, str], _Series] = {}
    skipped = {}
    for candidate in compared:
        found = [outcome[candidate] for outcome in outcomes]
        scores = [one for one in found if not isinstance(one, str)]
        if len(scores) < len(found):  # a mean over the easy replicates alone would flatter it
            skipped[candidate] = next(one for one in found if isinstance(one, str))
            continue
        for measure in scores[0]:
            series[candidate, measure] = _Series(*np.array([s[measure] for s in scores], float).T)
    candidates.report_skipped(skipped, len(series), log)

    rows = _rows(str(scenario), series)
    analysis = {
        "scenario": str(scenario),
        "settings": scenario.choice.options,
        "permutations": PERMUTATIONS if scenario.kind in ("table", "matrix") else None,
        "skipped": candidates.skipped_entries(skipped),
    }
    options = {"scenario": str(scenario), "genes": scenario.genes, **asdict(request)}
    return comparison_result(rows, options, [analysis], _recommend(rows, series, request), log)


def _to_compare(scenario: Scenario, request: Request, log: Log) -> list[Candidate]:
    name = scenario.choice.method.name
    if request.trend and scenario.kind != "matrix":
        raise UsageError(f"--trend needs average expression, which scenario {name!r} lacks.")
    if scenario.kind in ("studies", "problem"):
        if request.mean_method:
            raise UsageError(f"Scenario {name!r} compares heterogeneity rules: use --method.")
        return candidates.named("heterogeneity", request.method)
    variances = candidates.variance_candidates(request, has_average=scenario.kind == "matrix")
    means, tests = candidates.named("mean", request.mean_method), []
    truth = scenario.draw(request.seed).truth
    if truth.mean is None:
        if request.mean_method:
            raise UsageError(f"Scenario {name!r} is an F-test, with no mean. Drop --mean-method.")
        means = []
    if truth.changed.all():
        log.info("Every gene is changed, so the tests are not compared.")
    else:
        tests = candidates.testing_candidates(variances)
    return variances + means + tests


def _scorer(scenario: Scenario, request: Request, number: int) -> Callable[[Candidate], Scores]:
    data = scenario.draw(request.seed, number)
    if isinstance(data, Studies | GeneralProblem):
        return lambda candidate: data.score(candidate.choice)
    default = candidates.default("variance", request)
    return Trial(data.problem(), data.truth, default, request.seed + number).score


def _attempt(score: Callable[[Candidate], Scores], candidate: Candidate) -> Scores | str:
    """The scores, or why there are none."""
    try:
        return score(candidate)
    except ShrinkError as error:
        return str(error.__cause__ if isinstance(error.__cause__, ShrinkError) else error)


def _rows(scenario: str, series: dict[tuple[Candidate, str], _Series]) -> list[Row]:
    estimates = {key: measures.pooled(one.totals, one.counts) for key, one in series.items()}
    rows = []
    for (candidate, measure), (value, se) in estimates.items():
        cost = math.nan if measure in UNRANKED else value
        if measure in GUARDED_BY:
            rate, rate_se = estimates[candidate, GUARDED_BY[measure]]
            cost = math.nan if rate - rate_se > HIGHEST_ERROR_RATE else -value
        rows.append(Row(scenario, candidate, measure, value, se, cost))
    return rows


def _recommend(
    rows: Sequence[Row], series: dict[tuple[Candidate, str], _Series], request: Request
) -> str:
    """The best method by each decisive measure, unless the default is as good within noise."""
    parts = []
    for measure, title in DECISIVE.items():
        ranked = [row for row in rows if row.measure == measure and not math.isnan(row.cost)]
        if not any(row.value for row in ranked):  # as when no test makes a call
            continue
        ranked.sort(key=lambda row: row.cost)
        default = candidates.default(ranked[0].candidate.kind, request)
        usual = next((row for row in ranked if row.candidate == default), None)
        if usual is not None:
            ranked = [row for row in ranked if _beats_default(row, usual, series)] or [usual]
        best = ranked[0].candidate
        remark = " (the default)" if best == default else ""
        parts.append(f"{title}: {best.flags}{remark}")
    if not parts:
        return "The methods cannot be told apart on this scenario."
    return f"Of the methods compared, for {'; for '.join(parts)}."


def _beats_default(row: Row, usual: Row, series: dict[tuple[Candidate, str], _Series]) -> bool:
    def excess(measure: str) -> tuple[float, float]:
        """Both saw the same data, so their difference is far less noisy than either."""
        ours, theirs = series[row.candidate, measure], series[usual.candidate, measure]
        return measures.pooled(ours.totals - theirs.totals, theirs.counts)

    if row.measure == "power":  # power must not be bought with false positives
        errors = series[row.candidate, "false_positive_rate"]
        rate, se = measures.pooled(errors.totals, errors.counts)
        too_many = beats(rate - measures.LEVEL, se, measures.LEVEL)
        if too_many and beats(*excess("false_positive_rate"), measures.LEVEL):
            return False
    replicates = series[row.candidate, row.measure].totals.size
    return beats(usual.cost - row.cost, excess(row.measure)[1], usual.value, replicates - 1)
