"""GCT 1.2 and 1.3: a version line, a line of sizes, then a table with annotations in it."""

from __future__ import annotations

import re

from msgspec.structs import replace

from shrinkcli.errors import DataError
from shrinkcli.formats.delimited import read_table
from shrinkcli.formats.grid import Grid
from shrinkcli.formats.source import File

_START = re.compile(rb'"?#1\.([23])[^\r\n]*[\r\n]+([^\r\n]+)[\r\n]*')
NULL = "-666"  # the Connectivity Map's convention


def read(file: File) -> Grid:
    start = _START.match(file.data)
    assert start is not None
    sizes = [int(size) for size in re.findall(rb"\d{1,18}", start[2])]
    if len(sizes) == 2:
        sizes += [1 if start[1] == b"2" else 0, 0]  # 1.2 has one annotation, the description
    if len(sizes) != 4:
        raise DataError(
            f"{file.name}, line 2: a GCT file gives its numbers of rows and columns here."
        )
    rows, columns, row_fields, column_fields = sizes
    grid = read_table(file.between(start.end()), header_is_first=True)
    found = (grid.rows - column_fields, len(grid.header) - 1 - row_fields)
    if found != (rows, columns):
        raise DataError(
            f"{file.name}: line 2 of this GCT file announces {rows:,} rows and {columns:,} "
            f"samples, but it has {found[0]:,} and {found[1]:,}. If it is not truncated, correct "
            "line 2."
        )
    if column_fields:
        grid = grid.with_annotation_rows(grid.head(column_fields).text(0))
    annotations = {
        title: [None if cell == NULL else cell for cell in row]
        for title, row in grid.annotations.items()
    }
    values = range(1 + row_fields, len(grid.header))
    return replace(
        grid, index=0, value_columns=values, annotations=annotations, usual_marker=float(NULL)
    )
