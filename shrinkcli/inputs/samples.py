"""Which columns of a matrix are its samples, and what is known of each."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace

from shrinkcli.errors import DataError, UsageError
from shrinkcli.formats.grid import Grid, key
from shrinkcli.formats.numbers import holds_numbers
from shrinkcli.inputs import moderated
from shrinkcli.inputs.identifiers import gene_column, other_columns, without_serial_numbers
from shrinkcli.inputs.matching import Matcher, with_prefix
from shrinkcli.inputs.sheet import sheet_text, sheet_values
from shrinkcli.log import Log, counted, listing
from shrinkcli.settings import Reading


@dataclass(frozen=True)
class Samples:
    """The samples in the matrix's order."""

    names: list[str]
    positions: list[int]  # columns of the matrix, or rows
    sheet_name: str
    sheet: dict[str, list[str | None]]
    names_in: int | None = None  # the matrix's column of names, when the samples are rows


def by_name(
    grid: Grid, sheet: Grid, design_columns: Sequence[str], reading: Reading, log: Log
) -> Samples:
    text = sheet_text(sheet, design_columns)
    try:
        match = Matcher(grid, sheet.name, text, design_columns, reading, log).match()
    except DataError:
        moderated.refuse_result_table(grid)
        raise
    order = sorted(range(sheet.rows), key=match.positions.__getitem__)
    names = [text[match.column][row] for row in order]
    values = {
        column: sheet_values((cells[row] for row in order), sheet.decimal_comma)
        for column, cells in text.items()
    }
    values[match.column] = list(names)
    return Samples(names, sorted(match.positions), sheet.name, values, match.names_in)


def by_position(grid: Grid, sheet: Grid, reading: Reading) -> Samples:
    samples = _all_samples(grid, reading)
    if sheet.rows != len(samples.names):
        raise DataError(
            f"{sheet.name} has {counted(sheet.rows, 'label')}, but {grid.name} has "
            f"{counted(len(samples.names), 'sample')}. A CLS file needs one for each, in order."
        )
    columns = {name: sheet_values(sheet.text(i)) for i, name in enumerate(sheet.header)}
    return replace(samples, sheet_name=sheet.name, sheet=columns)


def without_sheet(grid: Grid, reading: Reading, one_sample: bool) -> Samples:
    moderated.refuse_result_table(grid)
    if not grid.annotations and not one_sample:
        raise UsageError(
            f"{grid.name} does not say which sample is in which group. Give a sample sheet with "
            "--samples, or --one-sample if the columns are log ratios."
        )
    samples = _all_samples(grid, reading)
    keys = set(map(key, samples.names))
    if not grid.annotations and "mean" in keys and keys & {"variance", "se", "sd"}:
        raise DataError(
            f"{grid.name} has the columns of a gene table ({listing(samples.names)}), which "
            "are no samples. Leave out --one-sample, or name the samples with --samples."
        )
    sheet = {
        title: sheet_values((row[i] for i in samples.positions), grid.decimal_comma)
        for title, row in grid.annotations.items()
    }
    return replace(samples, sheet=sheet)


def _all_samples(grid: Grid, reading: Reading) -> Samples:
    """With no sheet to name them: those the format marks, or else every numeric column."""
    names = with_prefix(grid.name, grid.header, reading.prefix) if reading.prefix else grid.header
    columns = grid.value_columns
    if columns is None:
        ids = gene_column(grid, reading, ())
        columns = [i for i in other_columns(grid, {ids}) if holds_numbers(grid, i)]
        columns = without_serial_numbers(grid, columns)
    columns = [i for i in columns if names[i] or (i and not reading.prefix)]
    if not columns:
        raise DataError(f"{grid.name} has no columns of numbers among {listing(grid.header)}.")
    samples = [names[i] or grid.label(i) for i in columns]
    if repeated := [name for name, times in Counter(samples).items() if times > 1]:
        raise DataError(
            f"{grid.name} has repeated sample names, {listing(repeated)}. Give each its own."
        )
    return Samples(samples, columns, grid.name, {})
