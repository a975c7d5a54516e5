"""Finding the header among the first rows of a text file or a worksheet, and fitting it."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence

from shrinkcli.errors import DataError
from shrinkcli.io import kernels
from shrinkcli.io.arrow import text_cells, text_scalar, to_cells, to_mask
from shrinkcli.io.kernels import Cells
from shrinkcli.io.numbers import MISSING, PLAIN, looks_like_number
from shrinkcli.io.spellings import ID_NAMES, key
from shrinkcli.tables import Bools

Row = Sequence[str]
PROBED_ROWS = 60


def extent(row: Row) -> int:
    """The number of cells up to the last that holds something."""
    width = len(row)
    while width and not row[width - 1].strip():
        width -= 1
    return width


def is_comment(row: Row) -> bool:
    return row[0].lstrip().startswith("#")


def find_header(rows: Sequence[Row]) -> int:
    """Which of these trimmed, non-empty rows is the header; those above are titles or comments."""
    plain = [i for i, row in enumerate(rows) if not is_comment(row)]
    wide = [i for i in plain if _filled(rows[i]) > 1]
    if not wide:
        return plain[0] if plain else len(rows) - 1
    usual = Counter(_filled(rows[i]) for i in reversed(wide)).most_common(1)[0][0]
    first = next(i for i in wide if 2 * _filled(rows[i]) > usual or _names_ids(rows[i]))
    if first and not _names_ids(rows[first]) and _header_is_above(rows, first):
        return first - 1
    # A title with delimiters in it can pass for a header, but a better header follows it.
    for later in (i for i in wide if i > first):
        if _filled(rows[later]) >= usual - (not rows[later][0]):
            if _outranks(rows[later], rows[first], rows[later + 1 :]):
                return later
            if _numbers(rows[later]) or _names_ids(rows[first]):
                break
    return first


def _filled(row: Row) -> int:
    return len(row) - row.count("")


def _numbers(row: Row) -> int:
    return sum(looks_like_number(cell) or cell.lower() in MISSING for cell in row if cell)


def _names_ids(row: Row) -> bool:
    return key(next(cell for cell in row if cell)) in ID_NAMES


def _recurs(row: Row, below: Sequence[Row]) -> bool:
    return any(a and a == b for other in below for a, b in zip(row, other, strict=False))


def _header_is_above(rows: Sequence[Row], first: int) -> bool:
    """For a header that is commented out, or that has too few names to be told from a title."""
    above, row = rows[first - 1], rows[first]
    is_data = bool(row[0]) and bool(_numbers(row[1:]) or _recurs(row, rows[first + 1 :]))
    if is_comment(above):
        same_width = extent(above) == extent(row) or (above[0] == "#" and len(above) > len(row))
        names_ids = key(above[0] if above[0] != "#" else "".join(above[1:2])) in ID_NAMES
        return same_width and (names_ids or (is_data and len(row) == len(rows[-1])))
    return is_data and (_filled(above) > 1 or extent(row) == 2) and len(row) == len(rows[-1])


def _outranks(later: Row, first: Row, below: Sequence[Row]) -> bool:
    if not below or _recurs(later, below):
        return False
    if _names_ids(later) and not _names_ids(first):
        return not _numbers(later) or extent(first) < extent(later) - 1
    incomplete = _filled(first) != _filled(later)
    return incomplete and not _numbers(later) and _numbers(below[0]) > 1


def fit_header(name: str, header: Row, columns: list[Cells]) -> tuple[list[str], list[Cells]]:
    """Pair names with columns, allowing for R's row names, and drop columns with nothing at all."""
    names = [cell.strip() for cell in header]
    names[0] = names[0].lstrip("#").strip() if key(names[0]) else names[0].strip("#")
    named, used = extent(names), len(columns)
    while used > named and _is_blank(columns[used - 1]).all():
        used -= 1
    starts_with_ids = key(names[0]) in ID_NAMES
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
    kept = [i for i in range(used) if names[i] or not _is_blank(columns[i]).all()]
    return [names[i] for i in kept], [columns[i] for i in kept]


def _refuse_headerless(name: str, names: Row) -> None:
    fractions = [cell for cell in names if looks_like_number(cell) and not cell.isdigit()]
    if 2 * len(fractions) > len(names):
        raise DataError(
            f"{name} has no header: its first row holds numbers such as {fractions[0]}. "
            "Add a row of column names, starting with 'gene'."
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
    return [kernels.call("filter", cells, kept) for cells in columns]


def columns_of(rows: Sequence[Row], width: int) -> list[Cells]:
    """The columns of rows that all have this width."""
    return [text_cells(cells) for cells in (zip(*rows, strict=True) if rows else [()] * width)]


def _is_blank(cells: Cells) -> Bools:
    return to_mask(kernels.call("equal", kernels.trim(cells), text_scalar("")))


def _all_numbers(cells: Cells) -> bool:
    return kernels.count(kernels.matches(kernels.trim(cells), PLAIN)) == len(cells)
