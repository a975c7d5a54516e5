"""GEO's series matrix: `!Series_` and `!Sample_` lines, then a table between two markers."""

from __future__ import annotations

import re
from dataclasses import replace

from shrinkcli.errors import DataError
from shrinkcli.formats.delimited import read_table
from shrinkcli.formats.dialect import find_layout, lines_of, records
from shrinkcli.formats.grid import Grid, distinct
from shrinkcli.formats.source import File

_BEGIN = re.compile(rb'!series_matrix_table_begin"?[^\r\n]*[\r\n]+')
_END = b"!series_matrix_table_end"
_SAMPLE = "!Sample_"


def read(file: File) -> Grid:
    name, data = file.name, file.data
    begin, end = _BEGIN.search(data), data.rfind(_END)
    if begin is None or end < begin.end():
        raise DataError(
            f"{name} is a truncated GEO series matrix: {_END.decode()} is missing. "
            "Download it again."
        )
    above = data[: begin.end()]
    table = file.between(begin.end(), end - data.endswith(b'"', 0, end))
    grid = read_table(table, header_is_first=True)
    if not grid.rows:
        raise DataError(
            f"{name} is a GEO series matrix without values, as is usual for sequencing. "
            "Take the matrix from the series' supplementary files."
        )
    start = re.search(rb'(?<![^\r\n])"?!Sample_', above)
    lines = lines_of(above[start.start() :] if start else b"")
    rows = [record.cells for record in records(lines, find_layout(table, True).delimiter)]
    samples = grid.header[1:]
    return replace(
        grid,
        index=0,
        value_columns=range(1, len(grid.header)),
        annotations={k: [None, *v] for k, v in _annotations(name, rows, samples).items()},
    )


def _annotations(
    name: str, rows: list[list[str]], samples: list[str]
) -> dict[str, list[str | None]]:
    fields: list[tuple[str, list[str | None]]] = []
    traits: dict[str, list[str | None]] = {}
    for label, *cells in (row for row in rows if row[0].startswith(_SAMPLE)):
        field = label.strip().removeprefix(_SAMPLE)
        if len(cells) < len(samples) or any(cell.strip() for cell in cells[len(samples) :]):
            raise DataError(
                f"{name}: {label} has {len(cells)} values for {len(samples)} samples. "
                "Download the file again."
            )
        cells = [cell.strip() for cell in cells[: len(samples)]]
        if field == "geo_accession" and cells != samples and sorted(cells) == sorted(samples):
            raise DataError(
                f"{name}: the table's columns are not in the order of the {_SAMPLE} lines. "
                "Download the file again."
            )
        fields.append((field, list(cells)))
        if field.startswith("characteristics"):
            _add_traits(traits, cells, "_ch2" if field.endswith("_ch2") else "")
    fields += traits.items()
    names = distinct(field for field, _ in fields)
    return dict(zip(names, (values for _, values in fields), strict=True))


def _add_traits(traits: dict[str, list[str | None]], cells: list[str], channel: str) -> None:
    """Cell by cell: where a sample lacks a trait, GEO moves its later traits up a line."""
    for sample, cell in enumerate(cells):
        trait, colon, value = (part.strip() for part in cell.partition(":"))
        if colon and trait:
            values = traits.setdefault(trait + channel, [None] * len(cells))
            values[sample] = f"{values[sample]}; {value}" if values[sample] else value
