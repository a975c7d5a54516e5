"""What a contrast's rows say about the gaps that `--gaps low` filled."""

from __future__ import annotations

import numpy as np
from msgspec.structs import replace

from shrinkcli.design.model import Design
from shrinkcli.jobs.problem import FilledGaps, Problem
from shrinkcli.preparation.gaps import Filling, reliance
from shrinkcli.tables import Bools, Columns, among_all

RESTS_ON_FILLED = "effect rests on filled values"


def with_filling(problem: Problem, design: Design, filling: Filling, kept: Bools | None) -> Problem:
    """`filling` has a row for each gene that is `kept`, and the problem one for every gene."""
    if kept is not None:
        average, depth = among_all(filling.average, kept), among_all(filling.depth, kept)
        filling = Filling(among_all(filling.filled, kept, False), average, depth)
    found = reliance(filling, design, problem.summary)
    return replace(
        problem,
        summary=replace(problem.summary, average=filling.average),
        appended=problem.appended | _seen(filling, design),
        remarks=problem.remarks | {RESTS_ON_FILLED: found.rests},
        gaps=FilledGaps(filling.share, found.may_be_lower, found.may_be_higher),
    )


def _seen(filling: Filling, design: Design) -> Columns:
    """The number of measured values in each group that is compared."""
    seen = ~filling.filled & ~np.isnan(filling.average)[:, None]
    question = design.question
    if question is None or not question.groups:
        return {"seen": seen.sum(axis=1)}
    groups = question.groups
    if question.target is not None and question.reference is not None:
        groups = {"target": groups[question.target], "reference": groups[question.reference]}
    return {
        f"seen_{group}": seen[:, np.isin(question.samples, samples)].sum(axis=1)
        for group, samples in groups.items()
    }
