"""The searchable table: as many of a contrast's top genes as fit in its share of the page."""

from __future__ import annotations

import re
from dataclasses import dataclass

import numpy as np
from jinja2.utils import htmlsafe_json_dumps
from markupsafe import Markup

from shrinkcli.outputs.report.axes import Axis
from shrinkcli.outputs.report.contrasts import Contrast
from shrinkcli.outputs.report.intervals import Whisker, whiskers, zero_of
from shrinkcli.outputs.report.text import interval, number, percent, shown
from shrinkcli.tables import Ints

FIRST_ROWS = 15  # written as HTML, for readers whose viewer runs no script
LEAST_ROW_BYTES = 60
MOST_ANNOTATIONS = 2
ANNOTATION = re.compile("symbol|name|description|title", re.IGNORECASE)
HEADINGS = {
    "studies": "Studies",
    "mean": "Effect",
    "mean_square": "Mean square",
    "shrunk_mean": "Shrunk effect",
    "variance": "Variance",
    "df": "df",
    "shrunk_variance": "Shrunk variance",
    "tau2": "τ²",
    "statistic": "Statistic",
    "p_value": "p-value",
    "p_adjusted": "Adjusted p",
}


@dataclass(frozen=True)
class ListColumn:
    heading: str
    kind: str  # name (searched), number, whisker, call or note
    cells: list[str] | list[Whisker]


@dataclass(frozen=True)
class GeneList:
    columns: list[ListColumn]
    first_rows: list[tuple[object, ...]]
    json: Markup
    listed: int
    total: int
    order: str
    zero: float | None


def gene_list(contrast: Contrast, most_bytes: int) -> GeneList:
    ranked, order = contrast.ranking
    top = ranked[: max(most_bytes // LEAST_ROW_BYTES, 1)]
    columns, zero = _columns(contrast, top)
    rows = list(zip(*(column.cells for column in columns), strict=True))
    encoded = []
    for row in rows:
        encoded.append(htmlsafe_json_dumps(row, separators=(",", ":")))
        most_bytes -= len(encoded[-1]) + 1
        if most_bytes < 0:
            break
    data = Markup(f"[{','.join(encoded)}]")  # every part is already safe inside <script>
    first = rows[: min(FIRST_ROWS, len(encoded))]
    return GeneList(columns, first, data, len(encoded), ranked.size, order, zero)


def _columns(contrast: Contrast, top: Ints) -> tuple[list[ListColumn], float | None]:
    def text(heading: str, kind: str, name: str, most: int) -> ListColumn:
        cells = [shown(cell, most) for cell in contrast.texts(name, top)]
        return ListColumn(shown(heading, 40), kind, cells)

    annotations = [
        name
        for name, column in contrast.result.columns.items()
        if isinstance(column, list) and ANNOTATION.search(name)
    ]
    columns = [text("Gene", "name", "gene", 120)]
    columns += [text(name, "name", name, 80) for name in annotations[:MOST_ANNOTATIONS]]
    zero, estimate = None, "shrunk_mean" if contrast.has("shrunk_mean") else "mean"
    for name in _numeric(contrast):
        values = contrast.numbers(name)[top]
        whole = name in ("studies", "df") and bool((values == np.round(values)).all())
        cells = [f"{value:.0f}" if whole else number(value) for value in values.tolist()]
        columns.append(ListColumn(HEADINGS[name], "number", cells))
        if name == estimate and contrast.has("lower"):
            lower, upper = contrast.numbers("lower")[top], contrast.numbers("upper")[top]
            axis = Axis.over("", lower, values, upper, 0)
            ranges = list(map(interval, lower.tolist(), upper.tolist()))
            columns += [
                ListColumn(f"{percent(contrast.options['level'])} interval", "number", ranges),
                ListColumn("", "whisker", whiskers(axis, lower, values, upper)),
            ]
            zero = zero_of(axis)
    if contrast.has("p_value"):
        columns.append(text("Call", "call", "call", 20))
    if any((notes := text("Note", "note", "note", 200)).cells):
        columns.append(notes)
    return columns, zero


def _numeric(contrast: Contrast) -> list[str]:
    """The columns worth their width. A carried column may share a name with another command's."""
    if contrast.result.record["command"] == "meta":
        wanted = ["studies", "mean", "tau2", "p_value", "p_adjusted"]
    elif contrast.result.record["command"] == "test":
        wanted = ["mean", "mean_square", "shrunk_mean", "statistic", "p_value", "p_adjusted"]
    else:
        wanted = ["mean", "mean_square", "shrunk_mean", "variance", "df", "shrunk_variance"]
    return [name for name in wanted if contrast.has(name)]
