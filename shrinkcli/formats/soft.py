"""A GEO data set in SOFT: `^SUBSET` entries that group the samples, then a table."""

from __future__ import annotations

import re

from msgspec.structs import replace

from shrinkcli.errors import DataError
from shrinkcli.formats.delimited import read_table
from shrinkcli.formats.grid import Grid
from shrinkcli.formats.source import File
from shrinkcli.log import listing

_BEGIN = re.compile(rb"!dataset_table_begin[^\r\n]*[\r\n]+")
_END = b"!dataset_table_end"


def read(file: File) -> Grid:
    begin, end = _BEGIN.search(file.data), file.data.rfind(_END)
    if begin is None and b"^DATASET" not in file.data:
        raise DataError(
            f"{file.name} is a SOFT file, but not of a GEO data set (GDS). "
            "For a series, download its series matrix."
        )
    if begin is None or end < begin.end():
        raise DataError(
            f"{file.name} is a truncated GEO data set: {_END.decode()} is missing. "
            "Download it again."
        )
    table = file.between(begin.end(), end - file.data.endswith(b'"', 0, end))
    grid = read_table(table, header_is_first=True)
    annotations: dict[str, list[str | None]] = {}
    values = {i for i, name in enumerate(grid.header) if re.fullmatch(r"GSM\d+", name)}
    for entry in file.data[: begin.start()].decode().split("^SUBSET")[1:]:
        found = re.findall(r"!subset_(\w+) *=([^\r\n]*)", entry)
        subset = {field: text.strip(' \t,;"') for field, text in found}
        members = re.findall(r'[^\s,;"]+', subset.get("sample_id", ""))
        if absent := [name for name in members if name not in grid.header]:
            raise DataError(
                f"{file.name}: a subset names {listing(absent)}, which the table lacks. "
                "Download it again."
            )
        level = subset.get("description", "")
        row = annotations.setdefault(subset.get("type", "subset"), [None] * len(grid.header))
        for column in map(grid.header.index, members):
            row[column] = f"{row[column]}; {level}" if row[column] else level
            values.add(column)
    return replace(grid, index=0, value_columns=sorted(values) or None, annotations=annotations)
