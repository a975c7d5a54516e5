"""A table with one row for each gene and sample, spread into a matrix."""

from __future__ import annotations

import re
from collections.abc import Sequence

import numpy as np
from msgspec.structs import replace

from shrinkcli.errors import DataError, UsageError
from shrinkcli.formats.grid import Grid, called, distinct, key
from shrinkcli.formats.limits import check_shape
from shrinkcli.formats.numbers import holds_numbers, read_numbers
from shrinkcli.inputs.columns import column_named
from shrinkcli.inputs.identifiers import holds_whole_numbers, other_columns
from shrinkcli.inputs.sheet import level_codes
from shrinkcli.inputs.spellings import GENE
from shrinkcli.log import Log, counted, listing, pasted
from shrinkcli.settings import Reading
from shrinkcli.tables import Ints, Matrix

ROLES = ("gene", "sample", "value")
MOST_COLUMNS = 100  # of a table that is searched although no name suggests that it is long
_SAMPLE = re.compile(r"(r?(sample|run|file|rawfile|array|library)(id|name|s)?|variable)")
_TARGETS = ("targetname", "detector", "detectorname", "analyte")  # as instruments call a gene
_REPLICATE = re.compile(r"(bio(logical)?)?rep(l|licate)?(no|nr|num|number|id)?")
_VALUE = re.compile(r"value$|expr|intensit|abundance|counts?$|quantity|signal|lfq|cpm|tpm|beta")
_NO_VALUE = re.compile(r"[pq]value$")


def spread_if_long(
    grid: Grid,
    sheet: Grid | None,
    design_columns: Sequence[str],
    reading: Reading,
    log: Log,
    counts: bool,
) -> Grid | None:
    """Columns that are constant within a sample become the sheet; within a gene, annotations.

    Under --combine, a sample with repeated rows gets several columns, all under its name.
    """
    named = {
        role: column_named(grid.name, grid.header, name, f"--column {role}")
        for role, name in reading.column.items()
    }
    if len(set(named.values())) < len(named):
        raise UsageError("--column gives one column two roles.")
    design = [i for name in design_columns for i in called(grid.header, name)]
    keys = None
    if sheet is None and "sample" not in named and (joined := _with_joined_names(grid, design)):
        keys = _keys(joined, named, sheet, design)
        grid = grid if keys is None else joined
    keys = keys or _keys(grid, named, sheet, design)
    if keys is None:
        if named.keys() - {"gene"}:
            raise DataError(
                f"{grid.name}: name the long table's columns with --column gene=NAME and "
                f"--column sample=NAME. Its columns are {listing(grid.header, 20)}."
            )
        return None
    gene, sample = grid.codes(keys[0]), level_codes(grid, keys[1])
    first_of_gene, first_of_sample = _first_rows(gene), _first_rows(sample)
    check_shape(grid.name, first_of_gene.size, first_of_sample.size)
    of_gene, of_sample, varying = [], [], []
    for column in other_columns(grid, {*keys, named.get("value")}):
        codes = level_codes(grid, column) if column in design else grid.codes(column)
        differs = codes != codes[first_of_sample][sample]
        if not differs.any():
            of_sample.append(column)
        elif column in design and sheet is None:
            row = int(differs.argmax())
            raise DataError(
                f"{grid.place(row, column)}: {grid.cell(row, column)!r} is not what the earlier "
                f"rows of sample {grid.cell(row, keys[1])!r} have. Make them agree, or name a "
                "column that tells the samples apart with --column sample=NAME."
            )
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
    if reading.combine:
        place, sample_of = _with_repeats(gene, sample)
        check_shape(grid.name, genes.rows, sample_of.size)
        samples, names = samples.take(sample_of), [names[at] for at in sample_of.tolist()]
    else:
        place, sample_of = sample, np.arange(samples.rows)
    values = np.full((genes.rows, samples.rows), np.nan, numbers.dtype, order="F")
    if counts or reading.pseudocount:
        _fill_absent(grid.name, values, numbers, (gene, sample), sample_of, counts, log)
    values[gene, place] = numbers
    stored = values[gene, place]
    if (clashes := np.flatnonzero((stored != numbers) & ~np.isnan(np.fmax(stored, numbers)))).size:
        row = int(clashes[0])
        raise DataError(
            f"{grid.place(row, value)}: {grid.cell(row, keys[0])!r} has several values for sample "
            f"{names[sample[row]]!r}. Name a column that tells the rows apart with --column "
            "gene=NAME or --column sample=NAME. If they are repeated measurements, such as wells, "
            f"they are {'summed' if counts else 'averaged'} by --combine "
            + pasted(grid.label(keys[1]))
        )
    roles = zip(ROLES, map(grid.label, (*keys, value)), strict=True)
    text = f"{grid.name} is a long table: {', '.join(f'{r} is {name!r}' for r, name in roles)}."
    if unused := [grid.label(column) for column in varying if column != value]:
        text += f" Left out {counted(len(unused), 'column')}: {listing(unused)}."
    log.info(text)
    left = [(grid.header[keys[0]], genes.text(keys[0]))]
    described = [keys[1], *of_sample]
    titles = distinct(map(grid.label, described))
    traits = dict(zip(titles, map(samples.text, described), strict=True))
    carried = [(grid.header[column], genes.column(column)) for column in of_gene]
    return replace(
        Grid.of_matrix(grid.name, [*left, *carried], names, values, traits),
        decimal_comma=grid.decimal_comma,
        categorical=grid.categorical,
        value_name=grid.header[value],
    )


