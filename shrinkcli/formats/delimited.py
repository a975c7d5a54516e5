"""Delimited text. Arrow reads regular files; the csv module reads the rest and explains faults."""

from __future__ import annotations

from collections.abc import Iterator
from functools import cache, cached_property
from itertools import islice

import pyarrow as pa
from msgspec.structs import replace
from pyarrow import compute

from shrinkcli.errors import DataError
from shrinkcli.formats import limits, text_guard
from shrinkcli.formats.arrow import text_cells
from shrinkcli.formats.cells import Cells, count_true
from shrinkcli.formats.dialect import (
    BLANKS,
    Layout,
    Record,
    find_layout,
    lines_of,
    records,
)
from shrinkcli.formats.grid import Grid, Parsed, key
from shrinkcli.formats.header import columns_of, drop_blank_rows, extent, fit_header, is_comment
from shrinkcli.formats.numbers import looks_like_number
from shrinkcli.formats.regular_text import RegularText
from shrinkcli.formats.source import File
from shrinkcli.formats.surroundings import footer_start, preamble_end
from shrinkcli.log import Log, counted

BATCH_CELLS = 1_000_000


def read(file: File) -> Grid:
    grid = _read_after_preamble(file)
    if file.request.exact_text or b"'" not in file.data:
        return grid
    header = text_guard.unguard(text_cells(grid.header)).to_pylist()
    return replace(grid, header=header, guarded=True)


def _read_after_preamble(file: File) -> Grid:
    """The header is sought among the first rows, so a longer preamble needs a second attempt.

    It shows as ragged rows or, where a spreadsheet has padded them, as columns without names.
    """
    try:
        grid = read_table(file)
        start = preamble_end(file) if grid.header[-2:] == ["", ""] else None
        if start is None:
            return grid
    except DataError:
        start = preamble_end(file)
        if start is None:
            raise
    table = file.between(start)
    file.log.info(f"{file.name}: the table starts on line {table.lines_above + 1}.")
    return read_table(table)


def read_table(file: File, header_is_first: bool = False) -> Grid:
    name, layout = file.name, find_layout(file, header_is_first)
    limits.check_shape(name, 1, layout.width)
    if file.request.header_optional:
        layout = _with_numbered_header(layout, file)
    file = _without_footer(file, layout)
    body = _Body(file, layout)
    all_text = cache(lambda: drop_blank_rows(body.read_regular() or body.read_irregular(file.log)))
    found, numbers = (body.regular and body.regular.columns_with_numbers()) or (all_text(), {})
    names = fit_header(name, layout.header.cells, found, file.request.id_names)
    fields = list(names)  # for each column of the grid, its place in the lines

    def cells(column: int) -> Cells:
        return (all_text() if fields[column] in numbers else found)[fields[column]]

    if layout.titles:
        line = file.lines_above + layout.header.first_line
        file.log.info(f"{name}: the header is on line {line}.")
    return Grid(
        name,
        list(names.values()),
        len(found[0]) if fields else 0,
        cells,
        parsed={i: Parsed(numbers[at], found[at]) for i, at in enumerate(fields) if at in numbers},
        line_of=body.line_of,
        decimal_comma=layout.delimiter == ";",
        above=[[row[i] if i < len(row) else "" for i in names] for row in layout.titles],
    )


def _with_numbered_header(layout: Layout, file: File) -> Layout:
    """If the supposed header is a row of values, the table starts there and gets a header."""
    first = layout.header
    cells = [cell.strip() for cell in first.cells[: extent(first.cells)]]
    if not cells[0] or key(cells[0]) in file.request.id_names or not looks_like_number(cells[-1]):
        return layout
    names = [f"column_{column + 1}" for column in range(len(cells))]
    return replace(layout, header=Record(names, first.first_line - 1, first.first_line - 1))


def _without_footer(file: File, layout: Layout) -> File:
    start = footer_start(file.data, layout)
    if start is None:
        return file
    notes = [line.strip(" \t,;") for line in file.data[start:].decode().splitlines()]
    notes = [line for line in notes if line]
    file.log.info(
        f"{file.name}: skipped {counted(len(notes), 'line')} of notes below the table, from "
        f"{notes[0][:60]!r}."
    )
    return replace(file, data=file.data[:start])


