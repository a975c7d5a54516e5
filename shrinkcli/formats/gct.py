"""GCT 1.2 and 1.3: a version line, a line of sizes, then a table with annotations in it."""

from __future__ import annotations

import re
from dataclasses import replace

from shrinkcli.errors import DataError
from shrinkcli.formats.delimited import read_delimited
from shrinkcli.formats.grid import Grid, distinct
from shrinkcli.log import Log

_START = re.compile(rb'"?#1\.([23])"?[ \t,;]*[\r\n]+([\d" \t,;]+)[\r\n]+')
NULL_ANNOTATION = "-666"  # the Connectivity Map's convention


def is_gct(data: bytes) -> bool:
    return _START.match(data) is not None


def read_gct(name: str, data: bytes, log: Log) -> Grid:
    start = _START.match(data)
    assert start is not None
    sizes = [int(size) for size in re.findall(rb"\d{1,18}", start[2])]
    if len(sizes) == 2:
        sizes += [1 if start[1] == b"2" else 0, 0]  # 1.2 has one annotation, the description
    if len(sizes) != 4:
        raise DataError(f"{name}, line 2: a GCT file gives its numbers of rows and columns here.")
    genes, samples, gene_fields, sample_fields = sizes
    grid = read_delimited(name, data[start.end() :], log, len(start[0].splitlines()))
    found = (grid.rows - sample_fields, len(grid.header) - 1 - gene_fields)
    if found != (genes, samples):
        raise DataError(
            f"{name}: line 2 of this GCT file announces {genes:,} rows and {samples:,} samples, "
            f"but it has {found[0]:,} and {found[1]:,}. If it is not truncated, correct line 2."
        )
    columns = range(1 + gene_fields, len(grid.header))
    fields = distinct(field.strip() for field in grid.cells(0).slice(0, sample_fields).to_pylist())
    by_sample = [grid.cells(column).slice(0, sample_fields).to_pylist() for column in columns]
    annotations: dict[str, list[str | None]] = {
        field: [None if cells[row] == NULL_ANNOTATION else cells[row] for cells in by_sample]
        for row, field in enumerate(fields)
    }
    line_of = grid.line_of
    assert line_of is not None
    return replace(
        grid,
        rows=genes,
        cells=lambda column: grid.cells(column).slice(sample_fields),
        line_of=lambda row: line_of(row + sample_fields),
        index=0,
        sample_columns=columns,
        annotations=annotations or None,
    )
