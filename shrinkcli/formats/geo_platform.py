"""A GEO platform in SOFT: GPL*.annot, GPL*.soft, or the platform within a series' family file."""

from __future__ import annotations

import re

from shrinkcli.errors import DataError
from shrinkcli.formats.delimited import read_table
from shrinkcli.formats.grid import Grid
from shrinkcli.formats.source import File

_BEGIN = re.compile(rb"!platform_table_begin[^\r\n]*[\r\n]+")
_END = b"!platform_table_end"


def read(file: File) -> Grid:
    if file.request.beside != "annotation":
        raise DataError(
            f"{file.name} is a SOFT file of a GEO platform or family, not of a data set (GDS). "
            "Give it as --annotate, beside the series matrix."
        )
    begin = _BEGIN.search(file.data)
    if begin is None:
        raise DataError(
            f"{file.name} is a GEO platform without a table of probes, as is usual for "
            "sequencing. Give a table of gene IDs and symbols instead."
        )
    end = file.data.find(_END, begin.end())
    if end < 0:
        raise DataError(
            f"{file.name} is a truncated GEO platform: {_END.decode()} is missing. "
            "Download it again."
        )
    if _BEGIN.search(file.data, end):
        raise DataError(
            f"{file.name} holds several GEO platforms. Download the file of the one (GPL) that "
            "the matrix is from."
        )
    return read_table(file.between(begin.end(), end), header_is_first=True)
