"""Opening an input, finding the columns that flags name, and carrying the others."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Sequence

from msgspec.structs import replace

from shrinkcli.errors import DataError
from shrinkcli.formats.grid import Grid, called, distinct
from shrinkcli.formats.registry import read_grid
from shrinkcli.formats.source import Request, Source
from shrinkcli.inputs.spellings import ID_NAMES, is_reserved
from shrinkcli.log import Log, listing, suggestion
from shrinkcli.settings import Reading
from shrinkcli.tables import Columns


def open_grid(
    source: Source,
    reading: Reading,
    log: Log,
    beside: str | None = None,
    *,
    samples: Collection[str] = (),
    header_optional: bool = False,
) -> Grid:
    """`beside` names the kind of a side file, such as "sample", that --sheet is not meant for.

    `samples` are names that it is expected to list, by which its worksheet is found.
    """
    request = Request(ID_NAMES, reading.sheet, beside, reading.exact_text, samples, header_optional)
    grid = read_grid(source, request, log)
    return replace(grid, missing=(*grid.missing, *reading.missing))


def refuse_labels(grid: Grid) -> None:
    if grid.by_position:
        raise DataError(f"{grid.name} is a CLS file. Give it as --samples, beside its matrix.")


def column_named(source: str, header: Sequence[str], name: str, flag: str) -> int:
    found = called(header, name)
    if len(found) != 1:
        problem = f"several columns {name!r}." if found else f"no column {name!r}."
        hint = "" if found else suggestion(name, header)
        raise DataError(
            f"{flag}: {source} has {problem}{hint} Its columns are {listing(header, 20)}."
        )
    return found[0]


def carry(grid: Grid, columns: Iterable[int]) -> Columns:
    """Columns for the output, renamed where a name is reserved or repeated."""
    kept = list(columns)
    names = [f"input_{name}" if is_reserved(name) else name for name in map(grid.label, kept)]
    return dict(zip(distinct(names), map(grid.column, kept), strict=True))
