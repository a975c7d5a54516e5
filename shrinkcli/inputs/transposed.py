"""A matrix with its samples in rows, turned the usual way."""

from __future__ import annotations

import re
from collections.abc import Sequence

import numpy as np
from msgspec.structs import replace

from shrinkcli.errors import DataError
from shrinkcli.formats.grid import Grid, called, distinct, key
from shrinkcli.formats.numbers import holds_numbers, read_numbers
from shrinkcli.inputs.columns import column_named
from shrinkcli.inputs.identifiers import other_columns
from shrinkcli.inputs.samples import Samples
from shrinkcli.inputs.scale import Values
from shrinkcli.inputs.sheet import sheet_values
from shrinkcli.inputs.spellings import GENE, SAMPLE, TRAITS
from shrinkcli.log import Log, counted, listing
from shrinkcli.settings import Reading


def seems_turned(grid: Grid) -> bool:
    """Without a sheet to tell: a table that is wider than long, or starts with samples' names."""
    first = key(grid.header[0])
    return len(grid.header) > grid.rows or (first in SAMPLE and first not in GENE)


def own_sheet(grid: Grid, wanted: Sequence[str], reading: Reading) -> Samples:
    """The samples in a matrix's rows. Its columns of text, and those `wanted`, are their sheet."""
    named = {column for name in wanted for column in called(grid.header, name)}
    columns = [i for i in range(len(grid.header)) if i in named or not holds_numbers(grid, i)]
    if reading.sample_column is not None:
        names_in = column_named(grid.name, grid.header, reading.sample_column, "--sample-column")
    else:
        titled = [i for i, title in enumerate(grid.header) if key(title) in SAMPLE or not title]
        unique = (i for i in (*titled, *columns) if grid.kinds(i) == grid.rows)
        names_in = next(unique, [*titled, *columns][0])
    columns = sorted({names_in, *columns})
    cells = (sheet_values(grid.text(column), grid.decimal_comma) for column in columns)
    sheet = dict(zip(distinct(map(grid.label, columns)), cells, strict=True))
    names = distinct(grid.text(names_in))
    return Samples(names, list(range(grid.rows)), grid.name, sheet, names_in, grid.categorical)


def turn(grid: Grid, samples: Samples, log: Log) -> tuple[Grid, Samples]:
    log.info(f"{grid.name} has its samples in rows and its genes in columns.")
    others = other_columns(grid, {samples.names_in})
    in_sheet = set(map(str.casefold, samples.sheet))
    named = (i for i in others if grid.header[i] and grid.header[i].casefold() not in in_sheet)
    genes = [column for column in named if holds_numbers(grid, column)]
    if not genes:
        raise DataError(f"{grid.name} has no columns of numbers. Is it the sample sheet?")
    values = read_numbers(grid, genes, log)
    inner = _between_traits([grid.header[column] for column in genes], values, samples)
    genes, values = genes[inner], values[:, inner]
    skipped = sorted(set(others) - set(genes))
    if samples.sheet_name == grid.name:
        log.info(f"Its columns {listing(samples.sheet)} describe the samples.")
        skipped = [column for column in skipped if grid.label(column) not in samples.sheet]
    if skipped:
        log.warn(
            f"{grid.name}: these columns describe the samples or have no name, so they are no "
            f"genes, and are left out: {listing(map(grid.label, skipped), 20)}."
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


def _between_traits(names: list[str], values: Values, samples: Samples) -> slice:
    """The run of columns that are genes, without the samples' traits at either end.

    A column is a trait if it is named like one, if it recodes a column of the sheet, or if it holds
    whole numbers where the genes have fractions.
    """
    varies = np.fmin.reduce(values) < np.fmax.reduce(values)  # unlike a gene that is all 0
    whole = varies & ~(values % 1 > 0).any(axis=0)
    known = np.array([not TRAITS.isdisjoint(re.split(r"[\W_]+", n.casefold())) for n in names])
    for end in (0, -1):
        codes = values[samples.positions, end].tolist()
        known[end] |= whole[end] and any(_recodes(codes, c) for c in samples.sheet.values())
    genes = np.flatnonzero(~(known | whole))
    if 2 * genes.size <= len(names) or whole[genes[0] : genes[-1]].any():
        genes = np.flatnonzero(~known)
    return slice(genes[0], genes[-1] + 1) if 2 * genes.size > len(names) else slice(None)


def _recodes(codes: list[float], levels: list[str | None]) -> bool:
    pairs = set(zip(codes, levels, strict=True))
    return len(set(codes)) == len(set(levels)) == len(pairs) <= len(codes) / 2
