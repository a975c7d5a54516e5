"""`--files`: a sheet that names a file for each sample, and those files joined into a matrix."""

from __future__ import annotations

import os
from collections import Counter
from collections.abc import Sequence

import numpy as np
from msgspec import Struct
from msgspec.structs import replace

from shrinkcli.errors import DataError, UsageError
from shrinkcli.formats.grid import Grid, called, distinct, key, texts_of
from shrinkcli.formats.limits import check_shape
from shrinkcli.formats.numbers import holds_numbers, read_numbers
from shrinkcli.formats.source import Source
from shrinkcli.inputs.annotation_rows import without_totals
from shrinkcli.inputs.columns import column_named, open_grid
from shrinkcli.inputs.identifiers import gene_column, holds_whole_numbers, other_columns, read_ids
from shrinkcli.inputs.samples import Samples
from shrinkcli.inputs.sheet import sheet_text, sheet_values
from shrinkcli.inputs.spellings import SAMPLE, is_measure
from shrinkcli.log import Log, counted, listing, pasted
from shrinkcli.settings import Reading
from shrinkcli.tables import Floats


class Program(Struct, frozen=True):
    """A program that writes a file for each sample, known by the keys of its columns."""

    name: str
    columns: tuple[str, ...]
    counts: str | None = None  # its column of estimated counts


PROGRAMS = (
    Program("salmon", ("name", "tpm", "numreads"), "numreads"),
    Program("kallisto", ("targetid", "estcounts", "tpm"), "estcounts"),
    Program("RSEM", ("expectedcount", "tpm", "fpkm"), "expectedcount"),
    Program("Agilent's Feature Extraction", ("features", "featurenum")),
)
FILES_IN_FOLDERS = ("quant.sf", "quant.sf.gz", "abundance.tsv", "abundance.tsv.gz")
STAR_COLUMNS = ("gene", "unstranded", "forward", "reverse")
_PLACES = ("chr", "start", "end", "strand")  # featureCounts lists them for every exon


class SampleFile(Struct, frozen=True):
    name: str
    genes: Sequence[str]
    values: Floats
    id_name: str
    value_name: str
    program: Program | None
    described: dict[str, list[str | None]]  # its columns of text


def refuse_sample_file(grid: Grid) -> None:
    if program := _program(grid):
        raise DataError(
            f"{grid.name} is the file of one sample or array, from {program.name}. List each "
            "sample's file in a column of the sample sheet, and give the sheet as the input, with "
            "--files COLUMN."
        )


def read_sample_files(
    source: Source, reading: Reading, design_columns: Sequence[str], counts: bool, log: Log
) -> tuple[Grid, Samples]:
    assert reading.files is not None
    if "sample" in reading.column:
        raise UsageError("With --files, the sheet names the samples: use --sample-column.")
    sheet = open_grid(source, reading, log)
    text = sheet_text(sheet, design_columns)
    title = list(text)[column_named(sheet.name, list(text), reading.files, "--files")]
    paths = _paths(source, sheet.name, title, sheet.text(list(text).index(title)))
    names = _names(sheet.name, text, title, reading)
    # What is worth saying of one file is said of the first.
    quiet = replace(log, on_info=Log().on_info, summary=[])
    first = _read_file(paths[0], reading, counts, log)
    files = [first]
    for path in paths[1:]:
        file = _read_file(path, reading, counts, quiet)
        if file.genes == first.genes:  # one copy of the IDs serves them all
            file = replace(file, genes=first.genes, described={})
        files.append(file)
        check_shape(sheet.name, len(first.genes), len(files))
    _tell(files, counts, log)
    grid = _joined(sheet.name, files, names, log)
    assert grid.value_columns is not None
    columns = {name: sheet_values(cells, sheet.decimal_comma) for name, cells in text.items()}
    positions = list(grid.value_columns)
    return grid, Samples(names, positions, sheet.name, columns, None, sheet.categorical)


