"""A matrix and its sample sheet, from any format, as one `Experiment`."""

from __future__ import annotations

import dataclasses
from collections.abc import Sequence

from shrinkcli.errors import DataError, UsageError
from shrinkcli.formats.grid import Grid
from shrinkcli.formats.numbers import count_missing, holds_numbers, read_numbers
from shrinkcli.formats.source import Source
from shrinkcli.inputs import long_table
from shrinkcli.inputs.annotation_rows import lift_annotation_rows, lift_class_header, without_totals
from shrinkcli.inputs.columns import carry, open_grid, refuse_labels
from shrinkcli.inputs.identifiers import (
    gene_column,
    numbers_rows,
    other_columns,
    read_ids,
    warn_about_ids,
)
from shrinkcli.inputs.samples import Samples, by_name, by_position, without_sheet
from shrinkcli.inputs.scale import put_on_log_scale
from shrinkcli.log import Log, counted, listing
from shrinkcli.settings import Reading
from shrinkcli.tables import Columns, Experiment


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
    if others := [role for role in reading.column if role not in long_table.ROLES]:
        raise UsageError(
            f"--column {others[0]}=… is for gene tables. A matrix takes gene=…, and a long table "
            "also sample=… and value=…."
        )
    if isinstance(matrix, str) and isinstance(samples, str) and matrix == samples == "-":
        raise UsageError("The matrix and --samples cannot both come from stdin.")
    grid = open_grid(matrix, reading, log)
    refuse_labels(grid)
    beside = "sample" if grid.has_parts or reading.sheet is None else None
    sheet = None if samples is None else open_grid(samples, reading, log, beside)
    if wide := long_table.spread_if_long(grid, sheet, design_columns, reading, log):
        grid, reading = wide, dataclasses.replace(reading, column={})
    grid = lift_annotation_rows(grid, design_columns, log)
    if sheet is None:
        grid = lift_class_header(grid, design_columns)
        chosen = without_sheet(grid, design_columns, reading, one_sample)
    elif sheet.by_position:
        chosen = by_position(grid, sheet, design_columns, reading)
    else:
        chosen = by_name(grid, sheet, design_columns, reading, log)
    if chosen.names_in is not None:
        from shrinkcli.inputs.transposed import turn

        grid, chosen = turn(grid, chosen, log)
        reading = dataclasses.replace(reading, column={})
    return _experiment(grid, chosen, reading, log)


def _experiment(grid: Grid, samples: Samples, reading: Reading, log: Log) -> Experiment:
    """From a grid with a row for each gene and a column for each sample."""
    ids = gene_column(grid, reading, samples.positions)
    others = other_columns(grid, {ids, *samples.positions})
    grid = without_totals(grid, ids, log)
    genes = read_ids(grid, ids)
    if ids:
        log.info(f"The gene IDs are in column {grid.label(ids)!r}; --column gene=NAME chooses.")
    if samples.sheet_name == grid.name and grid.value_columns is None:
        log.info(f"The samples are the numeric columns: {listing(samples.names, 50)}.")
    warn_about_ids(grid, ids, log)  # before the matrix takes its memory
    values = read_numbers(grid, samples.positions, log)
    carried = _annotation_columns(grid, others, samples, log)
    missing = count_missing(values)
    if missing == values.size:
        raise DataError(f"{grid.name}: every value of the samples is missing.")
    gaps = f", with {counted(missing, 'missing value')}" if missing else ""
    log.info(
        f"Read {counted(len(genes), 'gene')} × {counted(len(samples.names), 'sample')} "
        f"from {grid.name}{gaps}."
    )
    put_on_log_scale(grid.name, values, reading, log)
    id_name = None if ids is None else grid.header[ids] or None
    return Experiment(
        grid.name, genes, samples.names, values, samples.sheet_name, samples.sheet, carried, id_name
    )


def _annotation_columns(grid: Grid, others: list[int], samples: Samples, log: Log) -> Columns:
    named = [i for i in others if i or grid.header[0] or not numbers_rows(grid)]
    if numeric := [grid.label(i) for i in named if holds_numbers(grid, i)]:
        # A forgotten sample deserves a warning; what the format calls an annotation does not.
        declared = grid.value_columns and len(grid.value_columns) == len(samples.names)
        (log.info if declared else log.warn)(
            f"{grid.name} has {counted(len(numeric), 'numeric column')} not named as a sample, "
            f"carried to the output as annotation: {listing(numeric, 12)}."
        )
    return carry(grid, others)
