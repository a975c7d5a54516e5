"""From cells to numbers: missing values, decimal commas, and errors that name the cell."""

from __future__ import annotations

import re
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray
from pyarrow import compute

from shrinkcli.errors import DataError
from shrinkcli.formats.arrow import (
    as_text,
    copy_numbers,
    is_numeric,
    text_cells,
    text_scalar,
    to_mask,
)
from shrinkcli.formats.cells import Cells, cast, count_true, trimmed
from shrinkcli.formats.grid import Grid
from shrinkcli.log import Log, pasted
from shrinkcli.parallel import mapped

NOT_AVAILABLE = frozenset(("", "na", "n/a", "nan", "#n/a", "<na>"))
MISSING = NOT_AVAILABLE | {
    *("null", "none", "filtered", "#num!", "#div/0!", "-nan"),
    *(sign + word for sign in ("", "+", "-") for word in ("inf", "infinity")),
}
_EXPONENT = r"([eE][-+]?\d+)?"
PLAIN = rf"^[-+]?(\d+\.?\d*|\.\d+){_EXPONENT}$"
WITH_COMMA = rf"^[-+]?\d*,\d+{_EXPONENT}$"
_COMMA_GROUPS = r"^[-+]?[1-9]\d{0,2}(,\d{3})+"
_POINT_GROUPS = r"^[-+]?[1-9]\d{0,2}(\.\d{3})+"
_SPACE = "[ \u00a0\u2007\u2009\u202f'’]"
_SPACE_GROUPS = rf"^[-+]?[1-9]\d{{0,2}}({_SPACE}\d{{3}})+([.,]\d+)?$"
_ANY_NUMBER = re.compile(
    rf"[-+−]?(?:[.,]?\d[\d.,]*{_EXPONENT}|[1-9]\d{{0,2}}(?:{_SPACE}\d{{3}})+(?:[.,]\d+)?)"
)
_NULL = text_scalar(None)
PROBED_ROWS = 1000
ROWS_WORTH_THREADS = 5000
CELLS_WORTH_THREADS = 500_000
CELLS_WORTH_SPACE = 1_000_000


def looks_like_number(cell: str) -> bool:
    return _ANY_NUMBER.fullmatch(cell) is not None


def is_missing(grid: Grid, cell: str) -> bool:
    return cell.lower() in _missing_words(grid)


def _missing_words(grid: Grid) -> frozenset[str]:
    return MISSING | {word.strip().lower() for word in grid.missing}


def holds_numbers(grid: Grid, column: int) -> bool:
    """Whether most values are numbers, so that one typo does not make a column an annotation."""
    if grid.is_numeric(column) or column in grid.parsed:
        return True
    cells = grid.cells(column)
    if _parsed(cells.slice(0, PROBED_ROWS)) is not None:
        return True
    present = compute.drop_null(_tidy(grid, cells)).slice(0, PROBED_ROWS)
    numbers = count_true(compute.match_substring_regex(present, f"^{_ANY_NUMBER.pattern}$"))
    return 2 * numbers >= len(present)


def read_numbers(grid: Grid, columns: Sequence[int], log: Log) -> NDArray[np.floating[Any]]:
    """Rows × columns in Fortran order, filled a column at a time. Infinite values are missing."""
    single = grid.types and all(grid.types[column] == pa.float32() for column in columns)
    if grid.rows * len(columns) > CELLS_WORTH_SPACE:
        pa.default_memory_pool().release_unused()
    values = np.empty((grid.rows, len(columns)), np.float32 if single else np.float64, order="F")

    def store(position: int, numbers: Cells) -> None:
        copy_numbers(numbers, vector := values[:, position])
        mark_gaps(grid, vector)

    def fill(position: int) -> Cells | None:
        """Store plain numbers, or else return the column's text for a closer look."""
        if known := grid.parsed.get(columns[position]):
            mark_gaps(grid, np.concatenate(known.pieces, out=values[:, position]))
            return None
        cells = _plain(grid, columns[position])
        if not is_numeric(cells.type):
            return cells
        store(position, cells)
        return None

    worth_threads = grid.rows >= ROWS_WORTH_THREADS and values.size >= CELLS_WORTH_THREADS
    threads = pa.cpu_count() if grid.types is None and worth_threads else 1
    unparsed = mapped(fill, range(len(columns)), threads)
    if unusual := {at: cells for at, cells in enumerate(unparsed) if cells is not None}:
        marks = _marks(grid, columns, unusual, log)
        for position, cells in unusual.items():
            store(position, _localised(grid, columns[position], cells, marks))
    return values


def mark_gaps(grid: Grid, vector: NDArray[np.floating[Any]]) -> None:
    """Put NaN in place of infinities, and of the numbers that mark a missing value."""
    gaps = np.isinf(vector)
    for word in grid.missing:
        with suppress(ValueError), np.errstate(over="ignore"):
            gaps |= vector == vector.dtype.type(float(word))
    vector[gaps] = np.nan


def _plain(grid: Grid, column: int) -> Cells:
    """The column as numbers if they are written plainly, or else as text."""
    cells = grid.cells(column)
    numbers = cells if grid.is_numeric(column) else _parsed(cells)
    if numbers is None:
        cells = _tidy(grid, cells)
        numbers = _parsed(cells)
    if numbers is None:
        return _without_typography(cells)
    if grid.decimal_comma and not grid.is_numeric(column):
        _refuse_points_for_thousands(grid, column, cells)
    return numbers