def _with_joined_names(grid: Grid, design: list[int]) -> Grid | None:
    """Where no column names the samples, the design and a replicate's number together do."""
    keys = [key(name) for name in grid.header]
    if not design or len(keys) > MOST_COLUMNS or any(map(_SAMPLE.fullmatch, keys)):
        return None
    numbering = [i for i, name in enumerate(keys) if _REPLICATE.fullmatch(name)]
    parts = list(dict.fromkeys([*design, *numbering]))
    if len(parts) < 2:
        return None
    # Without a replicate's number, a column of names under another title is the likelier.
    labels = (i for i in range(len(keys)) if i not in parts and not holds_numbers(grid, i))
    if not numbering and any(_names_samples(grid, i, set(), design) for i in labels):
        return None
    names = [".".join(cells) for cells in zip(*map(grid.text, parts), strict=True)]
    return grid.with_column("sample", names)


def _with_repeats(gene: Ints, sample: Ints) -> tuple[Ints, Ints]:
    """Each row's column, if the k-th repeats within a sample share one; each column's sample."""
    pair = sample * (gene.max() + 1) + gene
    order = np.argsort(pair, kind="stable")
    repeat = np.empty_like(pair)
    repeat[order] = np.arange(pair.size) - np.searchsorted(pair[order], pair[order])
    most = repeat.max() + 1
    columns, place = np.unique(sample * most + repeat, return_inverse=True)
    return place, columns // most


def _fill_absent(
    name: str,
    values: Matrix,
    numbers: Matrix,
    rows: tuple[Ints, Ints],
    sample_of: Ints,
    counts: bool,
    log: Log,
) -> None:
    """A table of amounts that holds no zero has left its zeros out."""
    is_listed = np.zeros((len(values), sample_of[-1] + 1), bool)
    is_listed[rows] = True
    if counts:  # a repeat that is absent adds nothing to the sum
        values[is_listed[:, sample_of]] = 0
    absent = counted(int(np.count_nonzero(~is_listed)), "pair")
    if is_listed.all():
        return
    if (numbers == 0).any():
        log.warn(
            f"{name} has no row for {absent} of a gene and a sample. It lists other zeros, so "
            "these are taken as missing. If they are zeros too, add their rows."
        )
    else:
        values[~is_listed[:, sample_of]] = 0
        log.info(
            f"{name} lists no zeros, so its {absent} of a gene and a sample without a row are 0."
        )


