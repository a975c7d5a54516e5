"""`--annotate`: join a table of IDs to the genes. No gene is dropped, repeated or moved."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Sequence
from typing import TypeVar

import numpy as np
from msgspec.structs import replace

from shrinkcli.errors import DataError
from shrinkcli.formats.grid import Grid, distinct
from shrinkcli.formats.source import Source
from shrinkcli.inputs.columns import carry, open_grid
from shrinkcli.inputs.identifiers import other_columns
from shrinkcli.inputs.symbols import JOINER, as_names, names_in, without_version
from shrinkcli.log import Log, counted, listing
from shrinkcli.settings import Reading
from shrinkcli.tables import Column, Columns, Experiment, GeneTable, take

Table = TypeVar("Table", Experiment, GeneTable)
Matches = list[list[int]]  # for each gene, its rows of the annotation

# From strict to loose. A gene is matched by the first spelling that finds it.
SPELLINGS: tuple[Callable[[str], str], ...] = (
    str,
    without_version,
    lambda name: without_version(name).casefold(),
)
LEAST_SHARE_MATCHED = 0.5  # below this, the file is probably for another platform or release


def annotated(table: Table, source: Source | None, reading: Reading, log: Log) -> Table:
    """The table, with the annotation's columns after those that it carries already."""
    if source is None:
        return table
    assert table.genes is not None
    genes = list(table.genes)
    grid = open_grid(source, reading, log, beside="annotation")
    key_column = _key_column(grid, genes)
    if grid.types is None and any(_matches([grid.header[key_column]], genes)):
        grid = _header_as_row(grid)
    matches = _matches(genes, grid.text(key_column))
    if not any(matches):
        raise DataError(
            f"--annotate: no column of {grid.name} holds the IDs of {table.name}, such as "
            f"{listing(genes, 3)}. Its first column has {listing(grid.head(3).text(0))}. Give a "
            "table for the same platform, species and kind of ID."
        )
    columns: Columns = carry(grid, other_columns(grid, {key_column}))
    if not columns:
        raise DataError(f"--annotate: {grid.name} has only the IDs, and no column to add.")
    titles = distinct([*table.carried, *columns])[len(table.carried) :]
    added = dict(zip(titles, (_joined(c, matches) for c in columns.values()), strict=True))
    _tell(grid, key_column, genes, matches, titles, log)
    return replace(table, carried=table.carried | added)


def _key_column(grid: Grid, genes: list[str]) -> int:
    """The earliest of the columns that hold the most of the genes' IDs."""
    loosest = SPELLINGS[-1]
    wanted = {loosest(name) for gene in genes for name in _whole_and_parts(gene)}
    best, most = 0, 0
    for column in other_columns(grid, ()):
        found = len(wanted.intersection(map(loosest, set(grid.text(column)))))
        if found > most:
            best, most = column, found
        if most >= 0.9 * len(wanted):
            break
    return best


def _whole_and_parts(gene: str) -> list[str]:
    """An ID may be a protein group, such as "P04637;P02340". One such as NA matches nothing."""
    parts = names_in(gene)
    return [gene, *parts] if parts else []


def _header_as_row(grid: Grid) -> Grid:
    """For a file without a header, such as the features.tsv of Cell Ranger."""
    columns = {f"column_{at + 1}": [top, *grid.text(at)] for at, top in enumerate(grid.header)}
    return Grid.of_text(grid.name, columns)


def _matches(genes: list[str], keys: list[str]) -> Matches:
    matches: Matches = [[] for _ in genes]
    for spell in SPELLINGS:
        unmatched = [at for at, rows in enumerate(matches) if not rows]
        if not unmatched:
            break
        rows_of: dict[str, list[int]] = defaultdict(list)
        for row, name in enumerate(keys):
            rows_of[spell(name)].append(row)
        for at in unmatched:
            if found := [rows_of.get(spell(name), []) for name in _whole_and_parts(genes[at])]:
                matches[at] = found[0] or [row for rows in found[1:] for row in rows]
    return matches


def _joined(column: Column, matches: Matches) -> Column:
    """A cell for each gene. Where its rows disagree, the cell lists what they say."""
    if isinstance(column, np.ndarray):
        first = np.array([rows[0] if rows else -1 for rows in matches])
        agree = all(np.unique(column[rows]).size == 1 for rows in matches if len(rows) > 1)
        if agree and all(matches):
            return take(column, first)
        # Whole numbers with gaps become text, since as floats an ID would be written as 7157.0.
        if agree and column.dtype.kind == "f":
            return np.where(first < 0, np.nan, column[first])
    cells = as_names(column)
    return [_one_cell([cells[row] for row in rows]) for rows in matches]


def _one_cell(cells: Sequence[str]) -> str | None:
    if len(cells) > 1:
        cells = [cell for cell in dict.fromkeys(cells) if names_in(cell)]
    return JOINER.join(cells) or None


def _tell(
    grid: Grid, key_column: int, genes: list[str], matches: Matches, titles: list[str], log: Log
) -> None:
    has_match = {gene: bool(rows) for gene, rows in zip(genes, matches, strict=True)}
    unmatched = [gene for gene, found in has_match.items() if not found]
    matched = len(has_match) - len(unmatched)
    text = (
        f"Annotated {matched:,} of {counted(len(has_match), 'gene')} from {grid.name}, matched on "
        f"its column {grid.label(key_column)!r}: added {listing(titles)}."
    )
    if several := len({gene for gene, rows in zip(genes, matches, strict=True) if len(rows) > 1}):
        text += f" For {several:,} with several rows there, differing cells are joined by '///'."
    keys = set(map(without_version, grid.text(key_column)))
    exact = {
        gene
        for gene in has_match
        if keys.intersection(map(without_version, _whole_and_parts(gene)))
    }
    if by_case := matched - len(exact):
        text += f" {by_case:,} matched only in another letter case."
    if unmatched:
        text += f" The other {len(unmatched):,} ({listing(unmatched, 3)}) have NA there."
    if matched < LEAST_SHARE_MATCHED * len(has_match):
        log.warn(f"{text} Check that the file is for the same platform and species.")
    else:
        log.info(text)
