"""Sample sheets as columns of trimmed text."""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence

import numpy as np

from shrinkcli.errors import DataError
from shrinkcli.formats.grid import Grid, distinct
from shrinkcli.formats.numbers import NOT_AVAILABLE, WITH_COMMA
from shrinkcli.log import listing
from shrinkcli.settings.text import same_looking, visible
from shrinkcli.tables import Ints

_DECIMAL_COMMA = re.compile(WITH_COMMA)
_WHOLE = re.compile(r"[-+]?\d+([eE][-+]?\d+)?")
_THOUSANDS = re.compile(r"[-+]?([1-9]\d{0,2},\d{3}|\d+)")
# Not "Na" or "Nan": sodium is a treatment, and Nan a name.
_MISSING = frozenset(
    {"NaN"} | {spelling for token in NOT_AVAILABLE for spelling in (token, token.upper())}
)


def sheet_text(grid: Grid, design_columns: Sequence[str]) -> dict[str, list[str]]:
    """Every cell as written, since even "NA" can name a sample."""
    labels = [visible(grid.label(column)) for column in range(len(grid.header))]
    if repeated := [name for name in design_columns if labels.count(name) > 1]:
        raise DataError(f"{grid.name} has several columns {listing(repeated)}. Rename all but one.")
    columns = (list(map(visible, grid.text(column))) for column in range(len(labels)))
    return dict(zip(distinct(labels), columns, strict=True))


def sheet_values(cells: Iterable[str | None], decimal_comma: bool = False) -> list[str | None]:
    """None for missing cells, one spelling for those that look alike, and decimal points."""
    given = list(cells)
    shown = {cell: visible(cell or "") for cell in dict.fromkeys(given)}
    present = [text for text in shown.values() if text not in _MISSING]
    level_of = _one_spelling(present)
    numeric = all(_DECIMAL_COMMA.match(text) or _WHOLE.fullmatch(text) for text in present)
    doubtful = not decimal_comma and all(map(_THOUSANDS.fullmatch, present))
    if numeric and not doubtful:
        level_of = {text: level.replace(",", ".") for text, level in level_of.items()}
    return [level_of.get(shown[cell]) for cell in given]


def _one_spelling(texts: list[str]) -> dict[str, str]:
    """For each text, the plainest or else the first of those that look like it."""
    chosen: dict[str, str] = {}
    for text in texts:
        form = same_looking(text)
        if form not in chosen or text == form:
            chosen[form] = text
    return {text: chosen[same_looking(text)] for text in texts}


def level_codes(grid: Grid, column: int) -> Ints:
    """As `Grid.codes`, with one code for the cells that look alike."""
    codes = grid.codes(column)
    levels = grid.take(np.unique(codes, return_index=True)[1]).text(column)
    code_of: dict[str, int] = {}
    merged = [code_of.setdefault(same_looking(level), len(code_of)) for level in levels]
    return np.array(merged)[codes]


def turned_sheet(grid: Grid) -> Grid:
    """A sheet that has a column for each sample, with a row for each."""
    titles, *samples = ([name, *grid.text(column)] for column, name in enumerate(grid.header))
    names = distinct([titles[0] or "sample", *titles[1:]])
    columns = {name: [sample[row] for sample in samples] for row, name in enumerate(names)}
    return Grid.of_text(grid.name, columns, decimal_comma=grid.decimal_comma)