def _keys(
    grid: Grid, named: dict[str, int], sheet: Grid | None, design: list[int]
) -> tuple[int, int] | None:
    """The columns of genes and of samples, if the cells of both recur."""
    is_declared = bool(named.keys() - {"gene"})
    listed = {cell for i in range(len(sheet.header)) for cell in sheet.text(i)} if sheet else set()
    if grid.value_columns or (len(listed & set(grid.header) - {""}) > 2 and not is_declared):
        return None
    free = [i for i in range(len(grid.header)) if i not in named.values()]
    keys = [key(name) for name in grid.header]
    samples = _recurring(grid, [i for i in free if _SAMPLE.fullmatch(keys[i])])
    samples.sort(key=lambda i: "sample" not in keys[i])  # runs are no replicates
    if not (samples or is_declared or len(grid.header) < min(grid.rows, MOST_COLUMNS)):
        return None
    texts = [i for i in free if keys[i] in GENE or not holds_numbers(grid, i)]
    labels = _recurring(grid, texts)
    spelled = [i for spelling in (*GENE, *_TARGETS) for i in labels if keys[i] == spelling]
    hinted = [i for i in labels if i not in design and _names_samples(grid, i, listed, design)]
    samples = [named["sample"]] if "sample" in named else samples or hinted
    others = labels if is_declared or len(other_columns(grid, ())) == 3 else []
    numbered = [i for i in free[:1] if holds_whole_numbers(grid, i)]
    genes = [*spelled, *labels, *_recurring(grid, numbered)]
    for gene in [named["gene"]] if "gene" in named else (i for i in genes if i not in samples):
        sample = next((i for i in (*samples, *others) if i != gene), None)
        if sample is None:
            break
        if is_declared:
            return gene, sample
        # A matrix's annotations can recur too, but it has a column that names each row.
        pairs = _combinations(grid, gene, sample)
        names = (*texts, *(i for i in numbered if keys[i]))
        is_crossed = pairs > grid.rows / 2 and all(grid.kinds(i) < grid.rows for i in names)
        if pairs >= 1.5 * grid.kinds(gene) and (gene in spelled or is_crossed):
            return gene, sample
    return None


def _recurring(grid: Grid, columns: Sequence[int]) -> list[int]:
    """The columns whose cells recur, those with the most different cells first."""
    kinds = {column: grid.kinds(column) for column in columns}
    return sorted((i for i in kinds if 1 < kinds[i] <= 2 * grid.rows / 3), key=lambda i: -kinds[i])


def _names_samples(grid: Grid, column: int, listed: set[str], design: list[int]) -> bool:
    """Whether the sheet lists this column's cells or, with no sheet, each is in just one group."""
    if listed:
        names = set(grid.take(_first_rows(grid.codes(column))).text(column))
        return len(names & listed - {"", "NA"}) > 2
    return any(_combinations(grid, column, i) == grid.kinds(column) > grid.kinds(i) for i in design)


def _combinations(grid: Grid, one: int, other: int) -> int:
    return int(np.unique(grid.codes(one) * grid.kinds(other) + grid.codes(other)).size)


def _first_rows(codes: Ints) -> Ints:
    return np.unique(codes, return_index=True)[1]


def _value_column(grid: Grid, varying: list[int]) -> int:
    numeric = [column for column in varying if grid.header[column] and holds_numbers(grid, column)]
    keys = {column: key(grid.header[column]) for column in numeric}
    likely = [i for i in numeric if _VALUE.search(keys[i]) and not _NO_VALUE.search(keys[i])]
    found = [i for i in numeric if keys[i] == "value"] or likely or numeric
    if len(found) == 1:
        return found[0]
    found.sort(key=lambda column: holds_whole_numbers(grid, column))  # they may number the wells
    example = pasted("value=" + (grid.header[found[0]] if found else "NAME"))
    raise DataError(
        f"{grid.name} has a row for each gene and sample, with numbers in the columns "
        f"[{listing(map(grid.label, numeric), 20)}]. Choose one, as in --column {example}"
    )
