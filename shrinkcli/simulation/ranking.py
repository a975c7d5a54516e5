"""The table that `compare` writes, and the rule by which a method displaces the default."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from msgspec import Struct
from scipy import special

from shrinkcli.log import Log
from shrinkcli.record import make_record
from shrinkcli.simulation.candidates import Candidate
from shrinkcli.tables import Columns, Result

# A dozen methods get a chance to beat the default, so two standard errors would be too few.
STANDARD_ERRORS = 3.0
LEAST_GAIN = 0.01  # as a share of the default's value; less is not worth a flag
TIE = 1e-12


class Row(Struct, frozen=True):
    scenario: str
    candidate: Candidate
    measure: str
    value: float
    se: float
    cost: float = math.nan  # ranks the row, smallest first; NaN leaves it unranked


def beats(gain: float, se: float, default_value: float, df: float = math.inf) -> bool:
    """Whether a gain over the default is beyond noise, and large enough to matter.

    A standard error on few `df` is itself uncertain, so the bar is Student's t at the same level.
    """
    bar = special.stdtrit(min(df, 1e9), special.ndtr(STANDARD_ERRORS))
    return bool(gain > bar * se and gain > LEAST_GAIN * abs(default_value))


def comparison_result(
    rows: Sequence[Row],
    options: Mapping[str, Any],
    analyses: Sequence[Mapping[str, Any]],
    recommendation: str,
    log: Log,
) -> Result:
    """The rows of each measure go together, in the order of the methods."""
    groups: dict[tuple[str, str, str], list[Row]] = {}
    for row in rows:
        groups.setdefault((row.scenario, row.candidate.kind, row.measure), []).append(row)
    ordered = [row for group in groups.values() for row in group]
    columns: Columns = {
        "scenario": [row.scenario for row in ordered],
        "method": [row.candidate.label for row in ordered],
        "kind": [row.candidate.kind for row in ordered],
        "measure": [row.measure for row in ordered],
        "value": np.array([row.value for row in ordered]),
        "se": np.array([row.se for row in ordered]),
        "rank": np.array([_rank(row, group) for group in groups.values() for row in group]),
    }
    record = make_record("compare", options, analyses, log) | {"recommendation": recommendation}
    return Result(columns, record)


def _rank(row: Row, group: Sequence[Row]) -> float:
    """Ties share the better rank."""
    if math.isnan(row.cost):
        return math.nan
    return 1.0 + sum(
        other.cost < row.cost and not math.isclose(other.cost, row.cost, rel_tol=TIE)
        for other in group
    )
