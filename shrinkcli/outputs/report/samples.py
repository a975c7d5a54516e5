"""The samples on their first two principal components."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from shrinkcli.log import counted
from shrinkcli.outputs.report.axes import Axis
from shrinkcli.outputs.report.chart import Chart, Mark
from shrinkcli.outputs.report.text import shown
from shrinkcli.tables import Bools, Experiment, Floats

GENES = 500
CHUNK_CELLS = 1_000_000  # the matrix may fill most of the memory, so it is never copied whole
LEAST_SHARE_PRESENT = 0.8
MOST_NAMED, MOST_WITH_TOOLTIP, MOST_DRAWN = 12, 1000, 10_000
COLOURS = 7
SHAPES = (
    "m-8 0a8 8 0 1 0 0-.1z",
    "m0-10l10 17h-20z",
    "m-7-7h14v14h-14z",
    "m0-10l10 10l-10 10l-10-10z",
    "m0 10l10-17h-20z",
)
MOST_LEVELS = COLOURS * len(SHAPES)  # the two counts share no factor, so every pair is met


@dataclass(frozen=True)
class Components:
    scores: Floats  # placed samples × 2
    explained: Floats  # shares of the chosen genes' variance
    placed: Bools  # samples with a value in some chosen gene
    genes: int
    filled: int


def principal_components(values: Any) -> Components | None:
    """Of the most variable genes, centred and not scaled. None if nothing varies."""
    step = max(CHUNK_CELLS // values.shape[1], 1)
    parts = [_spread(values[start : start + step]) for start in range(0, len(values), step)]
    spread, present = (np.concatenate(part) for part in zip(*parts, strict=True))
    eligible = np.flatnonzero((spread > 0) & (present >= LEAST_SHARE_PRESENT * present.max()))
    if not eligible.size:
        return None
    chosen = eligible[np.argsort(-spread[eligible], kind="stable")[:GENES]]
    centred, missing = _centred(values[chosen])
    placed = np.asarray(~missing.all(axis=0))
    size = np.abs(centred).max()
    _, singular, directions = np.linalg.svd(centred[:, placed] / size, full_matrices=False)
    scores, explained = np.zeros((int(placed.sum()), 2)), np.zeros(2)
    for index, direction in enumerate(directions[:2]):
        # The sign is arbitrary; fixing it keeps the picture the same everywhere.
        sign = np.sign(direction[np.abs(direction).round(9).argmax()])
        scores[:, index] = sign * direction * singular[index] * size
        explained[index] = singular[index] ** 2 / (singular**2).sum()
    return Components(scores, explained, placed, chosen.size, int(missing[:, placed].sum()))


def _centred(rows: Any) -> tuple[Floats, Bools]:
    """Missing values become 0, which is the gene's mean."""
    block = np.array(rows, np.float64)
    missing = np.isnan(block)
    block -= np.fmax.reduce(block, axis=1, keepdims=True)  # a constant gene becomes exactly 0
    block[missing] = 0
    block -= (block.sum(axis=1) / np.maximum((~missing).sum(axis=1), 1))[:, None]
    block[missing] = 0
    return block, missing


def _spread(rows: Any) -> tuple[Floats, Floats]:
    centred, missing = _centred(rows)
    present = (~missing).sum(axis=1)
    return np.einsum("ij,ij->i", centred, centred) / np.maximum(present - 1, 1), present


def sample_chart(experiment: Experiment, options: Mapping[str, Any]) -> Chart | None:
    found = principal_components(experiment.values)
    if found is None:
        return None
    x, y = found.scores.T
    chart = Chart("Principal components", _caption(found), *_equal_axes(found))
    placed = np.flatnonzero(found.placed).tolist()
    names = [experiment.samples[index] for index in placed]
    column, cells = _colouring(experiment, options)
    cells = [cells[index] for index in placed]
    if column is not None:
        chart.caption += f" Marked by “{shown(column, 60)}”."
    if (stride := -(-len(names) // MOST_DRAWN)) > 1:
        chart.caption += f" One sample in {stride} of each group is drawn."
    across, down = chart.place(x, y)
    levels: list[str | None] = [*sorted({cell for cell in cells if cell is not None}), None]
    for index, level in enumerate(levels):
        members = [row for row, cell in enumerate(cells) if cell == level]
        style = "sample" if level is None else f"sample level{index % COLOURS}"
        shape = SHAPES[index % len(SHAPES)]
        if members and column is not None:
            name = "no value" if level is None else shown(level, 40)
            chart.legend.append((f"{name} ({len(members):,})", Mark(style, f"M0 0{shape}")))
        paths = [f"M{across[row]} {down[row]}{shape}" for row in members[::stride]]
        if len(names) <= MOST_WITH_TOOLTIP:
            titles = [shown(names[row], 40) for row in members]
            chart.marks += [Mark(style, p, title=t) for p, t in zip(paths, titles, strict=True)]
        elif members:
            chart.marks.append(Mark(style, "".join(paths)))
    if len(names) <= MOST_NAMED:
        chart.name_points(x, y, names, ring=False)
    return chart


def _caption(found: Components) -> str:
    caption = (
        f"From the {counted(found.genes, 'most variable gene')}, centred, and not adjusted for "
        "blocks or covariates. Look for a sample far from its group."
    )
    if found.filled:
        caption += (
            f" {counted(found.filled, 'missing value')} stood at the gene's mean, which draws a"
            " sample toward the centre."
        )
    if left_out := int((~found.placed).sum()):
        caption += f" Not drawn: {counted(left_out, 'sample')} with no value in these genes."
    return caption


def _equal_axes(found: Components) -> tuple[Axis, Axis]:
    """About the same units to the inch both ways, so that a weak component looks weak."""
    low, high = found.scores.min(axis=0), found.scores.max(axis=0)
    shape = np.array([1.37, 1])
    reach, centre = 0.56 * ((high - low) / shape).max() * shape, (high + low) / 2
    first, second = (
        Axis(f"PC{i + 1} ({found.explained[i]:.1%})", centre[i] - reach[i], centre[i] + reach[i])
        for i in range(2)
    )
    return first, second


def _colouring(
    experiment: Experiment, options: Mapping[str, Any]
) -> tuple[str | None, list[str | None]]:
    """The tested column, or else the first that forms groups; and each sample's level in it."""
    sheet, samples = experiment.sheet, len(experiment.samples)
    tested = [name for name in (options.get("group"), options.get("term")) if name in sheet]
    for name in tested or sheet:
        if options.get("continuous"):
            return name, _halves(sheet[name])
        levels = len(set(sheet[name]) - {None})
        if levels <= MOST_LEVELS and (tested or 1 < levels <= samples / 2):
            return name, sheet[name]
    return None, [None] * samples


def _halves(cells: list[str | None]) -> list[str | None]:
    values = [_value(cell) for cell in cells]
    known = [value for value in values if value is not None]
    median = float(np.median(known)) if known else 0.0
    words = "at or below the median", "above the median"
    return [None if value is None else words[value > median] for value in values]


def _value(cell: str | None) -> float | None:
    try:
        value = float((cell or "").replace(",", "."))
    except ValueError:
        return None
    return value if np.isfinite(value) else None
