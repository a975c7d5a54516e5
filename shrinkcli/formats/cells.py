"""A column of cells as Arrow holds it, and a few operations on one."""

from __future__ import annotations

from typing import Any, TypeAlias

from pyarrow import compute

ASCII_SPACES = "".join(filter(str.isspace, map(chr, range(128))))

Cells: TypeAlias = Any  # a pyarrow Array or ChunkedArray; pyarrow ships no types


def cast(cells: Cells, kind: Any) -> Cells:
    """Convert to another type. An integer with too many digits for a float is rounded."""
    if cells.type == kind:
        return cells
    return compute.cast(cells, options=compute.CastOptions(kind, allow_float_truncate=True))


def trimmed(cells: Cells) -> Cells:
    if compute.all(compute.string_is_ascii(cells)).as_py():  # spares building Unicode's tables
        return compute.ascii_trim(cells, ASCII_SPACES)
    return compute.utf8_trim_whitespace(cells)


def count_true(mask: Cells) -> int:
    return int(compute.sum(mask).as_py() or 0)