def _paths(source: Source, sheet: str, title: str, cells: list[str]) -> list[str]:
    is_on_disk = isinstance(source, str | os.PathLike) and os.path.isfile(source)
    folder = os.path.dirname(sheet) if is_on_disk else ""
    paths = []
    for row, cell in enumerate(cells, 1):
        path = os.path.join(folder or os.curdir, cell) if folder or cell == "-" else cell
        if cell and os.path.isdir(path):
            inside = (os.path.join(path, name) for name in FILES_IN_FOLDERS)
            path = next(filter(os.path.isfile, inside), path)
        if not cell or not os.path.isfile(path):
            raise DataError(
                f"{sheet}, row {row}, column {title!r}: there is no file {path!r}. Give its path "
                f"from {'the folder of the sheet' if is_on_disk else 'the working directory'}, or "
                "remove the row."
            )
        paths.append(path)
    times = Counter(map(os.path.realpath, paths))
    if repeated := [path for path in paths if times[os.path.realpath(path)] > 1]:
        raise DataError(
            f"{sheet}, column {title!r}: {repeated[0]!r} is listed more than once. Give each row "
            "a file of its own."
        )
    return paths


def _names(sheet: str, text: dict[str, list[str]], files: str, reading: Reading) -> list[str]:
    """From a column that is named like one of samples, or the first; or else the files' names."""
    titles = list(text)
    if reading.sample_column is not None:
        named = column_named(sheet, titles, reading.sample_column, "--sample-column")
        return distinct(text[titles[named]])
    likely = [t for spelling in SAMPLE for t in titles if key(t) == spelling and t != files]
    for title in (*likely, titles[0]):
        if "" not in text[title] and len(set(text[title])) == len(text[title]):
            return text[title]
    return distinct(text[files])


def _program(grid: Grid) -> Program | None:
    keys = set(map(key, grid.header)) if len(grid.header) < 200 else set()
    return next((program for program in PROGRAMS if keys.issuperset(program.columns)), None)


def _read_file(path: str, reading: Reading, counts: bool, log: Log) -> SampleFile:
    grid = open_grid(path, reading, log, "value", header_optional=True)
    if grid.header == [f"column_{i}" for i in range(1, 5)] and "N_unmapped" in grid.head(4).text(0):
        grid = replace(grid, header=list(STAR_COLUMNS))
    ids = gene_column(grid, reading, ())
    others = other_columns(grid, {ids})
    others = [column for column in others if key(grid.header[column]) not in _PLACES]
    grid = without_totals(grid, ids, log)
    numeric = [column for column in others if holds_numbers(grid, column)]
    value = _value_column(grid, numeric, reading, counts)
    if value == ids:
        raise UsageError("--column gives one column two roles.")
    texts = [column for column in others if column not in numeric and column != value]
    return SampleFile(
        grid.name,
        read_ids(grid, ids),
        read_numbers(grid, [value], log)[:, 0].astype(np.float64),
        "" if ids is None or grid.header[ids] == "column_1" else grid.header[ids],
        grid.label(value),
        _program(grid),
        {grid.label(column): texts_of(grid.column(column)) for column in texts},
    )


def _value_column(grid: Grid, numeric: list[int], reading: Reading, counts: bool) -> int:
    if (name := reading.column.get("value")) is not None:
        is_number = name.isdecimal() and len(name) < 9 and not called(grid.header, name)
        if is_number and 1 <= int(name) <= len(grid.header):
            return int(name) - 1
        return column_named(grid.name, grid.header, name, "--column value")
    program = _program(grid)
    if program and program.counts and counts:
        return [key(title) for title in grid.header].index(program.counts)
    found = [column for column in numeric if not is_measure(grid.header[column])] or numeric
    if counts and not program:
        named = [column for column in found if "count" in key(grid.header[column])]
        found = named or found
    if len(found) == 1:
        return found[0]
    if not found:
        raise DataError(f"{grid.name} has no column of numbers among {listing(grid.header)}.")
    if grid.header == list(STAR_COLUMNS):
        raise _which_strand(grid)
    if program and program.counts:
        raise DataError(
            f"{grid.name} is from {program.name}, and has both counts and TPM. Add --counts to "
            "test its counts, or else --log2 --pseudocount 1 --column value=TPM"
        )
    # Counts are whole; other values are more likely the fractions than a row's number.
    example = min(found, key=lambda column: holds_whole_numbers(grid, column) != counts)
    raise DataError(
        f"{grid.name} has numbers in the columns {listing(map(grid.label, found), 20)}. Choose "
        f"one, as in --column {pasted('value=' + grid.label(example))}"
    )


