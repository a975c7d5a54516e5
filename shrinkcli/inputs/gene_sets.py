"""`--sets`: gene sets from GMT files, or from tables of set and gene."""

from __future__ import annotations

import os
import re
from collections.abc import Sequence

from msgspec import Struct
from msgspec.structs import replace

from shrinkcli.errors import DataError
from shrinkcli.formats.grid import Grid, distinct, key
from shrinkcli.formats.source import Source
from shrinkcli.inputs.columns import open_grid
from shrinkcli.inputs.identifiers import other_columns
from shrinkcli.inputs.symbols import names_in, without_version
from shrinkcli.log import Log, counted, listing
from shrinkcli.settings import Reading

# In order of preference. They include the columns of msigdbr, clusterProfiler and decoupleR.
SET_COLUMNS = "set set_name gene_set gs_name pathway pathway_name term term_name signature module"
SET_COLUMNS += " set_id pathway_id term_id go_id source"
GENE_COLUMNS = "gene gene_symbol symbol genes gene_name gene_id ensembl_gene entrez_gene entrez_id"
GENE_COLUMNS += " protein member members feature target"
_WEIGHT = re.compile(r"-?\d+\.\d+")  # Enrichr writes a member as "TP53,1.0"


class GeneSet(Struct, frozen=True):
    name: str
    collection: str  # its file's name
    genes: frozenset[str]  # without versions


def read_sets(sources: Sequence[Source], reading: Reading, log: Log) -> list[GeneSet]:
    """The sets of all files, each under a name of its own. An exact repeat counts once."""
    sets: list[GeneSet] = []
    for source in sources:
        known = {(other.name, other.genes) for other in sets}
        taken = {other.name for other in sets}
        grid = open_grid(source, reading, log, beside="set")
        new = [one for one in _sets_in(grid, log) if (one.name, one.genes) not in known]
        if clashes := [one.name for one in new if one.name in taken]:
            log.warn(
                f"{grid.name} has sets with the names of others, but with other genes: "
                f"{listing(clashes)}. They are tested apart, under numbered names."
            )
        sets += new
    names = distinct(one.name for one in sets)
    return [replace(one, name=name) for one, name in zip(sets, names, strict=True)]


def _sets_in(grid: Grid, log: Log) -> list[GeneSet]:
    set_column, gene_column = _columns(grid)
    # A no-break space in one row must not split a set in two.
    sets = [name.replace("\N{NO-BREAK SPACE}", " ").strip() for name in grid.text(set_column)]
    cells = grid.text(gene_column)
    if grid.types is None and grid.header[set_column] in sets:  # a text file without a header
        sets, cells = [grid.header[set_column], *sets], [grid.header[gene_column], *cells]
    elif "" in sets:
        raise DataError(
            f"{grid.place(sets.index(''), set_column)} is empty. Name the set in every row."
        )
    genes_in = {
        cell: [without_version(name) for name in names_in(cell) if not _WEIGHT.fullmatch(name)]
        for cell in set(cells)
    }
    members: dict[str, list[str]] = {name: [] for name in sets}
    for name, cell in zip(sets, cells, strict=True):
        members[name] += genes_in[cell]
    if not any(members.values()):
        raise DataError(f"--sets: {grid.name} names no genes.")
    text = f"Read {counted(len(members), 'gene set')} from {grid.name}"
    if len(grid.header) > 2:
        text += f", in columns {grid.label(set_column)!r} and {grid.label(gene_column)!r}"
    log.info(f"{text}.")
    collection = os.path.basename(grid.name)
    return [GeneSet(name, collection, frozenset(genes)) for name, genes in members.items()]


def _columns(grid: Grid) -> tuple[int, int]:
    """Those of set and gene, by name. Of two unknown columns, the set's repeats more."""
    columns = other_columns(grid, ())
    spelled = {key(grid.header[column]): column for column in reversed(columns)}
    sets, genes = (
        next((spelled[key(name)] for name in names.split() if key(name) in spelled), None)
        for names in (SET_COLUMNS, GENE_COLUMNS)
    )
    if sets is not None and genes is not None:
        return sets, genes
    if len(columns) != 2:
        raise DataError(
            f"--sets: {grid.name} is neither a GMT file nor a table of set and gene. Its columns "
            f"are {listing(grid.header)}. Call two of them 'set' and 'gene'; or, in a file called "
            "*.gmt, give each set a line with its name, a description and its genes."
        )
    first, second = columns
    if sets is None and genes is None:
        is_swapped = grid.kinds(first) > grid.kinds(second)
    else:
        is_swapped = sets == second or genes == first
    return (second, first) if is_swapped else (first, second)
