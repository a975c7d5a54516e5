"""What every format is read into: named columns of cells that are not yet interpreted."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass

import pyarrow as pa

from shrinkcli.formats import compute, text_guard
from shrinkcli.formats.arrow import as_text, from_cells
from shrinkcli.formats.compute import Cells
from shrinkcli.tables import Column, Columns


@dataclass(frozen=True)
class Grid:
    name: str
    header: list[str]  # "" for a column without a name; names may repeat
    rows: int
    cells: Callable[[int], Cells]  # fetches one column, so that Parquet need not be held whole
    types: Sequence[pa.DataType] | None = None  # None: all text, as typed in the file
    line_of: Callable[[int], int] | None = None  # a row's line in the file
    delimiter: str | None = None
    guarded: bool = False  # text may carry the formula guard
    is_workbook: bool = False
    index: int | None = None  # the column that was a pandas index
    has_row_numbers: bool = False  # a DataFrame's default index, the IDs of last resort
    sample_columns: Sequence[int] | None = None  # where the format says which they are
    annotations: dict[str, list[str | None]] | None = None  # one cell per sample column

    def text_cells(self, column: int) -> Cells:
        cells = as_text(self.cells(column))
        if self.types is None:
            cells = compute.trim(cells)
        return text_guard.unguard(cells) if self.guarded else cells

    def text(self, column: int) -> list[str]:
        """A column of names, in which nothing is missing."""
        cells = self.text_cells(column)
        texts: list[str] = cells.to_pylist()
        return ["NA" if text is None else text for text in texts] if cells.null_count else texts

    def label(self, column: int) -> str:
        return self.header[column] or f"column_{column + 1}"

    def place(self, row: int, column: int) -> str:
        """Where a cell is, for a message."""
        hints = [f"line {self.line_of(row)}"] if self.line_of else []
        if column:
            hints.append(repr(as_text(self.cells(0).slice(row, 1))[0].as_py()))
        hint = f" ({', '.join(hints)})" if hints else ""
        return f"{self.name}, row {row + 1}{hint}, column {self.label(column)!r}"

    def carry(self, columns: Iterable[int], reserved: Callable[[str], bool]) -> Columns:
        """Columns for the output, renamed where a name is reserved or repeated."""
        kept = list(columns)
        names = [f"input_{name}" if reserved(name) else name for name in map(self.label, kept)]
        return dict(zip(distinct(names), map(self._carried, kept), strict=True))

    def _carried(self, column: int) -> Column:
        return from_cells(self.cells(column) if self.types else self.text_cells(column))


def distinct(names: Iterable[str]) -> list[str]:
    """Number the repeats as R does: a, a.1, a.2."""
    repeats: dict[str, int] = {}
    for name in names:
        numbered = name
        while numbered in repeats:
            repeats[name] += 1
            numbered = f"{name}.{repeats[name]}"
        repeats[numbered] = 0
    return list(repeats)
