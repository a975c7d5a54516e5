"""Text around a delimited table: a long preamble above it, and notes below."""

from __future__ import annotations

import re
from itertools import islice

from shrinkcli.formats.dialect import PROBED_LINES, Layout, lines_of, records
from shrinkcli.formats.header import PROBED_ROWS, extent
from shrinkcli.formats.numbers import looks_like_number
from shrinkcli.formats.source import File

FOOTER_BYTES = 1 << 14
_REMARK = re.compile(r"[\s=]|:$|^[\[*]")
_CLOSING_MARK = re.compile(r"(?i)[!*`\[<]|end\b")


def preamble_end(file: File) -> int | None:
    """Where a header follows many lines that are all narrower than it and the row below it."""
    lines = list(islice(lines_of(file.data), PROBED_LINES))
    for delimiter in [file.delimiter] if file.delimiter else "\t;,":
        rows = [_cells(line, delimiter) for line in lines]
        widths = [extent(row) for row in rows]
        at = widths.index(max(widths))
        is_header = not any(map(looks_like_number, rows[at]))
        has_body = max(widths[at + 1 : at + 3], default=0) > max(widths[:at], default=0)
        # Lines of several numbers are a table of their own.
        tabular = sum(sum(map(looks_like_number, row)) > 1 for row in rows[:at])
        if at >= PROBED_ROWS / 2 and is_header and has_body and 2 * tabular < at:
            return sum(len(line.encode()) for line in lines[:at])
    return None


def footer_start(data: bytes, layout: Layout) -> int | None:
    """Where notes start below the table: after an empty row, none is filled like a row of it.

    Lone words could be genes without values, and a short row of numbers one that was cut off, so
    the notes must start without a number and hold a sentence, or be several short lines.
    """
    names = extent(layout.header.cells)
    position, start = len(data), None
    notes: list[list[str]] = []
    for line in reversed(data[-FOOTER_BYTES:].splitlines(keepends=True)[1:]):
        cells = _cells(line.decode(), layout.delimiter)
        if not cells:
            start = position if notes and _are_notes(notes, names) else start
        elif not _could_be_note(cells, names):
            break
        else:
            notes.append(cells)
            if len(notes) == len(cells) == 1 and _CLOSING_MARK.match(cells[0]):
                start = position - len(line)
        position -= len(line)
    return start


def _cells(line: str, delimiter: str) -> list[str]:
    found = next(records([line], delimiter), None)
    return [] if found is None else [cell.strip() for cell in found.cells]


def _could_be_note(cells: list[str], names: int) -> bool:
    if extent(cells) >= names:
        return False
    is_padded = len(cells) >= names  # as a spreadsheet pads every row
    return not is_padded or extent(cells) <= 2 or not any(map(looks_like_number, cells))


def _are_notes(upward: list[list[str]], names: int) -> bool:
    if any(map(looks_like_number, upward[-1])):
        return False
    are_short = len(upward) > 1 and all(len(cells) < names for cells in upward)
    return are_short or any(_REMARK.search(cells[0]) for cells in upward)
