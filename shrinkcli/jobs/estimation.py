"""The `summarize` and `estimate` jobs."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

from shrinkcli.errors import UsageError
from shrinkcli.execution.pools import allowed_threads
from shrinkcli.jobs import entries, messages
from shrinkcli.jobs.contrast_messages import ContrastMessages
from shrinkcli.jobs.problem import Inputs, Problem
from shrinkcli.jobs.sections import Section, notes, recorded, result_of
from shrinkcli.jobs.shrinking import Methods
from shrinkcli.log import Log
from shrinkcli.settings import Analysis, declared
from shrinkcli.settings.option import flag
from shrinkcli.tables import Result

if TYPE_CHECKING:
    from shrinkcli.formats.source import Source


def read_problems(inputs: Inputs, log: Log, resample: bool = False) -> Iterator[Problem]:
    if inputs.is_matrix:
        from shrinkcli.jobs.from_matrix import matrix_problems

        return matrix_problems(inputs, log, resample)
    from shrinkcli.jobs.from_table import table_problems

    given = inputs.options()
    for name in declared("matrix", "preparation"):
        if given.get(name) and name not in ("unequal_variances", "drop_genes"):
            raise UsageError(
                f"{flag(name)} is for a matrix, which also needs --samples and --group."
            )
    return table_problems(inputs.data, inputs.reading, log, annotate=inputs.annotate)


def summarize(inputs: Inputs, log: Log) -> Result:
    if not inputs.is_matrix:
        raise UsageError("summarize takes a matrix: give --samples and --group, or --one-sample.")
    sections, said = [], ContrastMessages()
    for problem in read_problems(inputs, log):
        sections.append(Section.of(problem, {"note": notes(problem)}, entries.of_problem(problem)))
        said.count_notes(sections[-1], problem)
    said.tell(log)
    return result_of("summarize", recorded(inputs), sections, log)


def estimate(inputs: Inputs, settings: Analysis, log: Log, fit_on: Source | None = None) -> Result:
    methods, references, sections = Methods.of(settings), [], []
    said = ContrastMessages()
    if fit_on is not None:
        from shrinkcli.jobs.from_table import table_problems

        references = list(table_problems(fit_on, inputs.reading, log, is_reference=True))
    for problem in read_problems(inputs, log):
        reference = methods.reference_for(problem, references, log) if references else None
        shrunk = methods.shrink_variances(problem, "estimate", reference)
        estimates = methods.shrink_means(problem, shrunk, allowed_threads(), reference)
        entry = entries.of_problem(problem) | entries.of_estimates(estimates, settings)
        sections.append(Section.of(problem, {"note": notes(problem)}, entry, estimates))
        said.count_notes(sections[-1], problem)
        messages.of_estimates(sections[-1], estimates, settings, said.log_for(problem.label))
    said.tell(log)
    used = {name: getattr(settings, name) for name in declared("shrinkage")}
    options = recorded(inputs) | used | {"fit_on": bool(references)}
    return result_of("estimate", options, sections, log)
