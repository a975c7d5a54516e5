"""What every format is read into: named columns of cells that are not yet interpreted."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import cache
from typing import Any

import numpy as np
import pyarrow as pa
from msgspec import Struct
from msgspec.structs import replace
from numpy.typing import NDArray
from pyarrow import compute

from shrinkcli.formats import text_guard
from shrinkcli.formats.arrow import (
    as_text,
    from_cells,
    is_numeric,
    text_cells,
    text_scalar,
    to_cells,
    to_mask,
)
from shrinkcli.formats.cells import Cells, trimmed
from shrinkcli.formats.texts import Texts
from shrinkcli.tables import Bools, Column, Floats, Ints

Annotations = Mapping[str, Sequence[str | None]]
# Some cells of a sparse matrix: their rows, their places among `value_columns`, and their values.
Entries = tuple[Ints, Ints, Floats]


class Parsed(Struct, frozen=True):
    """A column of a large text file that has been read as numbers. Its text is slow to fetch."""

    pieces: list[Floats]  # in order, with NaN for empty cells
    first_cells: Cells  # as text


class Grid(Struct, frozen=True):
    name: str
    header: list[str]  # "" for a column without a name; names may repeat
    rows: int
    cells: Callable[[int], Cells]  # fetches one column, so that Parquet need not be held whole
    types: Sequence[pa.DataType] | None = None  # None: all text, as typed in the file
    line_of: Callable[[int], int] | None = None  # a row's line in the file
    decimal_comma: bool = False  # likely, as where semicolons delimit
    guarded: bool = False  # text may carry the formula guard
    has_parts: bool = False  # one of a file's several tables
    index: int | None = None  # the column that the format says names the rows
    has_row_numbers: bool = False  # a DataFrame's default index
    by_position: bool = False  # nothing names the rows, which stand for another file's columns
    value_columns: Sequence[int] | None = None  # where the format says which they are
    missing: tuple[str, ...] = ()  # numbers or words that mark a missing value here
    usual_marker: float | None = None  # the format's number for a gap, which may also be a value
    annotations: Annotations = {}  # of the columns: a cell for each
    above: Sequence[Sequence[str]] = ()  # the rows above the header, with a cell for each column
    categorical: frozenset[str] = frozenset()  # columns and annotations typed as categories
    value_name: str = ""  # what the values are called, where a heading says so
    other_parts: Mapping[str, Floats] = {}  # some values of each matrix that was passed over
    # Streams the value columns' cells that are not 0, where the whole may not fit in memory.
    entries: Callable[[], Iterator[Entries]] | None = None
    parsed: Mapping[int, Parsed] = {}

    @classmethod
    def of_text(cls, name: str, columns: Mapping[str, Sequence[str]], **more: Any) -> Grid:
        cells = [text_cells(column) for column in columns.values()]
        return cls(name, list(columns), len(cells[0]) if cells else 0, cells.__getitem__, **more)

    @classmethod
    def of_matrix(
        cls,
        name: str,
        left: Sequence[tuple[str, Column]],
        names: Sequence[str],
        values: NDArray[Any],
        annotations: Annotations,
    ) -> Grid:
        """The columns `left`, of which the first names the rows, and then those of `values`."""
        labels = [to_cells(column) for _, column in left]
        start = len(labels)
        return cls(
            name,
            [*(title for title, _ in left), *names],
            len(values),
            lambda i: labels[i] if i < start else to_cells(values[:, i - start]),
            [cells.type for cells in labels] + [pa.from_numpy_dtype(values.dtype)] * len(names),
            index=0,
            value_columns=range(start, start + len(names)),
            annotations={title: [*[None] * start, *row] for title, row in annotations.items()},
        )

    def take(self, rows: Ints) -> Grid:
        """These rows alone."""
        chosen, line_of = to_cells(rows), self.line_of
        stop = int(rows.max(initial=0)) + 1
        return replace(
            self,
            rows=len(rows),
            cells=lambda column: compute.take(self.first_cells(column, stop), chosen),
            line_of=None if line_of is None else lambda row: line_of(int(rows[row])),
            entries=None,
            parsed={},
        )

    def first_cells(self, column: int, rows: int) -> Cells:
        known = self.parsed.get(column)
        return (
            known.first_cells if known and rows <= len(known.first_cells) else self.cells(column)
        )[:rows]

    def head(self, rows: int) -> Grid:
        """The first rows, each column of which is fetched only once."""
        top = self.take(np.arange(min(rows, self.rows)))
        return replace(top, cells=cache(top.cells))

    def first_rows(self, rows: int) -> list[list[str]]:
        top = self.head(rows)
        return [list(row) for row in zip(*map(top.text, range(len(self.header))), strict=True)]

    def with_column(self, name: str, cells: Sequence[str]) -> Grid:
        """With one more column of text, at the end."""
        added, last = text_cells(cells), len(self.header)
        return replace(
            self,
            header=[*self.header, name],
            cells=lambda column: added if column == last else self.cells(column),
            types=None if self.types is None else [*self.types, added.type],
        )

    def with_annotation_rows(self, titles: Sequence[str]) -> Grid:
        """The first rows describe the columns, under these titles."""
        rows = self.first_rows(len(titles))
        annotations = {**self.annotations, **dict(zip(distinct(titles), rows, strict=False))}
        return replace(self.take(np.arange(len(rows), self.rows)), annotations=annotations)

    def is_numeric(self, column: int) -> bool:
        """Whether the format itself says so."""
        return self.types is not None and is_numeric(self.types[column])

    def text_cells(self, column: int) -> Cells:
        cells = as_text(self.cells(column))
        if self.types is None:
            cells = trimmed(cells)
        return text_guard.unguard(cells) if self.guarded else cells

    def text(self, column: int) -> list[str]:
        return list(self.names(column))

    def names(self, column: int) -> Texts:
        """A column of text in which nothing is missing."""
        return Texts(compute.coalesce(self.text_cells(column), text_scalar("NA")))

    def column(self, column: int) -> Column:
        """As it is to be written again."""
        return from_cells(self.cells(column) if self.types else self.text_cells(column))

    def cell(self, row: int, column: int) -> str:
        text: str | None = as_text(self.first_cells(column, row + 1).slice(row, 1))[0].as_py()
        return "NA" if text is None else text.strip()

    def matches(self, column: int, pattern: str) -> Bools:
        return to_mask(compute.match_substring_regex(self.text_cells(column), pattern))

    def codes(self, column: int) -> Ints:
        """Equal for equal cells, and counting from 0 in order of first appearance."""
        cells = self.text_cells(column)
        codes = compute.index_in(cells, compute.unique(cells))
        return np.asarray(from_cells(codes), np.int64)

    def kinds(self, column: int) -> int:
        """The number of different cells."""
        return len(compute.unique(self.text_cells(column)))

    def label(self, column: int) -> str:
        return self.header[column] or f"column_{column + 1}"

    def place(self, row: int, column: int) -> str:
        """Where a cell is, for a message."""
        hints = [f"line {self.line_of(row)}"] if self.line_of else []
        hints += [repr(self.cell(row, 0))] if column else []
        hint = f" ({', '.join(hints)})" if hints else ""
        return f"{self.name}, row {row + 1}{hint}, column {self.label(column)!r}"


def texts_of(column: Column) -> list[str | None]:
    """A column of either kind as text, with None for what is missing."""
    return list(as_text(to_cells(column)).to_pylist())


def starting_with(names: Sequence[str], prefixes: Sequence[str]) -> Iterator[tuple[str, Bools]]:
    """Each prefix that some of the names have, and which of them do."""
    cells = text_cells(names)
    for prefix in prefixes:
        if (found := to_mask(compute.starts_with(cells, prefix))).any():
            yield prefix, found


def key(name: str) -> str:
    """A name without case, spaces or punctuation."""
    return re.sub(r"[\W_]+", "", name.casefold())


def called(names: Sequence[str], name: str) -> list[int]:
    """Those of exactly this name, or else in any letter case, or else with any punctuation."""
    for spell in (str.strip, str.casefold, key):
        if found := [i for i, other in enumerate(names) if spell(other) == spell(name) != ""]:
            return found
    return []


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