class _Body:
    """The rows below the header."""

    def __init__(self, file: File, layout: Layout) -> None:
        self.name, self.data, self.layout = file.name, file.data, layout
        self.lines_above = file.lines_above + layout.header.last_line
        self.names = extent(layout.header.cells)
        self.quoted = True

    @cached_property
    def regular(self) -> RegularText | None:
        """None if the text has padding that Arrow would misread."""
        data, delimiter, width = self.data, self.layout.delimiter, self.layout.width
        start = sum(len(s.encode()) for s in islice(lines_of(data), self.layout.header.last_line))
        if delimiter == BLANKS:
            delimiter = " "
            padding = b"  ", b"\t", b"\n ", b" \n", b" \r"
            if not start or any(data.find(spaces, start - 1) >= 0 for spaces in padding):
                return None
        has_quotes = data.find(b'"', start) >= 0
        if has_quotes and data.find(f'{delimiter} "'.encode(), start) >= 0:
            return None
        return RegularText(data, start, delimiter, width, has_quotes)

    def read_regular(self) -> list[Cells] | None:
        text = self.regular
        if text is None or (columns := text.columns()) is None:
            return None
        # Fewer rows than lines: perhaps a stray quote has swallowed some.
        is_short = text.has_quotes and len(columns[0]) < self._count_lines(text.start)
        for cells in columns if is_short else []:
            if count_true(compute.match_substring_regex(cells, r"[\r\n]")):
                return None
        return columns

    def _count_lines(self, start: int) -> int:
        ends = max(self.data.count(end, start) for end in (b"\n", b"\r"))
        return ends + (not self.data.endswith((b"\n", b"\r")))

    def read_irregular(self, log: Log) -> list[Cells]:
        try:
            return self._read_rows(log)
        except DataError as error:
            if self.layout.delimiter != "\t" or b'"' not in self.data:
                raise
            self.quoted = False  # many programs write tabs and never quote
            try:
                return self._read_rows(log)
            except DataError:
                raise error from None

    def _read_rows(self, log: Log) -> list[Cells]:
        width, comments = self.layout.width, 0
        batches: list[list[Cells]] = []
        rows: list[list[str]] = []
        for record in self._records():
            if self._is_comment(record):
                comments += 1
                continue
            self._check(record)
            rows.append(record.cells[:width] + [""] * (width - len(record.cells)))
            if len(rows) * width >= BATCH_CELLS:
                batches.append(columns_of(rows, width))
                rows = []
        batches.append(columns_of(rows, width))
        if comments:
            log.info(f"{self.name}: skipped {counted(comments, 'comment line')} among the rows.")
        return [pa.chunked_array(chunks) for chunks in zip(*batches, strict=True)]

    def _records(self) -> Iterator[Record]:
        lines = islice(lines_of(self.data), self.layout.header.last_line, None)
        return records(lines, self.layout.delimiter, self.quoted)

    def _is_comment(self, record: Record) -> bool:
        return is_comment(record.cells) and len(record.cells) != self.layout.width

    def _check(self, record: Record) -> None:
        cells, width = record.cells, self.layout.width
        place = f"{self.name}, line {self.lines_above + record.first_line}"
        if record.last_line > record.first_line:
            mark = " " if self.layout.delimiter == BLANKS else self.layout.delimiter
            if len(cells) != width or any(
                cell.count(mark) >= width - 1 and cell.splitlines()[1:] for cell in cells
            ):
                raise DataError(
                    f'{place}: a quote (") opens and does not close on that line, so it swallows '
                    "the rows below. Remove it, or close it."
                )
        needed = self.names + (width > len(self.layout.header.cells) and self._has_row_names)
        if len(cells) < needed or (len(cells) > width and extent(cells) > width):
            raise DataError(
                f"{place}: ragged row {cells[0][:40]!r} has {counted(len(cells), 'field')} where "
                f"{width} are expected. Write NA for missing values and quote text that holds the "
                "delimiter; if this is the last line, the file may be truncated."
            )

    @cached_property
    def _has_row_names(self) -> bool:
        return any(extent(record.cells) > self.names for record in islice(self._records(), 1000))

    def line_of(self, row: int) -> int:
        kept = (record for record in self._records() if not self._is_comment(record))
        record = next(islice(kept, row, None), None)
        return self.lines_above + (record.first_line if record else row + 1)
