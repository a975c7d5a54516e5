"""GenePattern's RES, with a column of calls beside each sample. It is recognised, and not read."""

from __future__ import annotations

from typing import NoReturn

from shrinkcli.errors import DataError
from shrinkcli.formats.source import File


def read(file: File) -> NoReturn:
    raise DataError(
        f"{file.name} is in GenePattern's RES format, which shrinkcli does not read. Export it as "
        "GCT, or as a table with one header row and one column for each sample."
    )
