"""A chart as plain geometry. The templates turn it into SVG, and escape its text."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from shrinkcli.log import counted
from shrinkcli.outputs.report.axes import Axis, drawable
from shrinkcli.outputs.report.text import shown
from shrinkcli.tables import Bools, Floats, Ints

# Twice the size on screen, so that whole numbers are precise enough and paths stay short.
WIDTH, HEIGHT = 720, 540
RIGHT, TOP, BOTTOM = 696, 16, 456
CHARACTER = 13  # the width of a digit in a tick's label
DOT = 7
CROWDS = (1, 4, 16, 64)  # a dot for at least so many genes gets the next shade


@dataclass(frozen=True)
class Mark:
    style: str
    path: str
    width: int | None = None
    title: str | None = None


@dataclass(frozen=True)
class Label:
    x: int
    y: int
    text: str


@dataclass
class Chart:
    title: str
    caption: str
    x: Axis
    y: Axis
    marks: list[Mark] = field(default_factory=list)
    labels: list[Label] = field(default_factory=list)
    legend: list[tuple[str, Mark]] = field(default_factory=list)

    width, height, right, top, bottom = WIDTH, HEIGHT, RIGHT, TOP, BOTTOM

    def __post_init__(self) -> None:
        y_ticks = self.y.ticks()
        self.left = 52 + CHARACTER * max([3, *(len(label) for _, label in y_ticks)])
        span = RIGHT - self.left
        self.y_ticks = [(round(BOTTOM - at * (BOTTOM - TOP)), label) for at, label in y_ticks]
        self.x_ticks = [
            (round(self.left + at * span), label)
            for at, label in self.x.ticks(7, span // CHARACTER)
        ]

    def place(self, x: ArrayLike, y: ArrayLike) -> tuple[Ints, Ints]:
        across = self.left + self.x.share(x) * (RIGHT - self.left)
        down = BOTTOM - self.y.share(y) * (BOTTOM - TOP)
        return np.rint(across).astype(np.int64), np.rint(down).astype(np.int64)

    def can_draw(self, x: Floats, y: Floats) -> Bools:
        return drawable(x, self.x.log) & drawable(y, self.y.log)

    def scatter(
        self, x: Floats, y: Floats, most: int, groups: Sequence[tuple[str, Bools]] = ()
    ) -> None:
        """About `most` dots at the most. Groups are thinned apart, so none hides in another."""
        usable = self.can_draw(x, y)
        if not usable.all():
            self.caption += f" Not drawn: {counted(int((~usable).sum()), 'gene')} with a missing"
            self.caption += " or zero value." if self.x.log or self.y.log else " value."
        present = [(style, rows & usable) for style, rows in groups or [("gene", usable)]]
        places = [self.place(x[rows], y[rows]) for _, rows in present]
        cell, thinned = _thin_all(places, most)
        width = 2 * DOT if usable.sum() <= 100 else max(DOT, min(cell + 2, 2 * DOT))
        for (style, _), (across, down, crowd) in zip(present, thinned, strict=True):
            shades = np.searchsorted(CROWDS, crowd, side="right")
            for shade in np.unique(shades).tolist():
                rows = shades == shade
                path = _dots(across[rows], down[rows])
                self.marks.append(Mark(f"dots {style} shade{shade}", path, width))

    def line(self, x: ArrayLike, y: ArrayLike, style: str, name: str | None = None) -> None:
        self.marks.append(Mark(f"line {style}", self._through(x, y)))
        if name:
            self.legend.append((name, Mark(f"line {style}", "M-14 0h28")))

    def steps(self, edges: Floats, heights: Floats, style: str, name: str | None = None) -> None:
        """A histogram's outline."""
        path = self._through(np.repeat(edges, 2), np.r_[0, np.repeat(heights, 2), 0])
        self.marks.append(Mark(style, path))
        if name:
            self.legend.append((name, Mark(style, "M-10 9v-18h20v18")))

    def key(self, name: str, style: str) -> None:
        self.legend.append((name, Mark(f"dots {style}", "M0 0h0", 16)))

    def name_points(self, x: Floats, y: Floats, names: Sequence[str], ring: bool = True) -> None:
        """Label points from above, in the order given, unless that would cover another label."""
        taken: list[tuple[int, int, int]] = []
        across, down = self.place(x, y)
        for at, level, name in zip(across.tolist(), down.tolist(), names, strict=True):
            text = shown(name, 20)
            half = 6 * len(text) + 6
            middle = min(max(at, self.left + half), RIGHT - half)
            start, end = middle - half, middle + half
            if any(start < b and a < end and abs(level - c) < 40 for a, b, c in taken):
                continue
            taken.append((start, end, level))
            self.labels.append(Label(middle, level - 15, text))
            if ring:
                self.marks.append(Mark("ring", f"M{at - 7} {level}a7 7 0 1 0 0-.1z"))

    def _through(self, x: ArrayLike, y: ArrayLike) -> str:
        across, down = self.place(x, y)
        return "M" + " ".join(map("{} {}".format, across.tolist(), down.tolist()))


def _thin_all(
    places: Sequence[tuple[Ints, Ints]], most: int
) -> tuple[int, list[tuple[Ints, Ints, Ints]]]:
    """The finest grid on which the groups fill no more than `most` cells, and their dots on it."""
    thinned = [_thin(across, down, np.ones_like(down), 1) for across, down in places]
    distinct, cell = thinned, 1
    while sum(crowd.size for *_, crowd in thinned) > most and cell < HEIGHT:
        cell += 1 + cell // 4
        thinned = [_thin(*group, cell) for group in distinct]
    return cell, thinned


def _thin(across: Ints, down: Ints, crowd: Ints, cell: int) -> tuple[Ints, Ints, Ints]:
    """One real point for each occupied cell, and how many it stands for. A lone point stays."""
    _, first, which = np.unique(
        down // cell * WIDTH + across // cell, return_index=True, return_inverse=True
    )
    return across[first], down[first], np.bincount(which, crowd).astype(np.int64)


def _dots(across: Ints, down: Ints) -> str:
    """Strokes of no length, whose round caps are the dots."""
    moves = np.diff(across, prepend=0).tolist(), np.diff(down, prepend=0).tolist()
    return "".join(map("m{} {}h0".format, *moves))
