"""The contrasts file of nf-core/differentialabundance."""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass

from shrinkcli.errors import DataError
from shrinkcli.formats.grid import Grid, key
from shrinkcli.formats.source import Source
from shrinkcli.inputs.columns import open_grid
from shrinkcli.log import Log, counted, listing
from shrinkcli.settings import Reading

REQUIRED = ("id", "variable", "reference", "target")
OPTIONAL = ("blocking", "exclude_samples_col", "exclude_samples_values")


@dataclass(frozen=True)
class ContrastRow:
    id: str
    variable: str
    reference: str
    target: str
    blocking: tuple[str, ...]
    exclude_column: str | None
    exclude_values: tuple[str, ...]


def read_contrasts(source: Source, reading: Reading, log: Log) -> list[ContrastRow]:
    grid = open_grid(source, reading, log, beside="contrast")
    columns = _columns(grid, log)
    text = {field: [cell.strip() for cell in grid.text(at)] for field, at in columns.items()}
    contrasts = []
    for row in range(grid.rows):
        cells = {field: values[row] for field, values in text.items()}
        for field in REQUIRED:
            if cells[field] in ("", "NA"):
                raise DataError(f"{grid.place(row, columns[field])} is empty. Fill it in.")
        blocking, excluding, excluded = (_items(cells.get(field, "")) for field in OPTIONAL)
        if len(excluding) != bool(excluded):
            raise DataError(
                f"{grid.name}, contrast {cells['id']!r}: to exclude samples, give one column in "
                "exclude_samples_col and its values in exclude_samples_values."
            )
        contrasts.append(
            ContrastRow(
                cells["id"],
                cells["variable"],
                cells["reference"],
                cells["target"],
                blocking,
                excluding[0] if excluding else None,
                excluded,
            )
        )
    if repeated := [name for name, times in Counter(text["id"]).items() if times > 1]:
        raise DataError(f"{grid.name} has repeated ids, {listing(repeated)}. Give each its own.")
    log.info(f"Read {counted(len(contrasts), 'contrast')} from {grid.name}.")
    return contrasts


def _columns(grid: Grid, log: Log) -> dict[str, int]:
    fields = {key(field): field for field in REQUIRED + OPTIONAL}
    found = [fields.get(key(name)) for name in grid.header]
    if wrong := [f for f in fields.values() if not (f in REQUIRED) <= found.count(f) <= 1]:
        raise DataError(
            f"{grid.name} needs exactly one column each of {listing(wrong)}; it has "
            f"{listing(grid.header, 12)}. A contrasts file starts {','.join(REQUIRED)}."
        )
    if unused := [
        name for name, field in zip(grid.header, found, strict=True) if name and not field
    ]:
        log.warn(f"{grid.name}: these columns have no effect: {listing(unused)}.")
    return {field: column for column, field in enumerate(found) if field}


def _items(cell: str) -> tuple[str, ...]:
    items = () if cell == "NA" else (item.strip() for item in cell.split(";"))
    return tuple(dict.fromkeys(item for item in items if item))
