"""GEO's series matrix: `!Series_` and `!Sample_` lines, then a table between two markers."""

from __future__ import annotations

import re

from msgspec.structs import replace

from shrinkcli.errors import DataError
from shrinkcli.formats.delimited import read_table
from shrinkcli.formats.dialect import find_layout, lines_of, records
from shrinkcli.formats.grid import Grid, distinct, key
from shrinkcli.formats.source import File

_BEGIN = re.compile(rb'!series_matrix_table_begin"?[^\r\n]*[\r\n]+')
_HEADER = re.compile(rb'(?<![^\r\n])(?="?ID_REF\b)')
_END = b"!series_matrix_table_end"
_SAMPLE = "!Sample_"


def read(file: File) -> Grid:
    """A file without either marker was trimmed by hand. One that lacks the end was cut off."""
    name, data = file.name, file.data
    begin, end = _BEGIN.search(data), data.rfind(_END)
    header = begin or _HEADER.search(data)
    start = header.end() if header else 0
    if end < start and (begin or not header):
        raise DataError(
            f"{name} is a truncated GEO series matrix: {_END.decode()} is missing. "
            "Download it again."
        )
    table = file.between(start, None if end < start else end - data.endswith(b'"', 0, end))
    grid = read_table(table, header_is_first=header is not None)
    if not grid.rows:
        raise DataError(
            f"{name} is a GEO series matrix without values, as is usual for sequencing. "
            "Take the matrix from the series' supplementary files."
        )
    delimiter, samples = find_layout(table, header is not None).delimiter, grid.header[1:]
    lines = re.split(r'[\r\n]+(?="?!)', data[:start].decode().strip("\r\n"))
    rows = [_cells(line, delimiter, len(samples)) for line in lines if _SAMPLE in line[:9]]
    return replace(
        grid,
        index=0,
        value_columns=range(1, len(grid.header)),
        annotations={k: [None, *row] for k, row in _annotations(name, rows, samples).items()},
    )


def _cells(line: str, delimiter: str, samples: int) -> list[str]:
    """GEO puts quotes around a field, but does not double those within it."""
    cells = [cell.strip() for cell in line.split(delimiter)]
    if len(cells) <= samples or any(cells[samples + 1 :]):  # a field holds the delimiter
        return [cell.strip() for cell in next(records(lines_of(line.encode()), delimiter)).cells]
    return [re.sub(r'(?s)^"(.*)"$', r"\1", cell).replace('""', '"').strip() for cell in cells]


def _annotations(
    name: str, rows: list[list[str]], samples: list[str]
) -> dict[str, list[str | None]]:
    fields: list[tuple[str, list[str | None]]] = []
    traits: dict[str, list[str | None]] = {}
    for label, *cells in rows:
        field = label.removeprefix(_SAMPLE)
        if len(cells) < len(samples) or any(cells[len(samples) :]):
            raise DataError(
                f"{name}: {label[:60]} has {len(cells)} values for {len(samples)} samples. "
                "Download the file again."
            )
        cells = cells[: len(samples)]
        if field == "geo_accession" and cells != samples and sorted(cells) == sorted(samples):
            raise DataError(
                f"{name}: the table's columns are not in the order of the {_SAMPLE} lines. "
                "Download the file again."
            )
        fields.append((field, list(cells)))
        if field.startswith("characteristics"):
            _add_traits(traits, cells, "_ch2" if field.endswith("_ch2") else "")
    # Where a characteristic has the name of one of GEO's own fields, such as `type`, a user means
    # the characteristic. GEO's field then keeps its prefix. The characteristic also answers to
    # `type.1`, which released commands use.
    claimed = set(map(key, traits))
    hidden = [(f"Sample_{field}", row) for field, row in fields if key(field) in claimed]
    hidden += [(f"{field}.1", traits[field]) for field, _ in fields if field in traits]
    fields = [(field, row) for field, row in fields if key(field) not in claimed]
    fields += [*traits.items(), *hidden]
    return dict(
        zip(distinct(field for field, _ in fields), (row for _, row in fields), strict=True)
    )


def _add_traits(traits: dict[str, list[str | None]], cells: list[str], channel: str) -> None:
    """Cell by cell: where a sample lacks a trait, GEO moves its later traits up a line."""
    for sample, cell in enumerate(cells):
        trait, colon, value = (part.strip() for part in cell.partition(":"))
        if colon and trait:
            values = traits.setdefault(trait + channel, [None] * len(cells))
            values[sample] = f"{values[sample]}; {value}" if values[sample] else value
