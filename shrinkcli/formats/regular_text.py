"""Delimited text with the same number of cells in every line, read by Arrow."""

from __future__ import annotations

from itertools import pairwise
from typing import Any

import numpy as np
import pyarrow as pa
from msgspec import Struct
from pyarrow import compute, csv

from shrinkcli.formats.arrow import is_numeric, native_reader
from shrinkcli.formats.cells import Cells, trimmed
from shrinkcli.formats.numbers import PROBED_ROWS
from shrinkcli.parallel import mapped
from shrinkcli.tables import Floats

BLOCK_BYTES, MOST_BLOCK_BYTES = 1 << 20, 200 << 20
BLOCK_BYTES_PER_COLUMN = 8192  # each block costs a fixed time per column
LARGE_BYTES = 8 << 20  # in larger text, numbers are parsed without first being held as text
LEADING_COLUMNS = 6  # these often hold numeric annotations, whose text is needed in any case
TYPED_ROWS = 100  # that decide which columns are tried as numbers

Span = tuple[int, int]  # of whole lines, in bytes


class RegularText(Struct, frozen=True):
    data: bytes
    start: int  # where the rows begin
    delimiter: str
    width: int
    has_quotes: bool

    def columns(self) -> list[Cells] | None:
        """Every cell as text, or None if the lines are not regular after all."""
        as_text = self._converting(dict.fromkeys(range(self.width), pa.string()))
        try:
            tables = mapped(lambda span: self._table(span, as_text), self._spans(), pa.cpu_count())
        except pa.ArrowInvalid:
            return None
        return list(pa.concat_tables(tables).columns)

    def columns_with_numbers(self) -> tuple[list[Cells], dict[int, list[Floats]]] | None:
        """The columns as text, and those that hold only plain numbers as pieces of numbers too.

        Of the latter, the text has only the first rows. None if the text is small, or needs the
        closer look that `columns` allows.
        """
        if len(self.data) < LARGE_BYTES or self.has_quotes or self.delimiter not in "\t,":
            return None
        types = dict.fromkeys(range(self.width), pa.string())
        try:
            guessed = self._table(self._first(TYPED_ROWS), self._converting({})).schema.types
            numeric = [i for i in range(LEADING_COLUMNS, self.width) if is_numeric(guessed[i])]
            if not numeric:
                return None
            top = self._table(self._first(PROBED_ROWS), self._converting(types))
            typed = self._converting(types | dict.fromkeys(numeric, pa.float64()))
            blocks = mapped(
                lambda span: _apart(self._table(span, typed), numeric),
                self._spans(),
                pa.cpu_count(),
            )
        except pa.ArrowInvalid:
            return None
        text = pa.concat_tables([table for table, _ in blocks])
        if not compute.min(compute.binary_length(trimmed(text[0]))).as_py():
            return None  # a row without a first cell may be blank, which only its text can tell
        numbers = {
            column: [matrix[:, at] for _, matrix in blocks] for at, column in enumerate(numeric)
        }
        return [(top if i in numbers else text)[str(i)] for i in range(self.width)], numbers

    @property
    def _block_bytes(self) -> int:
        return min(max(BLOCK_BYTES, BLOCK_BYTES_PER_COLUMN * self.width), MOST_BLOCK_BYTES)

    def _first(self, lines: int) -> Span:
        stop = self.start
        for _ in range(lines):
            stop = self.data.find(b"\n", stop) + 1 or len(self.data)
        return self.start, stop

    def _spans(self) -> list[Span]:
        """Blocks of lines. Arrow needs a copy of its input, and so never holds all of it."""
        data, size, ends = self.data, self._block_bytes, [self.start]
        if not self.has_quotes:  # a quoted cell may hold a line break, so only Arrow can cut there
            while 0 < (end := data.find(b"\n", ends[-1] + size) + 1) < len(data) - size // 2:
                ends.append(end)
        return list(pairwise([*ends, len(data)]))

    def _converting(self, types: dict[int, Any]) -> Any:
        return csv.ConvertOptions(
            column_types={str(column): kind for column, kind in types.items()},
            null_values=["", "NA"],  # among numbers only
            check_utf8=False,
        )

    def _table(self, span: Span, converting: Any) -> Any:
        names, most = [str(column) for column in range(self.width)], 2 * self._block_bytes
        is_long = span[1] - span[0] > most
        reading = csv.ReadOptions(column_names=names, block_size=most, use_threads=is_long)
        parsing = csv.ParseOptions(delimiter=self.delimiter, newlines_in_values=self.has_quotes)
        return csv.read_csv(native_reader(self.data, *span), reading, parsing, converting)


def _apart(table: Any, numeric: list[int]) -> tuple[Any, Floats]:
    """The columns of text, and a matrix of the others, which takes far less memory than they do."""
    text = table.select(sorted(set(range(table.num_columns)) - set(numeric)))
    if not table.num_rows:
        return text, np.empty((0, len(numeric)))
    (batch,) = table.select(numeric).combine_chunks().to_batches()
    return text, np.asarray(batch.to_tensor(null_to_nan=True, row_major=False))
