"""Tables with a dot and whiskers in each row: forest plots and rankings."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from shrinkcli.outputs.report.axes import Axis
from shrinkcli.tables import Floats

TICK_CHARACTERS = 24  # what fits under the plot on a phone

# The lower end, the dot and the upper end, in percent of the width; None where there is none.
Whisker = tuple[float | None, float | None, float | None]


@dataclass(frozen=True)
class Row:
    label: str
    whisker: Whisker
    cells: list[str]
    strong: bool = False


@dataclass(frozen=True)
class IntervalPlot:
    title: str
    caption: str
    headings: list[str]  # of the label, then of the cells
    rows: list[Row]
    axis: Axis

    @property
    def ticks(self) -> list[tuple[float, str]]:
        return [(round(100 * at, 1), text) for at, text in self.axis.ticks(5, TICK_CHARACTERS)]

    @property
    def zero(self) -> float | None:
        return zero_of(self.axis)


def zero_of(axis: Axis) -> float | None:
    inside = not axis.log and axis.low <= 0 <= axis.high
    return round(100 * float(axis.share(0)), 1) if inside else None


def whiskers(axis: Axis, lower: Floats, centre: Floats, upper: Floats) -> list[Whisker]:
    """An infinite end runs to the edge; an infinite estimate has no dot."""
    centre = np.where(np.isfinite(centre), centre, np.nan)
    places = (100 * axis.share([lower, centre, upper])).round(1)
    places[::2, np.isnan(places[::2]).any(axis=0)] = np.nan
    low, dot, high = ([None if math.isnan(at) else at for at in row] for row in places.tolist())
    return list(zip(low, dot, high, strict=True))
