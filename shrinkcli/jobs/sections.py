"""One contrast's rows of the output, and how they are joined into a table."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from msgspec import Struct

from shrinkcli.formats.arrow import coded
from shrinkcli.jobs.problem import FILES, Inputs, Problem
from shrinkcli.jobs.shrinking import Estimates
from shrinkcli.log import Log
from shrinkcli.nulls.tally import Tally
from shrinkcli.record import make_record
from shrinkcli.tables import (
    Bools,
    Columns,
    Ints,
    PreparedMatrix,
    PriorCurve,
    Result,
    SampleOverview,
    SetResults,
    stack,
    take,
)

# In output order. A table has those that apply to it.
COLUMNS = (
    "gene",
    "contrast",
    "mean",
    "mean_square",
    "df_effect",
    "variance",
    "df",
    "average",
    "shrunk_variance",
    "shrunk_mean",
    "lower",
    "upper",
    "statistic",
    "p_value",
    "p_adjusted",
    "call",
    "note",
    "variance_factor",
)
LAST_COLUMN = "p_source"  # after the input's own, which keep their places
FILTERED = "too few counts to test"


class Section(Struct, frozen=True):
    """What a shard stores of a contrast, and the table and the record are made of."""

    rows: Ints
    columns: Columns
    entry: Mapping[str, Any]  # in the record's `analyses`
    prior: PriorCurve | None = None
    tally: Tally | None = None
    id_column: str | None = None
    matrix: PreparedMatrix | None = None
    overview: SampleOverview | None = None
    appended: Columns = {}  # they follow all of `columns`, whose places are promised
    sets: SetResults | None = None

    @classmethod
    def of(
        cls,
        problem: Problem,
        columns: Columns,
        entry: Mapping[str, Any],
        estimates: Estimates | None = None,
        tally: Tally | None = None,
    ) -> Section:
        """`columns` join those of the problem and its estimates."""
        prior, summary = None, problem.summary
        columns = _summary_columns(problem) | columns
        if estimates is not None:
            columns["shrunk_variance"] = estimates.variances.variance * summary.factor
            prior = estimates.variances.prior_curve(float(np.median(summary.factor)))
            if means := estimates.means:
                columns |= {
                    "shrunk_mean": means.estimate,
                    "lower": means.lower,
                    "upper": means.upper,
                }
        return cls(
            problem.rows,
            columns,
            entry,
            prior,
            tally,
            problem.id_column,
            problem.matrix,
            appended=summary.effects | problem.appended,
        )

    @property
    def prefix(self) -> str:
        label = self.entry["contrast"]
        return "" if label is None else f"{label}: "


def _summary_columns(problem: Problem) -> Columns:
    summary, genes = problem.summary, len(problem.genes)
    columns: Columns = {"gene": problem.genes}
    if problem.label is not None:
        columns["contrast"] = coded([problem.label], np.zeros(genes, np.int8))
    if summary.mean is not None:
        columns["mean"] = summary.mean
    elif not np.isnan(summary.df_effect).all():
        columns["mean_square"] = summary.mean_square * summary.factor
        columns["df_effect"] = summary.df_effect
    variance, df = summary.textbook or (summary.variance, summary.df)
    columns |= {"variance": variance * summary.factor, "df": df}
    if summary.average is not None:
        columns["average"] = summary.average
    if summary.per_observation and "mean_square" not in columns:
        columns["variance_factor"] = summary.factor
    columns |= summary.components
    for name, column in problem.carried.items():
        while (
            name in (*COLUMNS, LAST_COLUMN) or name in columns | summary.effects | problem.appended
        ):
            name = f"input_{name}"
        columns[name] = column
    return columns


def notes(problem: Problem, on_prior: Bools | None = None) -> Sequence[str]:
    """Why each gene is not tested, or is treated specially; else nothing."""
    summary, from_matrix = problem.summary, problem.summary.kind != "table"
    nothing = np.zeros(len(problem.genes), dtype=bool)
    no_average = nothing if summary.average is None else np.isnan(summary.average)
    no_effect = np.isnan(summary.mean_square) & (not np.isnan(summary.df_effect).all())
    reasons = {  # the first that applies
        **problem.left_out,
        "no values": no_average & from_matrix,
        "effect not estimable from the values present"
        if from_matrix
        else "no effect given": no_effect,
        **problem.remarks,
        "0 df: tested on the prior alone": nothing if on_prior is None else on_prior,
        "0 df: no variance of its own": summary.df == 0,
        "no variance or df given": np.isnan(summary.variance + summary.df),
        "zero variance": summary.variance == 0,
    }
    codes = np.select(list(reasons.values()), range(1, len(reasons) + 1), 0)
    return coded(["", *reasons], codes)


def recorded(inputs: Inputs) -> dict[str, Any]:
    """The inputs' options, with the path of each file that was given. A DataFrame has None."""

    def path(source: object) -> str | None:
        return os.fspath(source) if isinstance(source, str | os.PathLike) else None

    given = {name: getattr(inputs, name) for name in FILES}
    files: dict[str, Any] = {name: path(one) for name, one in given.items() if one is not None}
    if inputs.sets:
        files["sets"] = [path(source) for source in inputs.sets]
    return inputs.options() | {"files": files}


def result_of(
    command: str, options: Mapping[str, Any], sections: Sequence[Section], log: Log
) -> Result:
    entries = [{**s.entry, "sets": s.sets.entry} if s.sets else s.entry for s in sections]
    record = make_record(command, options, entries, log)
    priors = {s.entry["contrast"] or "": s.prior for s in sections if s.prior}
    first = sections[0]
    return Result(
        _joined(sections),
        record,
        [section.matrix for section in sections if section.matrix],
        priors,
        overview=first.overview,
        id_column=first.id_column,
        sets=[section.sets for section in sections if section.sets],
    )


def _joined(sections: Sequence[Section]) -> Columns:
    """One table, in the input's order of rows."""
    # Terms differ in their columns: one may have an effect, and another an F-test's mean square.
    present = {name: None for section in sections for name in section.columns}
    names = [name for name in COLUMNS if name in present]
    names += [name for name in present if name not in COLUMNS]
    names += {name: None for section in sections for name in section.appended}
    tables = [section.columns | section.appended for section in sections]
    if len(sections) == 1:
        return {name: tables[0][name] for name in names}
    rows = np.concatenate([section.rows for section in sections])
    stacked = stack([_completed(table, names) for table in tables])
    if (np.diff(rows) > 0).all():
        return {name: stacked[name] for name in names}
    order = np.argsort(rows)
    return {name: take(stacked[name], order) for name in names}


def _completed(table: Columns, names: Sequence[str]) -> Columns:
    """Only columns of numbers can be absent from a section."""
    empty = np.full(len(table["gene"]), np.nan)
    return {name: table.get(name, empty) for name in names}
