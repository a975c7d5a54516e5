"""Perseus' matrix: rows under the header whose first cell starts with a tag such as `#!{Type}`."""

from __future__ import annotations

import re

from msgspec.structs import replace

from shrinkcli.errors import DataError
from shrinkcli.formats.delimited import read_table
from shrinkcli.formats.dialect import find_layout, lines_of, records
from shrinkcli.formats.grid import Grid
from shrinkcli.formats.source import File

_TAGGED = re.compile(rb'(?<=[\r\n])"?#!\{[^\r\n]*')
_TAG = re.compile(r"(?s)#!\{(?:([CN]):)?([^}]*)\}?(.*)")


def read(file: File) -> Grid:
    table = replace(file, data=_TAGGED.sub(b"", file.data))
    grid, layout = read_table(table), find_layout(table, False)
    names, width = [cell.strip() for cell in layout.header.cells], len(grid.header)
    if list(filter(None, names)) != grid.header or "" in names[:width]:
        raise DataError(f"{file.name}: a column of this Perseus matrix has no name. Give it one.")
    annotations: dict[str, list[str]] = {}
    values = None
    for line in _TAGGED.findall(file.data):
        first, *rest = next(records(lines_of(line), layout.delimiter)).cells
        tag = _TAG.match(first)
        assert tag is not None
        row = [cell.strip() for cell in (tag[3], *rest, *[""] * width)[:width]]
        if tag[1]:
            annotations[tag[2]] = row
        elif tag[2] == "Type":  # E marks the main columns
            values = [column for column, kind in enumerate(row) if kind == "E"] or None
    return replace(grid, value_columns=values, annotations=annotations)
