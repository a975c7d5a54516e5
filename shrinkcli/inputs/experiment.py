"""A matrix and its sample sheet, from any format, as one `Experiment`."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace

from shrinkcli.errors import DataError, UsageError
from shrinkcli.formats import spellings
from shrinkcli.formats.cls import Classes
from shrinkcli.formats.grid import Grid
from shrinkcli.formats.numbers import count_missing, holds_numbers, read_numbers
from shrinkcli.formats.registry import read_any, read_grid
from shrinkcli.formats.source import Source
from shrinkcli.inputs import moderated
from shrinkcli.inputs.identifiers import (
    column_named,
    id_column,
    other_columns,
    read_ids,
    warn_about_ids,
    without_serial_numbers,
)
from shrinkcli.inputs.matching import Matcher, with_prefix
from shrinkcli.inputs.scale import put_on_log_scale
from shrinkcli.inputs.sheet import sheet_text, sheet_values
from shrinkcli.log import Log, counted, listing
from shrinkcli.settings import Reading
from shrinkcli.tables import Experiment


@dataclass(frozen=True)
class _Samples:
    """The samples in the matrix's order."""

    names: list[str]
    positions: list[int]  # columns of the matrix, or rows
    sheet_name: str
    sheet: dict[str, list[str | None]]
    names_in: int | None = None  # the matrix's column of names, when the samples are rows


def read_experiment(
    matrix: Source,
    samples: Source | None,
    reading: Reading,
    log: Log,
    *,
    one_sample: bool = False,
    design_columns: Sequence[str] = (),
) -> Experiment:
    """Without `samples`, the sheet is the file's own annotations, or empty for `one_sample`."""
    if others := [role for role in reading.column if role != "gene"]:
        raise UsageError(f"--column {others[0]}=… is for gene tables; a matrix takes only gene=….")
    if isinstance(matrix, str) and isinstance(samples, str) and matrix == samples == "-":
        raise UsageError("The matrix and --samples cannot both come from stdin.")
    grid = read_grid(matrix, reading, log)
    if samples is None:
        chosen = _without_sheet(grid, reading, one_sample)
    else:
        beside = "sample" if grid.is_workbook or reading.sheet is None else None
        sheet = read_any(samples, reading, log, beside)
        if isinstance(sheet, Classes):
            chosen = _by_position(grid, sheet, reading)
        else:
            chosen = _by_name(grid, sheet, design_columns, reading, log)
    if chosen.names_in is None:
        experiment = _from_columns(grid, chosen, reading, log)
    else:
        experiment = _from_rows(grid, chosen, log)

    missing = count_missing(experiment.values)
    if missing == experiment.values.size:
        raise DataError(f"{grid.name}: every value of the samples is missing.")
    gaps = f", with {counted(missing, 'missing value')}" if missing else ""
    log.info(
        f"Read {counted(len(experiment.genes), 'gene')} × {counted(len(chosen.names), 'sample')} "
        f"from {grid.name}{gaps}."
    )
    warn_about_ids(grid.name, experiment.genes, log)
    put_on_log_scale(grid.name, experiment.values, reading.log2, log)
    return experiment


def _by_name(
    grid: Grid, sheet: Grid, design_columns: Sequence[str], reading: Reading, log: Log
) -> _Samples:
    text = sheet_text(sheet, design_columns)
    try:
        match = Matcher(grid, sheet.name, text, design_columns, reading, log).match()
    except DataError:
        moderated.refuse_result_table(grid)
        raise
    order = sorted(range(sheet.rows), key=match.positions.__getitem__)
    names = [text[match.column][row] for row in order]
    values = {
        column: sheet_values((cells[row] for row in order), sheet.delimiter)
        for column, cells in text.items()
    }
    values[match.column] = list(names)
    return _Samples(names, sorted(match.positions), sheet.name, values, match.names_in)


def _by_position(grid: Grid, classes: Classes, reading: Reading) -> _Samples:
    samples = _all_samples(grid, reading)
    for labels in classes.columns.values():
        if len(labels) != len(samples.names):
            raise DataError(
                f"{classes.name} has {counted(len(labels), 'label')}, but {grid.name} has "
                f"{counted(len(samples.names), 'sample')}. A CLS file needs one for each, in order."
            )
    sheet = {column: sheet_values(labels) for column, labels in classes.columns.items()}
    return replace(samples, sheet_name=classes.name, sheet=sheet)


