"""A table with one row for each gene and sample, spread into a matrix."""

from __future__ import annotations

import re
import shlex
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from shrinkcli.errors import DataError, UsageError
from shrinkcli.formats.grid import Grid, distinct, key
from shrinkcli.formats.limits import check_shape
from shrinkcli.formats.numbers import holds_numbers, read_numbers
from shrinkcli.inputs.columns import column_named
from shrinkcli.inputs.identifiers import holds_whole_numbers, other_columns
from shrinkcli.inputs.spellings import GENE
from shrinkcli.log import Log, counted, listing
from shrinkcli.settings import Reading
from shrinkcli.tables import Ints

ROLES = ("gene", "sample", "value")
_SAMPLE = re.compile(r"(r?(sample|run|file|rawfile|array|library)(id|name|s)?|variable)")
_VALUE = re.compile(r"value$|expr|intensit|abundance|counts?$|quantity|signal|lfq|cpm|tpm|beta")
_NO_VALUE = re.compile(r"[pq]value$")


def spread_if_long(grid: Grid, reading: Reading, log: Log) -> Grid | None:
    """Columns that are constant within a sample become the sheet; within a gene, annotations."""
    named = {
        role: column_named(grid.name, grid.header, name, f"--column {role}")
        for role, name in reading.column.items()
    }
    if len(set(named.values())) < len(named):
        raise UsageError("--column gives one column two roles.")
    keys = _keys(grid, named)
    if keys is None:
        if named.keys() - {"gene"}:
            raise DataError(
                f"{grid.name}: name the long table's columns with --column gene=NAME and "
                f"--column sample=NAME. Its columns are {listing(grid.header, 20)}."
            )
        return None
    gene, sample = map(grid.codes, keys)
    first_of_gene, first_of_sample = _first_rows(gene), _first_rows(sample)
    check_shape(grid.name, first_of_gene.size, first_of_sample.size)
    of_gene, of_sample, varying = [], [], []
    for column in other_columns(grid, {*keys, named.get("value")}):
        codes = grid.codes(column)
        if (codes == codes[first_of_sample][sample]).all():
            of_sample.append(column)
        elif (codes == codes[first_of_gene][gene]).all():
            of_gene.append(column)
        else:
            varying.append(column)
    value = named["value"] if "value" in named else _value_column(grid, varying)
    genes, samples = grid.take(first_of_gene), grid.take(first_of_sample)
    names = samples.text(keys[1])
    if "" in names:
        row = int(first_of_sample[names.index("")])
        raise DataError(f"{grid.place(row, keys[1])} is empty. Name the sample, or remove the row.")

    numbers = read_numbers(grid, [value], log)[:, 0]
    values = np.full((genes.rows, samples.rows), np.nan, numbers.dtype, order="F")
    values[gene, sample] = numbers
    stored = values[gene, sample]
    if (clashes := np.flatnonzero((stored != numbers) & ~np.isnan(np.fmax(stored, numbers)))).size:
        row = int(clashes[0])
        raise DataError(
            f"{grid.place(row, value)}: {grid.cell(row, keys[0])!r} has several values for sample "
            f"{names[sample[row]]!r}. Keep one row for each gene and sample, or name a column "
            "that tells the rows apart with --column gene=NAME or --column sample=NAME."
        )
    roles = zip(ROLES, map(grid.label, (*keys, value)), strict=True)
    unused = [grid.label(column) for column in varying if column != value]
    log.info(
        f"{grid.name} is a long table: {', '.join(f'{r} is {name!r}' for r, name in roles)}."
        + f" Left out {counted(len(unused), 'column')}: {listing(unused)}." * bool(unused)
    )
    left = [(grid.header[keys[0]], genes.text(keys[0]))]
    described = [keys[1], *of_sample]
    sheet = dict(
        zip(distinct(map(grid.label, described)), map(samples.text, described), strict=True)
    )
    carried = [(grid.header[column], genes.column(column)) for column in of_gene]
    wide = Grid.of_matrix(grid.name, [*left, *carried], names, values, sheet)
    return replace(wide, decimal_comma=grid.decimal_comma, has_parts=grid.has_parts)


def _keys(grid: Grid, named: dict[str, int]) -> tuple[int, int] | None:
    """The columns of genes and of samples, if the cells of both recur."""
    free = [i for i in range(len(grid.header)) if i not in named.values()]
    keys = [key(name) for name in grid.header]

    def recurring(columns: Sequence[int]) -> list[int]:
        return [i for i in columns if 1 < grid.kinds(i) <= 2 * grid.rows / 3]

    samples = recurring([i for i in free if _SAMPLE.fullmatch(keys[i])])
    is_meant = bool(named.keys() - {"gene"}) or (
        len(free) < 5 and len(other_columns(grid, ())) == 3
    )
    if grid.value_columns or not (samples or is_meant):
        return None
    texts = [i for i in free if keys[i] in GENE or not holds_numbers(grid, i)]
    labels = recurring(texts)
    labels.sort(key=lambda i: -grid.kinds(i))
    spelled = [i for spelling in GENE for i in labels if keys[i] == spelling]
    if "sample" in named:
        samples = [named["sample"]]
    samples.sort(key=lambda i: ("sample" not in keys[i], -grid.kinds(i)))  # runs are no replicates
    numbered = recurring([i for i in free[:1] if holds_whole_numbers(grid, i)])
    genes = [named["gene"]] if "gene" in named else [*spelled, *labels, *numbered]
    for gene in (column for column in genes if column not in samples):
        sample = next((i for i in (*samples, *labels * is_meant) if i != gene), None)
        if sample is None:
            break
        if named.keys() - {"gene"}:
            return gene, sample
        # A matrix's annotations can recur too, but it has a column that names each row.
        pairs = np.unique(grid.codes(gene) * grid.kinds(sample) + grid.codes(sample)).size
        has_names = any(grid.kinds(i) == grid.rows for i in texts)
        is_crossed = pairs > grid.rows / 2 and len(grid.header) < grid.rows and not has_names
        if pairs >= 1.5 * grid.kinds(gene) and (gene in spelled or is_crossed):
            return gene, sample
    return None


def _first_rows(codes: Ints) -> Ints:
    return np.unique(codes, return_index=True)[1]


def _value_column(grid: Grid, varying: list[int]) -> int:
    numeric = [column for column in varying if grid.header[column] and holds_numbers(grid, column)]
    keys = {column: key(grid.header[column]) for column in numeric}
    likely = [i for i in numeric if _VALUE.search(keys[i]) and not _NO_VALUE.search(keys[i])]
    found = [i for i in numeric if keys[i] == "value"] or likely or numeric
    if len(found) == 1:
        return found[0]
    example = shlex.quote("value=" + (grid.header[found[0]] if found else "NAME"))
    raise DataError(
        f"{grid.name} has a row for each gene and sample, with numbers in the columns "
        f"[{listing(map(grid.label, numeric), 20)}]. Choose one, as in --column {example}"
    )
