"""The rankings of `compare`: a dot-and-whisker plot for each scenario and measure."""

from __future__ import annotations

from typing import Any

import numpy as np
from msgspec import Struct

from shrinkcli.outputs.report import packing
from shrinkcli.outputs.report.text import MISSING, exact, number, shown
from shrinkcli.tables import Columns, Ints

STANDARD_ERRORS = 2
ROWS_PER_FRAME = 4  # a plot's headings and caption take about as many bytes
LOG_AXIS_RATIO = 30  # one poor method must not squeeze the others into a point
KINDS = {
    "variance": "Variance estimators",
    "mean": "Mean estimators",
    "test": "Tests",
    "heterogeneity": "Heterogeneity estimators",
}
_LOSS = "Smaller is better."
_GUARDED = "Larger is better. A test that does not hold its error rate has no rank."
# By the start of the measure's name; the first that fits.
MEANINGS = {
    "stein_loss": f"The mean of r − log r − 1, where r is the estimate over the truth. {_LOSS}",
    "squared_loss": f"The mean of (estimate / truth − 1)². {_LOSS}",
    "inverse_squared_loss_smallest": f"Among the genes with the smallest raw variances. {_LOSS}",
    "inverse_squared_loss": f"The mean of (truth / estimate − 1)². {_LOSS}",
    "quadratic_loss": f"The mean of (estimate − truth)². {_LOSS}",
    "squared_error": f"The mean of (estimate − truth)². {_LOSS}",
    "coverage_called": "The share of the called genes' intervals that hold the truth.",
    "coverage": "The share of the intervals that hold the truth.",
    "interval_width": "Narrow is good only where the coverage holds.",
    "false_positive_rate": "The share of the unchanged genes with p ≤ 0.05.",
    "detection_rate": f"The share of the changed genes with p ≤ 0.05. {_GUARDED}",
    "false_discovery_proportion": "The share of the calls at FDR 0.05 that are false.",
    "power": f"The share of the changed genes that are called at FDR 0.05. {_GUARDED}",
    "held_out": f"The error in predicting samples that were left out of the fit. {_LOSS}",
}
GAIN = "The default's error minus this method's, on the same splits. Above 0 is better."


class Ranking(Struct, frozen=True):
    title: str
    caption: str
    rows: list[tuple[str, str, str, str]]  # method, value, standard error, rank
    plot: dict[str, Any]  # for scripts/intervals.js


def rankings(columns: Columns, room: int) -> tuple[dict[str, list[Ranking]], int]:
    """The plots by scenario, and the number of rows left out for want of `room`, in rows."""
    groups: dict[tuple[str, str, str], list[int]] = {}
    keys = zip(columns["scenario"], columns["kind"], columns["measure"], strict=True)
    for row, (scenario, kind, measure) in enumerate(keys):
        groups.setdefault((str(scenario), str(kind), str(measure)), []).append(row)
    plots: dict[str, list[Ranking]] = {}
    drawn = 0
    for (scenario, kind, measure), rows in groups.items():
        room -= len(rows) + ROWS_PER_FRAME
        if room < 0:
            break
        title = f"{KINDS.get(kind, kind)}: {shown(measure).replace('_', ' ')}"
        plot = _ranking(title, _meaning(measure), columns, np.array(rows))
        plots.setdefault(scenario, []).append(plot)
        drawn += len(rows)
    return plots, len(columns["method"]) - drawn


def _meaning(measure: str) -> str:
    if measure.endswith("_gain"):
        return GAIN
    return next((text for start, text in MEANINGS.items() if measure.startswith(start)), "")


def _ranking(title: str, meaning: str, columns: Columns, rows: Ints) -> Ranking:
    by_gain = meaning == GAIN
    order = -np.asarray(columns["value"]) if by_gain else np.asarray(columns["rank"])
    rows = rows[np.argsort(order[rows], kind="stable")]
    value, se, rank = (np.asarray(columns[n], np.float64)[rows] for n in ("value", "se", "rank"))
    reach = STANDARD_ERRORS * np.where(np.isfinite(se), se, np.nan)
    lower, upper = value - reach, value + reach
    finite = value[np.isfinite(value)]
    log = bool(finite.size and finite.min() > 0 and finite.max() / LOG_AXIS_RATIO > finite.min())
    names = [shown(columns["method"][row]) for row in rows.tolist()]
    ranks = [MISSING if np.isnan(one) else exact(one) for one in rank.tolist()]
    texts = [number(one, 4) for one in value], [number(one, 2) for one in se]
    ends = {"centre": value, "lower": lower, "upper": upper}
    plot = {name: packing.numbers(values) for name, values in ends.items()}
    return Ranking(
        title,
        f"{meaning} The axis is logarithmic.".strip() if log else meaning,
        list(zip(names, *texts, ranks, strict=True)),
        plot | {"names": names, "log": log, "strong": packing.integers(rank == 1)},
    )
