"""Finding the header among the first rows of a text file or a worksheet, and fitting it."""

from __future__ import annotations

from collections import Counter
from collections.abc import Collection, Sequence
from enum import IntEnum
from itertools import takewhile

from pyarrow import compute

from shrinkcli.errors import DataError
from shrinkcli.formats.arrow import text_cells, text_scalar, to_cells, to_mask
from shrinkcli.formats.cells import Cells, count_true, trimmed
from shrinkcli.formats.grid import key
from shrinkcli.formats.numbers import MISSING, PLAIN, looks_like_number
from shrinkcli.tables import Bools

Row = Sequence[str]
Names = Collection[str]  # the keys of those that are usual for a column of IDs
PROBED_ROWS = 60


def extent(row: Row) -> int:
    """The number of cells up to the last that holds something."""
    width = len(row)
    while width and not row[width - 1].strip():
        width -= 1
    return width


def is_comment(row: Row) -> bool:
    return row[0].lstrip().startswith("#")


def find_header(rows: Sequence[Row], ids: Names) -> int:
    """Which of these trimmed, non-empty rows is the header; those above are titles or comments."""
    plain = [i for i, row in enumerate(rows) if not is_comment(row)]
    wide = [i for i in plain if extent(rows[i]) > 1]
    if not wide:
        return plain[0] if plain else len(rows) - 1
    extents = Counter(extent(rows[i]) for i in wide[len(wide) // 2 :])
    width = max(extents, key=lambda found: (extents[found], found))
    best = wide[0]
    if best and not _opens_header(rows[best], ids) and _header_is_above(rows, best, ids):
        # Comments of the same width can describe the columns, between their names and the data.
        comments = takewhile(lambda i: is_comment(rows[i]), range(best - 1, -1, -1))
        named = (i for i in comments if extent(rows[i]) == width and key(rows[i][0]) in ids)
        return next(named, best - 1)
    # A title with delimiters in it can pass for a header, but a better header follows it.
    for later in wide[1:]:
        row, below = rows[later], rows[later + 1 :]
        if not below or _is_data(row, below, width, ids):
            break
        ours, theirs = (_fit(names, width, len(rows[-1]), ids) for names in (rows[best], row))
        is_measured = _is_mostly_fractions(rows[best][1:]) and not _opens_header(rows[best], ids)
        if is_measured and not _numbers(row):
            ours = _Fit.NONE  # it holds a measure of each sample, such as its weight
        # R's header is one cell short of its rows, so a short row may well be the header. A later
        # row replaces it only if that one starts like a header, or is words above numbers.
        is_clear = _opens_header(row, ids) or (not _numbers(row) and _numbers(below[0]) > 0)
        fits_better = theirs > ours and (ours == _Fit.NONE or is_clear)
        opens_better = (
            _opens_header(row, ids) and not _opens_header(rows[best], ids) and bool(row[0])
        )
        if ours == _Fit.FULL and _repeats(row) > _repeats(rows[best]):
            break  # it describes the columns that the header names
        if fits_better or (opens_better and theirs >= max(ours, _Fit.SHORT)):
            best = later
    return best


class _Fit(IntEnum):
    NONE = 0
    SHORT = 1
    FULL = 2


def _fit(row: Row, width: int, fields: int, ids: Names) -> _Fit:
    """How well the row would head rows of `fields` cells, `width` of them in use."""
    names = extent(row)
    if 2 * (names - row[1:names].count("")) <= width:
        return _Fit.NONE
    if names == width - 1 or (names == width and "" in row[1:names]):
        return _Fit.SHORT
    is_full = names >= width and (names <= max(width, fields) or _opens_header(row, ids))
    return _Fit.FULL if is_full else _Fit.NONE


def _repeats(row: Row) -> int:
    names = list(filter(None, row))
    return len(names) - len(set(names))


def _numbers(row: Row) -> int:
    return sum(looks_like_number(cell) or cell.lower() in MISSING for cell in row if cell)


def _opens_header(row: Row, ids: Names) -> bool:
    """Whether the row starts with a name for the IDs, or with R's empty cell in its place."""
    return (not row[0] and "" not in row[1 : extent(row)]) or key(row[0]) in ids


def _is_data(row: Row, below: Sequence[Row], width: int, ids: Names) -> bool:
    if len(row) < width:
        return False
    # Whole numbers can be the names of samples.
    values = [cell for cell in row[1:] if not (cell.isdecimal() and _opens_header(row, ids))]
    if _numbers(values):
        return True
    recurs = any(a and a == b for other in below for a, b in zip(values, other[1:], strict=False))
    return recurs and len(values) == len(row) - 1


def _header_is_above(rows: Sequence[Row], first: int, ids: Names) -> bool:
    """Whether the header is the row above the first wide one: a comment, or a single name."""
    above, row, below = rows[first - 1], rows[first], rows[first + 1 :]
    is_data = len(row) == len(rows[-1]) and _is_data(row, below, len(row), ids)
    if not is_comment(above):
        return is_data and extent(row) == 2
    names = above[1:] if above[0] == "#" and extent(above) > extent(row) else above
    has_fractions = any(looks_like_number(cell) and not cell.isdecimal() for cell in row[1:])
    return extent(names) == extent(row) and (key(names[0]) in ids or has_fractions)


def fit_header(name: str, header: Row, columns: list[Cells], ids: Names) -> dict[int, str]:
    """The name of each column, allowing for R's row names. Empty nameless columns are left out."""
    names = [cell.strip() for cell in header]
    names[0] = names[0].lstrip("#").strip() if key(names[0]) else names[0].strip("#")
    named, used = extent(names), len(columns)
    while used > named and _is_blank(columns[used - 1]).all():
        used -= 1
    starts_with_ids = key(names[0]) in ids
    if used > named and len(names) < len(columns):
        if used > named + 1 or (
            starts_with_ids and _all_numbers(columns[1]) and not _all_numbers(columns[0])
        ):
            raise DataError(
                f"{name} has ragged rows: the header has {named} fields and the rows have {used}. "
                "Name every column, and quote values that hold the delimiter."
            )
        names.insert(0, "")
    elif used == named + 1 and names[0] and not starts_with_ids:
        if not _is_blank(columns[named]).any():
            raise DataError(
                f"{name}: the last column has values but no name, so the header may be shifted "
                "one cell to the left. Move the names over their columns, or name the last one."
            )
    elif len(names) == len(columns) and names[0] and not starts_with_ids:
        _refuse_headerless(name, names[1:named])
    names += [""] * (used - len(names))
    return {i: names[i] for i in range(used) if names[i] or not _is_blank(columns[i]).all()}


def _fractions(cells: Row) -> list[str]:
    return [cell for cell in cells if looks_like_number(cell) and not cell.isdigit()]


def _is_mostly_fractions(cells: Row) -> bool:
    return 2 * len(_fractions(cells)) > len(cells)


def _refuse_headerless(name: str, names: Row) -> None:
    if _is_mostly_fractions(names):
        raise DataError(
            f"{name} has no header: its first row holds numbers such as {_fractions(names)[0]}. "
            "Add a row of column names."
        )


def drop_blank_rows(columns: list[Cells]) -> list[Cells]:
    blank = _is_blank(columns[0])
    for cells in columns[1:]:
        if not blank.any():
            break
        blank &= _is_blank(cells)
    if not blank.any():
        return columns
    kept = to_cells(~blank)
    return [compute.filter(cells, kept) for cells in columns]


def columns_of(rows: Sequence[Row], width: int) -> list[Cells]:
    """The columns of rows that all have this width."""
    return [text_cells(cells) for cells in (zip(*rows, strict=True) if rows else [()] * width)]


def _is_blank(cells: Cells) -> Bools:
    return to_mask(compute.equal(trimmed(cells), text_scalar("")))


def _all_numbers(cells: Cells) -> bool:
    return count_true(compute.match_substring_regex(trimmed(cells), PLAIN)) == len(cells)