def count_missing(values: NDArray[np.floating[Any]]) -> int:
    return sum(int(np.count_nonzero(np.isnan(vector))) for vector in values.T)


def _parsed(cells: Cells) -> Cells | None:
    if pa.types.is_boolean(cells.type):
        return None
    try:
        return cast(cells, pa.float64())
    except (pa.ArrowInvalid, pa.ArrowNotImplementedError):
        return None


def _tidy(grid: Grid, cells: Cells) -> Cells:
    """Trimmed text, with nulls for the words that mean missing."""
    cells = trimmed(as_text(cells))
    words = text_cells(list(_missing_words(grid)))
    missing = compute.is_in(compute.utf8_lower(cells), words)
    return compute.if_else(missing, _NULL, cells)


def _refuse_points_for_thousands(grid: Grid, column: int, cells: Cells) -> None:
    """Where semicolons delimit, 1.234 beside 987 is more likely a thousand than a one."""
    if _first_row(cells, r"\.", unless=_POINT_GROUPS + "$") is not None:
        return
    row = _first_row(cells, r"\.")
    if row is not None and _first_row(cells, r"^\d{3}$") is not None:
        raise DataError(
            f"{grid.place(row, column)}: the point in {grid.cell(row, column)!r} could mark "
            "decimals or thousands. Save the file with tabs and no thousands separators."
        )


def _without_typography(cells: Cells) -> Cells:
    """Undo the minus sign and the thin spaces between thousands of typeset tables."""
    cells = compute.replace_substring(cells, "−", "-")
    spaced = compute.match_substring_regex(cells, _SPACE_GROUPS)
    if not count_true(spaced):
        return cells
    return compute.if_else(spaced, compute.replace_substring_regex(cells, _SPACE, ""), cells)


def _marks(grid: Grid, columns: Sequence[int], unusual: dict[int, Cells], log: Log) -> str:
    """The decimal mark, then the thousands mark if there is one. One pair holds for a file."""

    def first(pattern: str, unless: str | None = None) -> tuple[int, int] | None:
        for position, cells in unusual.items():
            if (row := _first_row(cells, pattern, unless)) is not None:
                return row, columns[position]
        return None

    if first(rf"{_COMMA_GROUPS}(\.\d+|,\d{{3}})$"):
        return ".,"
    comma_is_decimal = first(WITH_COMMA, unless=_COMMA_GROUPS + "$")
    marks = ",." if first(rf"{_POINT_GROUPS},\d+$") else ","
    doubtful = first(WITH_COMMA)
    if marks == "," and not doubtful:
        return "."
    # A point in a column that parsed as it stood would otherwise go unseen.
    for position, column in enumerate(columns):
        if grid.types and not pa.types.is_string(grid.types[column]):
            continue
        cells = unusual[position] if position in unusual else _tidy(grid, grid.cells(column))
        grouped = _POINT_GROUPS + r"(,\d+)?$" if marks == ",." else None
        if (row := _first_row(cells, r"^[-+]?\d*\.\d", grouped)) is not None:
            where = doubtful or first(",")
            assert where is not None
            raise DataError(
                f"{grid.place(*where)}: {grid.cell(*where)!r} has a comma, but row {row + 1} of "
                f"{grid.label(column)!r} has a point ({grid.cell(row, column)!r}). "
                "Save the file with one decimal mark and no thousands separators."
            )
        if marks == ",." and _first_row(cells, r"\.") is not None:
            unusual[position] = cells
    if doubtful and marks == "," and not comma_is_decimal and not grid.decimal_comma:
        problem = (
            f"{grid.place(*doubtful)}: the comma in {grid.cell(*doubtful)!r} "
            "could mark decimals or thousands"
        )
        remedy = "the file with decimal points and no thousands separators."
        if first(r"^[-+]?\d+$"):
            raise DataError(f"{problem}. Save {remedy}")
        log.warn(f"{problem}; it was read as a decimal comma. If that is wrong, save {remedy}")
    return marks


def _localised(grid: Grid, column: int, cells: Cells, marks: str) -> Cells:
    if len(marks) == 2:
        groups = _COMMA_GROUPS + r"(\.\d*)?$" if marks[1] == "," else _POINT_GROUPS + r"(,\d*)?$"
        bare = compute.replace_substring(cells, marks[1], "")
        cells = compute.if_else(compute.match_substring_regex(cells, groups), bare, cells)
    if marks[0] == ",":
        cells = compute.replace_substring(cells, ",", ".")
    numbers = _parsed(cells)
    if numbers is None:
        numbers = _parsed(compute.replace_substring_regex(cells, r"^\+([\d.])", r"\1"))
    if numbers is None:
        row = _first_row(cells, "", unless=PLAIN) or 0
        cell = grid.cell(row, column)[:80]
        raise DataError(
            f"{grid.place(row, column)}: {cell!r} is not a number. Correct it or, if it marks a "
            f"missing value, add --missing {pasted(cell)}"
        )
    return numbers


def _first_row(cells: Cells, pattern: str, unless: str | None = None) -> int | None:
    found = to_mask(compute.match_substring_regex(cells, pattern))
    if unless and found.any():
        found &= ~to_mask(compute.match_substring_regex(cells, unless))
    return int(found.argmax()) if found.any() else None