def _which_strand(grid: Grid) -> DataError:
    """The right strand of a stranded library has nearly all the reads that were counted."""
    both, forward, reverse = np.nansum(read_numbers(grid, [1, 2, 3], Log()), axis=0)
    likely = "forward" if forward > 4 * reverse else "reverse" if reverse > 4 * forward else None
    return DataError(
        f"{grid.name} is from STAR, which counts in three ways: unstranded ({both:,.0f} reads), "
        f"forward ({forward:,.0f}) and reverse ({reverse:,.0f}). Choose the one that fits how the "
        f"libraries were made. These totals suggest --column value={likely or 'unstranded'}"
    )


def _tell(files: list[SampleFile], counts: bool, log: Log) -> None:
    first = files[0]
    origin = f" from {first.program.name}" if first.program else ""
    log.info(
        f"Read {counted(len(files), 'file')}{origin}. In {first.name}, the values are in column "
        f"{first.value_name!r}."
    )
    if other := next((file for file in files if file.program != first.program), None):
        log.warn(
            f"{first.name} and {other.name} are not from the same program, so their values "
            f"({first.value_name!r} and {other.value_name!r}) may not be comparable.",
            grave=True,
        )
    if counts and first.program and first.program.counts:
        log.info(
            "Transcript lengths are not corrected for: a change of isoform can pass for a change "
            "in a gene's expression."
        )


def _joined(name: str, files: list[SampleFile], samples: list[str], log: Log) -> Grid:
    """Genes are in order of first appearance. One that a file lacks is missing in its sample."""
    first = files[0]
    if all(file.genes is first.genes for file in files):
        genes, described = first.genes, first.described
        values = np.array([file.values for file in files]).T
    else:
        genes, values, described = _joined_by_id(name, files, log)
    left = [(first.id_name, genes), *described.items()]
    grid = Grid.of_matrix(f"the files of {name}", left, samples, values, {})
    return replace(grid, value_name=first.value_name)


def _joined_by_id(
    name: str, files: list[SampleFile], log: Log
) -> tuple[list[str], Floats, dict[str, list[str | None]]]:
    row_of: dict[str, int] = {}
    rows = []
    for file in files:
        if repeated := [gene for gene, times in Counter(file.genes).items() if times > 1]:
            raise DataError(
                f"{file.name} has repeated IDs ({listing(repeated)}), and the files do not all "
                "list the same IDs in the same order, so they cannot be joined. Name a column "
                "that tells the rows apart with --column gene=NAME."
            )
        rows.append([row_of.setdefault(gene, len(row_of)) for gene in file.genes])
        check_shape(name, len(row_of), len(files))
    values = np.full((len(row_of), len(files)), np.nan, order="F")
    described: dict[str, list[str | None]] = {t: [None] * len(row_of) for t in files[0].described}
    for column, (file, places) in enumerate(zip(files, rows, strict=True)):
        values[places, column] = file.values
        for title in described.keys() & file.described.keys():
            for place, cell in zip(places, file.described[title], strict=True):
                described[title][place] = described[title][place] or cell
    shared = int(np.count_nonzero(np.bincount(np.concatenate(rows)) == len(files)))
    if not shared:
        apart = next((f for f in files if set(f.genes).isdisjoint(files[0].genes)), files[-1])
        raise DataError(
            f"No gene is in all the files of {name}: {files[0].name} has "
            f"{listing(files[0].genes[:2])}, and {apart.name} has {listing(apart.genes[:2])}. "
            "Quantify every sample against the same annotation."
        )
    if shared == len(row_of):
        log.info("The files list their genes in different orders, and are joined by ID.")
    else:
        fewest = min(files, key=lambda file: len(file.genes))
        log.warn(
            f"The files of {name} differ in their genes, and are joined by ID: {shared:,} of "
            f"{len(row_of):,} are in all of them, and {fewest.name} has {len(fewest.genes):,}. A "
            "gene that a file lacks is missing in that sample, not 0."
        )
    return list(row_of), values, described
