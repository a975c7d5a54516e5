"""Working out how a text file is delimited, and where its table starts."""

from __future__ import annotations

import csv
import io
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import islice

from msgspec import Struct

from shrinkcli.errors import DataError
from shrinkcli.formats import limits
from shrinkcli.formats.grid import key
from shrinkcli.formats.header import PROBED_ROWS, Names, extent, find_header, is_comment
from shrinkcli.formats.source import File

BLANKS = "blanks"  # runs of spaces, as in aligned columns
DELIMITERS = ("\t", ";", ",", "|", BLANKS, " ")  # the earlier wins a tie
PROBED_BYTES = 1 << 20
PROBED_LINES = 10_000
_CONTENT = re.compile(r'[^\s,;|"]')


class Record(Struct, frozen=True):
    cells: list[str]
    first_line: int  # from 1
    last_line: int


class Layout(Struct, frozen=True):
    delimiter: str
    header: Record
    width: int  # of most rows
    titles: list[list[str]]  # rows above the header that are neither empty nor comments
    fit: int  # rows that agree with the width, less those that do not


def lines_of(data: bytes) -> Iterator[str]:
    """The lines of UTF-8 text, lazily, each with its own ending."""
    return io.TextIOWrapper(io.BytesIO(data), "utf-8", newline="")


def records(lines: Iterable[str], delimiter: str, quoted: bool = True) -> Iterator[Record]:
    """The rows that hold something."""
    if delimiter == BLANKS:
        lines = (line.replace("\t", " ").strip() + "\n" for line in lines)
    reader = csv.reader(
        lines,
        delimiter=" " if delimiter == BLANKS else delimiter,
        skipinitialspace=delimiter != " ",
        quoting=csv.QUOTE_MINIMAL if quoted else csv.QUOTE_NONE,
    )
    done = 0
    while (cells := _next_row(reader)) is not None:
        if extent(cells):
            yield Record(cells, done + 1, reader.line_num)
        done = reader.line_num


def _next_row(reader: Iterator[list[str]]) -> list[str] | None:
    """The limit on a field is the whole process's, so it is lifted only while a row is read."""
    limit = csv.field_size_limit(2**31 - 1)
    try:
        return next(reader, None)
    finally:
        csv.field_size_limit(limit)


def find_layout(file: File, header_is_first: bool) -> Layout:
    head = _head(file.data)
    layouts: list[Layout] = []
    for delimiter in [file.delimiter] if file.delimiter else DELIMITERS:
        if delimiter == BLANKS and layouts and _is_tabbed(layouts[0]):
            break
        if layout := _layout(file, head, delimiter, header_is_first):
            if _is_tabbed(layout) and not layout.titles:
                return layout
            layouts.append(layout)
    if not layouts:
        raise DataError(
            f"{file.name} does not look like a table: no rows with columns separated by tabs, "
            "commas, semicolons or spaces were found."
        )
    return max(layouts, key=lambda layout: _merit(layout, file.request.id_names))


def _is_tabbed(layout: Layout) -> bool:
    """Tabs are hardly ever an accident, while descriptions hold any other delimiter."""
    return layout.delimiter == "\t" and layout.fit > 1 and extent(layout.header.cells) > 1


def _merit(layout: Layout, id_names: Names) -> tuple[bool, int, bool]:
    names = layout.header.cells
    is_wide = extent(names) > 1
    # "Sample name,age" starts with a known name when split at the space, too.
    names_ids = layout.delimiter not in (BLANKS, " ") and key(names[0]) in id_names
    return is_wide and layout.fit > 1 and names_ids, layout.fit, is_wide


def _head(data: bytes) -> list[str]:
    head: list[str] = []
    rows = size = 0
    for line in islice(lines_of(data), PROBED_LINES):
        head.append(line)
        if not line.startswith("#") and _CONTENT.search(line):
            rows += 1
            size += len(line)
        if rows >= PROBED_ROWS or (rows > 4 and size > PROBED_BYTES):
            break
    return head


def _layout(file: File, head: list[str], delimiter: str, header_is_first: bool) -> Layout | None:
    mark = " " if delimiter == BLANKS else delimiter
    if not any(mark in line for line in head):
        return None
    found = list(records(head, delimiter))
    rows = [[cell.strip() for cell in record.cells] for record in found]
    if not any(extent(row) > 1 for row in rows):
        return None
    if mark != " ":
        limits.check_shape(file.name, 1, max(map(len, rows)))
    at = 0 if header_is_first else find_header(rows, file.request.id_names)
    header = found[at]
    if mark == " " and rows[at][0] == "#":
        header = Record(header.cells[1:], header.first_line, header.last_line)
    names = extent(header.cells)
    body = [row for row in rows[at + 1 :] if not is_comment(row) or len(row) >= names]
    if not names or (mark == " " and any(row[0].endswith((",", ";")) for row in body)):
        return None
    widths = Counter(map(len, body))
    width = max(widths, key=lambda w: (widths[w], w == len(header.cells)), default=names)
    if width < names or width > max(len(header.cells), names) + 1:
        width = max(width, names) if all(extent(row) <= names + 1 for row in body) else names
    if width < 2:
        return None
    fitting = sum(len(row) >= names and extent(row) <= width for row in body)
    titles = [row for row in rows[:at] if not is_comment(row)]
    split = sum(len(row) > 1 for row in body)
    fit = 1 + fitting + split - len(body) if mark != " " else 1 + 2 * fitting - len(body)
    return Layout(delimiter, header, width, titles, fit)
