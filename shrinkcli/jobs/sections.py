"""One contrast's rows of the output, and how they are joined into a table."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from shrinkcli.jobs.problems import Problem
from shrinkcli.log import Log, counted
from shrinkcli.tables import Bools, Columns, Experiment, Ints, PriorCurve, stack, take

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


@dataclass
class Section:
    """Filled in step by step: summary, then estimates, then the test."""

    rows: Ints
    columns: Columns
    analysis: dict[str, Any]  # this contrast's entry in the record
    experiment: Experiment | None = None
    prior: PriorCurve | None = None
    # From resampling: the pooled statistics that reach each gene's, out of `pool_size`.
    exceeding: Ints = field(default_factory=lambda: np.zeros(0, dtype=np.int64))
    pool_size: int = 0

    @property
    def prefix(self) -> str:
        """Starts a message about this contrast."""
        label = self.analysis["contrast"]
        return "" if label is None else f"{label}: "


def summary_section(problem: Problem, log: Log, on_prior: Bools | None = None) -> Section:
    summary, genes = problem.summary, len(problem.genes)
    columns: Columns = {"gene": problem.genes}
    if problem.label is not None:
        columns["contrast"] = [problem.label] * genes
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
        while name in COLUMNS or name in columns:
            name = f"input_{name}"
        columns[name] = column

    analysis = {
        "contrast": problem.label,
        "design": problem.description,
        "counts": {"genes": genes},
    }
    section = Section(problem.rows, columns, analysis, problem.experiment)
    _add_notes(section, problem, on_prior, log)
    return section


def _add_notes(section: Section, problem: Problem, on_prior: Bools | None, log: Log) -> None:
    summary, from_matrix = problem.summary, problem.experiment is not None
    nothing = np.zeros(len(problem.genes), dtype=bool)
    no_average = nothing if summary.average is None else np.isnan(summary.average)
    no_effect = np.isnan(summary.mean_square) & (not np.isnan(summary.df_effect).all())
    reasons = {  # the first that applies
        "no values": no_average & from_matrix,
        "effect not estimable from the values present"
        if from_matrix
        else "no effect given": no_effect,
        "0 df: tested on the prior alone": nothing if on_prior is None else on_prior,
        "0 df: no variance of its own": summary.df == 0,
        "no variance or df given": np.isnan(summary.variance + summary.df),
        "zero variance": summary.variance == 0,
    }
    codes = np.select(list(reasons.values()), range(1, len(reasons) + 1), 0)
    texts = ["", *reasons]
    section.columns["note"] = [texts[code] for code in codes.tolist()]
    if codes.any():
        tally = zip(reasons, np.bincount(codes)[1:].tolist(), strict=False)
        details = "; ".join(f"{count:,} {reason}" for reason, count in tally if count)
        log.warn(
            f"{section.prefix}{counted(int((codes > 0).sum()), 'gene')} with a note: {details}."
        )


def join(sections: Sequence[Section]) -> Columns:
    """One table, in the input's order of rows."""
    present = sections[0].columns
    names = [name for name in COLUMNS if name in present]
    names += [name for name in present if name not in COLUMNS]
    if len(sections) == 1:
        return {name: present[name] for name in names}
    order = np.argsort(np.concatenate([section.rows for section in sections]))
    stacked = stack([section.columns for section in sections])
    return {name: take(stacked[name], order) for name in names}
