"""Telling formats apart by their content, never by the file's name."""

from __future__ import annotations

import os
from dataclasses import replace

from shrinkcli.errors import DataError
from shrinkcli.formats import cls, gct, geo, limits, text_guard
from shrinkcli.formats.arrow import text_cells
from shrinkcli.formats.delimited import read_delimited
from shrinkcli.formats.encoding import to_utf8
from shrinkcli.formats.grid import Grid
from shrinkcli.formats.source import PARQUET_MAGIC, Source, display_name, load
from shrinkcli.log import Log
from shrinkcli.settings import Reading

WORKBOOK_MAGIC = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")


def read_grid(source: Source, reading: Reading, log: Log, beside: str | None = None) -> Grid:
    table = read_any(source, reading, log, beside)
    if isinstance(table, cls.Classes):
        raise DataError(f"{table.name} is a CLS file. Give it as --samples, beside its matrix.")
    return table


def read_any(
    source: Source, reading: Reading, log: Log, beside: str | None = None
) -> Grid | cls.Classes:
    """`beside` marks a side file that --sheet is not meant for: "sample" or "contrast"."""
    table = _read(source, reading, log, beside)
    if isinstance(table, Grid):
        if not table.rows or not table.header:
            raise DataError(f"{table.name} is empty: it has no rows below its header.")
        limits.check_shape(table.name, table.rows, len(table.header))
    return table


def _read(source: Source, reading: Reading, log: Log, beside: str | None) -> Grid | cls.Classes:
    if not isinstance(source, str | os.PathLike):
        from shrinkcli.formats.frames import read_frame

        return read_frame(f"the {beside} DataFrame" if beside else "the DataFrame", source)
    path = os.fspath(source)
    name, data = display_name(path), load(path, log)
    if data is None or data.startswith(PARQUET_MAGIC):
        from shrinkcli.formats.parquet import read_parquet

        return read_parquet(name, data or path)
    if data.startswith(WORKBOOK_MAGIC):
        from shrinkcli.formats.excel import read_workbook

        return read_workbook(name, data, reading.sheet, beside, log)
    data = to_utf8(name, data, log)
    if cls.is_cls(data):
        return cls.read_cls(name, data, log)
    if gct.is_gct(data):
        return gct.read_gct(name, data, log)
    if geo.is_series_matrix(data):
        return geo.read_series_matrix(name, data, log)
    grid = read_delimited(name, data, log)
    if reading.exact_text or b"'" not in data:
        return grid
    return replace(
        grid, header=text_guard.unguard(text_cells(grid.header)).to_pylist(), guarded=True
    )
