"""A matrix with its samples in rows, turned the usual way."""

from __future__ import annotations

from dataclasses import replace

from shrinkcli.errors import DataError
from shrinkcli.formats.grid import Grid
from shrinkcli.formats.numbers import holds_numbers, read_numbers
from shrinkcli.inputs.identifiers import other_columns
from shrinkcli.inputs.samples import Samples
from shrinkcli.log import Log, counted, listing


def turn(grid: Grid, samples: Samples, log: Log) -> tuple[Grid, Samples]:
    log.info(f"{grid.name} has its samples in rows and its genes in columns.")
    others = other_columns(grid, {samples.names_in})
    named = (i for i in others if grid.header[i] and grid.header[i] not in samples.sheet)
    genes = [column for column in named if holds_numbers(grid, column)]
    if not genes:
        raise DataError(f"{grid.name} has no columns of numbers. Is it the sample sheet?")
    values = read_numbers(grid, genes, log)
    if skipped := sorted(set(others) - set(genes)):
        log.warn(
            f"{grid.name}: columns of text, without a name or in the sheet are no genes, and are "
            f"left out: {listing(map(grid.label, skipped))}."
        )
    if len(samples.positions) < grid.rows:
        log.warn(
            f"{grid.name}: left out {counted(grid.rows - len(samples.positions), 'row')} "
            f"that {samples.sheet_name} does not name."
        )
        values = values[samples.positions]
    ids = [grid.header[column] for column in genes]
    turned = Grid.of_matrix(grid.name, [("", ids)], samples.names, values.T, {})
    return turned, replace(samples, positions=list(range(1, len(turned.header))), names_in=None)
