"""What a chart shows. scripts/charts.js hands it to the charting library."""

from __future__ import annotations

from typing import Any, Literal

import numpy as np
from msgspec import Struct
from numpy.typing import ArrayLike

from shrinkcli.log import counted
from shrinkcli.outputs.report import packing
from shrinkcli.outputs.report.contrasts import Contrast
from shrinkcli.tables import Bools, Floats, Ints

LARGEST, SMALLEST = 1e300, 1e-300  # beyond these, an axis's own arithmetic leaves the floats
CELLS = 64, 40  # the grid on which crowding is measured
# A cell with n points draws about n^(1 − THINNING) of them. At 1 a dense cell would look like a
# sparse one, and at 0 lone points would be dropped as often as any other.
THINNING = 0.8
ALWAYS_DRAWN = 100  # of the top genes
GOLDEN_RATIO = (5**0.5 - 1) / 2


def drawable(values: Floats, log: bool = False) -> Bools:
    return (values >= (SMALLEST if log else -LARGEST)) & (values <= LARGEST)


class Axis(Struct, frozen=True):
    label: str
    column: str | None = None  # of the genes that are drawn as points
    # "log" is a logarithmic axis; the last two are a linear axis of the logarithms.
    scale: Literal["linear", "log", "log10", "-log10"] = "linear"
    limits: tuple[float, float] | None = None


class Chart(Struct):
    title: str
    caption: str
    x: Axis
    y: Axis
    lines: list[dict[str, Any]] = []
    # The genes that can be drawn, the least crowded first. So a chart that has room for only some
    # of them still shows the cloud's shape and its outliers.
    order: Ints | None = None
    by_call: bool = False

    def line(self, x: ArrayLike, y: ArrayLike, style: str, name: str) -> None:
        """The styles "bars" and "steps" take a histogram's edges and heights."""
        packed = {"x": packing.numbers(x), "y": packing.numbers(y)}
        self.lines.append({"style": style, "name": name, **packed})

    def scatter(self, contrast: Contrast, by_call: bool = False) -> None:
        x, y = (_positions(contrast, axis) for axis in (self.x, self.y))
        usable = ~np.isnan(x + y)
        if missing := int((~usable).sum()) - contrast.filtered:
            self.caption += f" Not drawn: {counted(missing, 'gene')} with a missing"
            linear = self.x.scale == "linear" and self.y.scale in ("linear", "-log10")
            self.caption += " value." if linear else " or zero value."
        rows = np.flatnonzero(usable)
        crowding = np.zeros(usable.size)
        crowding[rows] = _crowding(x[rows], y[rows], contrast.called[rows] & by_call)
        if by_call:
            crowding[contrast.ranking[0][:ALWAYS_DRAWN]] = 0
        self.order, self.by_call = rows[np.argsort(crowding[rows], kind="stable")], by_call


def _positions(contrast: Contrast, axis: Axis) -> Floats:
    assert axis.column is not None
    values, log = contrast.numbers(axis.column), axis.scale != "linear"
    usable = values > 0 if axis.scale == "-log10" else drawable(values, log)
    values = np.where(usable, values, np.nan)
    return np.log10(values) if log else values


def _crowding(x: Floats, y: Floats, called: Bools) -> Floats:
    """How readily each point can be left out: 0 if it is alone in its cell of the grid.

    In a crowded cell it is the crowd's size, to the power THINNING, times a fraction that is spread
    evenly over the points. The points that remain then form no pattern of their own.
    """
    cell = called.astype(np.int64)  # a lone call does not hide among the others
    for values, cells in zip((x, y), CELLS, strict=True):
        low, high = values.min(initial=np.inf), values.max(initial=-np.inf)
        share = (values - low) / (high - low) if high > low else np.zeros_like(values)
        cell = cell * cells + np.minimum(share * cells, cells - 1).astype(np.int64)
    fraction = np.arange(1, x.size + 1) * GOLDEN_RATIO % 1
    return np.asarray(fraction * (np.bincount(cell)[cell] - 1) ** THINNING)