def _without_sheet(grid: Grid, reading: Reading, one_sample: bool) -> _Samples:
    moderated.refuse_result_table(grid)
    if grid.annotations is None and not one_sample:
        raise UsageError(
            f"{grid.name} does not say which sample is in which group. Give a sample sheet with "
            "--samples, or --one-sample if the columns are log ratios."
        )
    samples = _all_samples(grid, reading)
    if grid.annotations is None or grid.sample_columns is None:
        keys = {spellings.key(name) for name in samples.names}
        if "mean" in keys and keys & {"variance", "se", "sd"}:
            raise DataError(
                f"{grid.name} has the columns of a gene table ({listing(samples.names)}), which "
                "are no samples. Leave out --one-sample, or name the samples with --samples."
            )
        return samples
    at = [grid.sample_columns.index(column) for column in samples.positions]
    sheet = {name: sheet_values(cells[i] for i in at) for name, cells in grid.annotations.items()}
    return replace(samples, sheet=sheet)


def _all_samples(grid: Grid, reading: Reading) -> _Samples:
    """With no sheet to name them: those the format marks, or else every numeric column."""
    names = with_prefix(grid.name, grid.header, reading.prefix) if reading.prefix else grid.header
    columns = grid.sample_columns
    if columns is None:
        ids = _gene_column(grid, reading, ())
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
    return _Samples(samples, columns, grid.name, {})


def _gene_column(grid: Grid, reading: Reading, samples: Sequence[int]) -> int | None:
    if "gene" not in reading.column:
        return id_column(grid, set(samples))
    column = column_named(grid, reading.column["gene"], "--column gene")
    if column in samples:
        raise UsageError(f"--column gene: {grid.header[column]!r} is a sample.")
    return column


def _from_columns(grid: Grid, samples: _Samples, reading: Reading, log: Log) -> Experiment:
    ids = _gene_column(grid, reading, samples.positions)
    values = read_numbers(grid, samples.positions, log)
    genes = read_ids(grid, ids)
    if ids:
        log.info(f"The gene IDs are in column {grid.label(ids)!r}; --column gene=NAME chooses.")
    others = other_columns(grid, {ids, *samples.positions})
    if not samples.sheet and grid.sample_columns is None:
        log.info(f"The samples are the numeric columns: {listing(samples.names, 50)}.")
    if numeric := [grid.label(i) for i in others if holds_numbers(grid, i)]:
        # A forgotten sample deserves a warning; what the format calls an annotation does not.
        declared = grid.sample_columns and len(grid.sample_columns) == len(samples.names)
        (log.info if declared else log.warn)(
            f"{grid.name} has {counted(len(numeric), 'numeric column')} not named as a sample, "
            f"carried to the output as annotation: {listing(numeric, 12)}."
        )
    carried = grid.carry(others, spellings.is_reserved)
    return Experiment(
        grid.name, genes, samples.names, values, samples.sheet_name, samples.sheet, carried
    )


def _from_rows(grid: Grid, samples: _Samples, log: Log) -> Experiment:
    log.info(f"{grid.name} has its samples in rows and its genes in columns.")
    others = other_columns(grid, {samples.names_in})
    named = (i for i in others if grid.header[i] and grid.header[i] not in samples.sheet)
    genes = [column for column in named if holds_numbers(grid, column)]
    if not genes:
        raise DataError(f"{grid.name} has no columns of numbers. Is it the sample sheet?")
    if skipped := sorted(set(others) - set(genes)):
        log.warn(
            f"{grid.name}: columns of text, without a name or in the sheet are no genes, and are "
            f"left out: {listing(map(grid.label, skipped))}."
        )
    values = read_numbers(grid, genes, log)
    if len(samples.positions) < grid.rows:
        log.warn(
            f"{grid.name}: left out {counted(grid.rows - len(samples.positions), 'row')} "
            f"that {samples.sheet_name} does not name."
        )
        values = values[samples.positions]
    ids = [grid.header[column] for column in genes]
    return Experiment(grid.name, ids, samples.names, values.T, samples.sheet_name, samples.sheet)
