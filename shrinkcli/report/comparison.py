"""The rankings of `compare`: a dot-and-whisker table for each scenario and measure."""

from __future__ import annotations

import numpy as np

from shrinkcli.report.axes import Axis
from shrinkcli.report.intervals import IntervalPlot, Row, whiskers
from shrinkcli.report.text import MISSING, exact, number, shown
from shrinkcli.tables import Columns, Ints

STANDARD_ERRORS = 2
MOST_ROWS = 5000
LOG_AXIS_RATIO = 30  # one poor method must not squeeze the others into a point
KINDS = {
    "variance": "Variance estimators",
    "mean": "Mean estimators",
    "test": "Tests",
    "heterogeneity": "Heterogeneity estimators",
}


def rankings(columns: Columns) -> tuple[dict[str, list[IntervalPlot]], int]:
    """The plots by scenario, and the number of rows left out for want of room."""
    groups: dict[tuple[str, str, str], list[int]] = {}
    keys = zip(columns["scenario"], columns["kind"], columns["measure"], strict=True)
    for row, (scenario, kind, measure) in enumerate(keys):
        groups.setdefault((str(scenario), str(kind), str(measure)), []).append(row)
    plots: dict[str, list[IntervalPlot]] = {}
    drawn = 0
    for (scenario, kind, measure), rows in groups.items():
        if drawn + len(rows) > MOST_ROWS:
            break
        title = f"{KINDS.get(kind, kind)}: {shown(measure).replace('_', ' ')}"
        plots.setdefault(scenario, []).append(_ranking(title, columns, np.array(rows)))
        drawn += len(rows)
    return plots, len(columns["method"]) - drawn


def _ranking(title: str, columns: Columns, rows: Ints) -> IntervalPlot:
    rows = rows[np.argsort(np.asarray(columns["rank"], np.float64)[rows], kind="stable")]
    value, se, rank = (np.asarray(columns[n], np.float64)[rows] for n in ("value", "se", "rank"))
    reach = STANDARD_ERRORS * np.where(np.isfinite(se), se, np.nan)
    lower, upper = value - reach, value + reach
    finite = value[np.isfinite(value)]
    log = bool(finite.size and finite.min() > 0 and finite.max() / LOG_AXIS_RATIO > finite.min())
    axis = Axis.over("", lower, value, upper, log=log)
    ranked = not np.isnan(rank).all()
    lines = []
    for index, whisker in enumerate(whiskers(axis, lower, value, upper)):
        cells = [number(value[index], 4), number(se[index], 2)]
        cells += [MISSING if np.isnan(rank[index]) else exact(rank[index])] * ranked
        lines.append(Row(shown(columns["method"][rows[index]]), whisker, cells, rank[index] == 1))
    caption = " ".join(["Not ranked."] * (not ranked) + ["The axis is logarithmic."] * log)
    return IntervalPlot(title, caption, ["Method", "Value", "SE"] + ["Rank"] * ranked, lines, axis)
