"""The main job: read, fit, shrink, test.

Shards stop between its halves: `observe` ends with the counts of the null, and `conclude` turns
them into p-values and calls.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import asdict
from functools import partial
from typing import Any

from msgspec.structs import replace

from shrinkcli.execution.runner import WHOLE, Runner, open_runner
from shrinkcli.jobs import entries, messages
from shrinkcli.jobs.calling import decided
from shrinkcli.jobs.contrast_messages import ContrastMessages
from shrinkcli.jobs.estimation import read_problems
from shrinkcli.jobs.gene_sets import SetTester, check_set_options, tell_set_calls
from shrinkcli.jobs.hypothesis import Hypothesis, check_null
from shrinkcli.jobs.problem import Inputs, Problem
from shrinkcli.jobs.sections import Section, notes, recorded, result_of
from shrinkcli.jobs.shrinking import Methods
from shrinkcli.log import Log
from shrinkcli.parallel import both
from shrinkcli.settings import Analysis, Execution, pick
from shrinkcli.tables import Result


def run_test(inputs: Inputs, settings: Analysis, execution: Execution, log: Log) -> Result:
    sections = observe(inputs, settings, execution, log)
    return conclude(sections, recorded(inputs) | asdict(settings), log)


def observe(
    inputs: Inputs,
    settings: Analysis,
    execution: Execution,
    log: Log,
    shard: tuple[int, int] = WHOLE,
) -> list[Section]:
    methods = Methods.of(settings)
    check_null(methods)
    check_set_options(inputs)
    sets = SetTester(inputs, settings, log, is_first_shard=shard[0] == 1)
    sections, said = [], ContrastMessages()
    with open_runner(execution, log, shard) as runner:
        for problem in read_problems(inputs, log, resample=settings.null != "model"):
            set_results = sets.test(problem)  # first, so that a poor match stops the run early
            section = observe_problem(problem, methods, runner, said.log_for(problem.label))
            said.count_notes(section, problem)
            sections.append(replace(section, sets=set_results))
    said.tell(log)
    return sections


def observe_problem(problem: Problem, methods: Methods, runner: Runner, log: Log) -> Section:
    settings = methods.settings
    shrunk = methods.shrink_variances(
        problem, "model" if settings.null == "model" else "permutation"
    )
    hypothesis = Hypothesis.of(problem, shrunk, settings)
    # Planning the null can use only one thread, so the effects are shrunk on the others meanwhile.
    shrink_means = partial(methods.shrink_means, problem, shrunk, max(runner.threads - 1, 1))
    plan, estimates = both(hypothesis.plan, shrink_means, runner.threads)
    tally = hypothesis.tally(plan, runner) if plan else None
    null_entry = entries.of_null(plan, shrunk, problem)

    entry = entries.of_problem(problem) | entries.of_estimates(estimates, settings) | null_entry
    columns = hypothesis.columns() | {"note": notes(problem, hypothesis.on_prior)}
    section = Section.of(problem, columns, entry, estimates, tally)
    messages.of_estimates(section, estimates, settings, log)
    messages.of_null(section, problem, log)
    return section


def conclude(sections: Sequence[Section], options: Mapping[str, Any], log: Log) -> Result:
    settings = pick(Analysis, options)
    finished = [decided(section, settings) for section in sections]
    messages.of_calls(finished, settings, log)
    tell_set_calls([section.sets for section in finished if section.sets], settings, log)
    return result_of("test", options, finished, log)
