"""The formats, told apart by their content and never by the file's name.

A format is one entry of FORMATS and one module, which is imported only when a file is of that
format. The module's `read(file)` gives a grid or, for a container, the text file inside.
"""

from __future__ import annotations

import os
import re
from importlib import import_module

from msgspec import Struct
from msgspec.structs import replace

from shrinkcli.errors import DataError
from shrinkcli.formats import delimited, limits
from shrinkcli.formats.encoding import to_utf8
from shrinkcli.formats.grid import Grid
from shrinkcli.formats.source import File, Request, Source, load
from shrinkcli.log import Log

END_BYTES = 1 << 16


class Format(Struct, frozen=True):
    module: str
    magic: tuple[bytes, ...] = ()  # how a binary format starts
    in_parts: bool = False  # its reader opens a file on disk itself
    start: bytes = b""  # a pattern for how a text format starts
    markers: tuple[bytes, ...] = ()  # what it has near either end, however it starts
    beside: str | None = None  # having no signature, it is tried for this kind of side file


FORMATS = [
    Format("shrinkcli.formats.parquet", magic=(b"PAR1",), in_parts=True),
    Format("shrinkcli.formats.excel", magic=(b"PK\x03\x04", b"\xd0\xcf\x11\xe0")),
    Format("shrinkcli.formats.h5ad", magic=(b"\x89HDF\r\n\x1a\n",), in_parts=True),
    Format(
        "shrinkcli.formats.cls",
        start=rb'\s*(#\s*(?i:numeric)|\d+[ \t,;]+\d+[ \t,;]+1)[ \t,;]*[\r\n]\s*"?#',
    ),
    Format("shrinkcli.formats.gct", start=rb'"?#1\.[23]"?[ \t,;]*[\r\n]+[\d" \t,;]+[\r\n]'),
    Format(
        "shrinkcli.formats.geo_platform",
        start=rb"\s*\^(Annotation|PLATFORM)\b",
        markers=(b"!platform_table_begin",),
    ),
    Format("shrinkcli.formats.soft", start=rb'\s*"?\^[A-Z]+ = ', markers=(b"!dataset_table_end",)),
    Format(
        "shrinkcli.formats.series_matrix",
        start=rb'\s*"?!(Series|Sample)_',
        markers=(b"!series_matrix_table_",),
    ),
    Format("shrinkcli.formats.perseus", markers=(b"\n#!{", b"\r#!{", b'\n"#!{')),
    Format("shrinkcli.formats.genepattern_res", start=rb"Description\tAccession\t[^\t\r\n]+\t\t"),
    Format("shrinkcli.formats.agilent", start=rb"TYPE\t[^\r\n]*[\r\n]+FEPARAMS\t"),
    Format(
        "shrinkcli.formats.sections",
        start=rb'"?#METABOLOMICS WORKBENCH',
        markers=(b"_DATA_END\n", b"_DATA_END\r"),
    ),
    Format(
        "shrinkcli.formats.sections",
        start=rb'([^\t,;\r\n]*[\t,;]*[\r\n]){0,30}"?\[[^\]\r\n]{1,100}\]"?[ \t,;]*[\r\n]',
    ),
    Format(
        "shrinkcli.formats.yaml_list",
        start=rb'(#[^\r\n]*[\r\n]|---|\s)*(\{\s*)?("?\w+"?:(\s|#[^\r\n]*[\r\n])*)?'
        rb'(-\s+\{?|\[\s*\{)\s*"?\w+"?:',
    ),
    Format("shrinkcli.formats.gmt", beside="set"),
]


def read_grid(source: Source, request: Request, log: Log) -> Grid:
    if isinstance(source, str | os.PathLike):
        binary = {magic: form.in_parts for form in FORMATS for magic in form.magic}
        grid = _read(load(os.fspath(source), request, binary, log))
    else:
        from shrinkcli.formats.frames import read_frame

        grid = read_frame(" ".join(filter(None, ("the", request.beside, "DataFrame"))), source)
    if not grid.rows or not grid.header:
        raise DataError(f"{grid.name} is empty: it has no rows below its header.")
    if grid.entries is None:  # a matrix that can be streamed is measured if it is read whole
        limits.check_shape(grid.name, grid.rows, len(grid.header))
    return grid


def _read(file: File) -> Grid:
    form = next((form for form in FORMATS if file.data.startswith(form.magic)), None)
    if form is None:
        return _read_text(replace(file, data=to_utf8(file.name, file.data, file.log)), FORMATS)
    return _read_as(form, file)


def _read_text(file: File, formats: list[Format]) -> Grid:
    ends = file.data[:END_BYTES] + file.data[max(END_BYTES, len(file.data) - END_BYTES) :]
    for form in formats:
        is_expected = form.beside is not None and form.beside == file.request.beside
        starts_so = form.start and re.match(form.start, ends)
        if is_expected or starts_so or any(marker in ends for marker in form.markers):
            return _read_as(form, file)
    return delimited.read(file)


def _read_as(form: Format, file: File) -> Grid:
    found: Grid | File = import_module(form.module).read(file)
    if isinstance(found, Grid):
        return found
    others = [other for other in FORMATS if other != form]
    return replace(_read_text(found, others), has_parts=True)
