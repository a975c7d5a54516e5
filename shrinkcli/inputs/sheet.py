"""Sample sheets as columns of trimmed text."""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence
from unicodedata import normalize

from shrinkcli.errors import DataError
from shrinkcli.formats.grid import Grid, distinct
from shrinkcli.formats.numbers import NOT_AVAILABLE, WITH_COMMA
from shrinkcli.log import listing

_DECIMAL_COMMA = re.compile(WITH_COMMA)
_WHOLE = re.compile(r"[-+]?\d+([eE][-+]?\d+)?")
_THOUSANDS = re.compile(r"[-+]?([1-9]\d{0,2},\d{3}|\d+)")
_INVISIBLE = {0x200B: None, 0xFEFF: None, 0xAD: None, 0xA0: " "}
# Not "Na" or "Nan": sodium is a treatment, and Nan a name.
_MISSING = frozenset(
    {"NaN"} | {spelling for token in NOT_AVAILABLE for spelling in (token, token.upper())}
)


def sheet_text(grid: Grid, design_columns: Sequence[str]) -> dict[str, list[str]]:
    """Every cell as written, since even "NA" can name a sample."""
    labels = [grid.label(column) for column in range(len(grid.header))]
    if repeated := [name for name in design_columns if labels.count(name) > 1]:
        raise DataError(f"{grid.name} has several columns {listing(repeated)}. Rename all but one.")
    columns = (list(map(_visible, grid.text(column))) for column in range(len(labels)))
    return dict(zip(distinct(labels), columns, strict=True))


def _visible(cell: str) -> str:
    """Cells that look the same must be one level, whatever was pasted along with them."""
    return normalize("NFC", cell.translate(_INVISIBLE)).strip()


def sheet_values(cells: Iterable[str | None], decimal_comma: bool = False) -> list[str | None]:
    """None for missing cells, and decimal points for decimal commas."""
    trimmed = (_visible(cell or "") for cell in cells)
    values = [None if cell in _MISSING else cell for cell in trimmed]
    present = [value for value in values if value]
    numeric = all(_DECIMAL_COMMA.match(value) or _WHOLE.fullmatch(value) for value in present)
    doubtful = not decimal_comma and all(map(_THOUSANDS.fullmatch, present))
    if numeric and not doubtful:
        return [value and value.replace(",", ".") for value in values]
    return values
