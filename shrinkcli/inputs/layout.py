"""From a matrix in any layout, and its sheet, to a grid with genes in rows and its samples."""

from __future__ import annotations

import dataclasses
from collections.abc import Sequence

from msgspec import Struct
from msgspec.structs import replace

from shrinkcli.errors import UsageError
from shrinkcli.formats.grid import Grid, called
from shrinkcli.formats.source import Source
from shrinkcli.inputs import header_rows, long_table, transposed
from shrinkcli.inputs.annotation_rows import lift_annotation_rows, lift_class_header
from shrinkcli.inputs.columns import open_grid, refuse_labels
from shrinkcli.inputs.identifiers import gene_column
from shrinkcli.inputs.sample_files import read_sample_files, refuse_sample_file
from shrinkcli.inputs.samples import Samples, by_name, by_position, without_sheet
from shrinkcli.inputs.sheet import sheet_values
from shrinkcli.log import Log
from shrinkcli.settings import Reading


class Purpose(Struct, frozen=True):
    """What the analysis needs of its input, which settles some doubts about the layout."""

    design_columns: Sequence[str] = ()
    choosing_columns: Sequence[str] = ()  # those that --keep and --drop look at
    other_columns: Sequence[str] = ()  # what else must have one value for a sample, as its weight
    one_sample: bool = False
    counts: bool = False
    collapses: bool = False  # rows that share a name will become one


class Layout(Struct, frozen=True):
    grid: Grid
    ids: int | None  # the column of gene IDs
    samples: Samples


def find_layout(
    matrix: Source, samples: Source | None, reading: Reading, purpose: Purpose, log: Log
) -> Layout:
    _check_request(matrix, samples, reading)
    design = purpose.design_columns
    if reading.files is not None:
        grid, chosen = read_sample_files(matrix, reading, design, purpose.counts, log)
        return Layout(grid, 0, chosen)
    grid = open_grid(matrix, reading, log)
    refuse_labels(grid)
    sheet = None
    if samples is not None:
        beside = "sample" if grid.has_parts or reading.sheet is None else None
        sheet = open_grid(samples, reading, log, beside, samples=grid.header)
    if wide := long_table.spread_if_long(grid, sheet, design, reading, log, purpose.counts):
        grid, reading = wide, dataclasses.replace(reading, column={})
    refuse_sample_file(grid)
    if _is_own_sheet(grid, sheet, design):
        wanted = [*design, *purpose.choosing_columns, *purpose.other_columns, *reading.combine]
        chosen = transposed.own_sheet(grid, wanted, reading)
    else:
        grid, chosen = _find_samples(grid, sheet, reading, purpose, log)
    if chosen.names_in is not None:
        grid, chosen = transposed.turn(grid, chosen, log)
        return Layout(grid, 0, chosen)
    chosen = _with_own_columns(chosen, grid, reading.combine)
    return Layout(grid, gene_column(grid, reading, chosen.positions), chosen)


def _check_request(matrix: Source, samples: Source | None, reading: Reading) -> None:
    if others := [role for role in reading.column if role not in long_table.ROLES]:
        raise UsageError(
            f"--column {others[0]}=… is for gene tables. A matrix takes gene=…, and a long table "
            "also sample=… and value=…."
        )
    if isinstance(matrix, str) and isinstance(samples, str) and matrix == samples == "-":
        raise UsageError("The matrix and --samples cannot both come from stdin.")
    if reading.files is not None and samples is not None:
        raise UsageError("With --files, the input is the sample sheet. Drop --samples.")
    if reading.files is not None and reading.prefix is not None:
        raise UsageError("--prefix chooses among a matrix's columns. With --files, drop it.")


def _is_own_sheet(grid: Grid, sheet: Grid | None, design_columns: Sequence[str]) -> bool:
    """Whether the samples are in rows, with their groups in a column beside the genes."""
    if grid.value_columns or not any(called(grid.header, name) for name in design_columns):
        return False
    if sheet is not None:
        return (sheet.header, sheet.rows) == (grid.header, grid.rows)
    # In a matrix of the usual shape, the corner cell can name what the header lists.
    below_corner = any(called(grid.header[1:], name) for name in design_columns)
    return transposed.seems_turned(grid) and (below_corner or grid.kinds(0) < grid.rows)


def _find_samples(
    grid: Grid, sheet: Grid | None, reading: Reading, purpose: Purpose, log: Log
) -> tuple[Grid, Samples]:
    design = purpose.design_columns
    if sheet is not None and not sheet.by_position:
        grid = header_rows.with_header_of_sheet(grid, sheet, log)
    else:
        grid = header_rows.with_header_under_corner(grid)
    grid = header_rows.with_labels_above(lift_annotation_rows(grid, design, log), design)
    if sheet is None:
        grid = lift_class_header(grid, design)
        samples = without_sheet(grid, design, reading, purpose.one_sample)
        header_rows.warn_of_doubtful_labels(grid, samples.positions, log)
        return grid, samples
    if sheet.by_position:
        return grid, by_position(grid, sheet, design, reading)
    return grid, by_name(grid, sheet, design, reading, log)


def _with_own_columns(samples: Samples, grid: Grid, wanted: Sequence[str]) -> Samples:
    """--combine may name a column that the matrix has of its samples, and the sheet lacks."""
    titles = list(grid.annotations)
    lacking = [name for name in wanted if not called(list(samples.sheet), name)]
    added = {
        titles[at]: sheet_values(grid.annotations[titles[at]][i] for i in samples.positions)
        for name in lacking
        for at in called(titles, name)
    }
    return replace(samples, sheet=samples.sheet | added)
