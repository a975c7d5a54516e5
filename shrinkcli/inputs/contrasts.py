"""The contrasts file of nf-core/differentialabundance, as a table or as YAML."""

from __future__ import annotations

import re
from collections import Counter

from msgspec import Struct
from msgspec.structs import replace

from shrinkcli.errors import DataError
from shrinkcli.formats.grid import Grid, key
from shrinkcli.formats.source import Source
from shrinkcli.inputs.columns import open_grid
from shrinkcli.inputs.r_formula import from_r
from shrinkcli.log import Log, counted, listing, suggestion
from shrinkcli.settings import Reading

COMPARISON = ("variable", "reference", "target")
MODEL = ("formula", "make_contrasts_str")
LISTS = ("blocking", "exclude_samples_col", "exclude_samples_values")
FIELDS = {key(field): field for field in ("id", "comparison", *COMPARISON, *MODEL, *LISTS)}
FIELDS[key("blocking_factors")] = "blocking"
FORMATS = (
    "A contrasts table starts id,variable,reference,target; an entry in YAML has an id, and a "
    "comparison or a formula. For a list of differences such as B-A, as Galaxy takes, give --group "
    "COLUMN and each line as a --contrast-formula."
)


class ContrastRow(Struct, frozen=True):
    """Two levels of a variable or else, with those three empty, a formula and its contrast."""

    id: str
    variable: str
    reference: str
    target: str
    blocking: tuple[str, ...]
    exclude_column: str | None
    exclude_values: tuple[str, ...]
    formula: str | None = None
    contrast_string: str | None = None  # nf-core's make_contrasts_str
    random: tuple[str, ...] = ()


def read_contrasts(source: Source, reading: Reading, log: Log) -> list[ContrastRow]:
    try:
        grid = open_grid(source, reading, log, beside="contrast")
    except DataError as error:
        raise DataError(f"{error} {FORMATS}") from error
    columns = _columns(grid, log)
    text = {field: grid.text(at) for field, at in columns.items()}
    contrasts = []
    for row in range(grid.rows):
        cells = {field: text[field][row].strip() for field in text}
        given = {field: cell for field, cell in cells.items() if cell not in ("", "NA")}
        if given.keys() & MODEL:
            needed: tuple[str, ...] = MODEL
        else:
            needed = ("comparison",) if "comparison" in columns else COMPARISON
        for field in needed:
            if field not in given:
                where = grid.place(row, columns.get(field, 0))
                problem = "is empty" if field in columns else f"has no {field}"
                raise DataError(f"{where} {problem}. Fill it in.")
        given.setdefault("id", _id_from(given))
        contrasts.append(_contrast(f"{grid.name}, contrast {given['id']!r}", given))
    if repeated := [name for name, n in Counter(row.id for row in contrasts).items() if n > 1]:
        raise DataError(f"{grid.name} has repeated ids, {listing(repeated)}. Give each its own.")
    log.info(f"Read {counted(len(contrasts), 'contrast')} from {grid.name}.")
    return contrasts


def _id_from(given: dict[str, str]) -> str:
    """An entry without an id is named by its other values, joined by "_", as in nf-core."""
    if "formula" in given:
        return given["make_contrasts_str"]
    fields = ("comparison", *COMPARISON, *LISTS)
    return "_".join(item for field in fields for item in _items(given.get(field, "")))


def _contrast(where: str, given: dict[str, str]) -> ContrastRow:
    if "formula" in given and (extra := given.keys() & {"comparison", "blocking", *COMPARISON}):
        raise DataError(f"{where}: a formula is the whole design. Remove {listing(sorted(extra))}.")
    levels = [given.get(field, "") for field in COMPARISON]
    if "comparison" in given:
        levels = [item.strip() for item in given["comparison"].split("\n")]
        if len(levels) != 3 or not all(levels):
            raise DataError(f"{where}: write the comparison as [variable, reference, target].")
    blocking, excluding, excluded = (_items(given.get(field, "")) for field in LISTS)
    if len(excluding) != bool(excluded):
        raise DataError(
            f"{where}: to exclude samples, give one column in exclude_samples_col and its values "
            "in exclude_samples_values."
        )
    variable, reference, target = levels
    column = next(iter(excluding), None)
    row = ContrastRow(given["id"], variable, reference, target, blocking, column, excluded)
    if "formula" not in given:
        return row
    formula, random = from_r(where, given["formula"])
    return replace(row, formula=formula, contrast_string=given[MODEL[1]], random=random)


def _columns(grid: Grid, log: Log) -> dict[str, int]:
    found = [FIELDS.get(key(name)) for name in grid.header]
    needed = () if {"comparison", "formula"} & set(found) else COMPARISON
    fields = dict.fromkeys(FIELDS.values())
    if wrong := [f for f in fields if found.count(f) > 1 or (f in needed and f not in found)]:
        raise DataError(
            f"{grid.name} needs exactly one each of {listing(wrong)}; it has "
            f"{listing(grid.header, 12)}. {FORMATS}"
        )
    if unused := [name for name, f in zip(grid.header, found, strict=True) if name and not f]:
        hint = suggestion(unused[0], [*fields, "blocking_factors"])
        log.warn(f"{grid.name}: these columns have no effect: {listing(unused)}.{hint}")
    return {field: column for column, field in enumerate(found) if field}


def _items(cell: str) -> tuple[str, ...]:
    return tuple(dict.fromkeys(filter(None, map(str.strip, re.split("[;\n]", cell)))))
