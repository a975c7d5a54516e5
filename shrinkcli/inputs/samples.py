"""Which columns of a matrix are its samples, and what is known of each."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Sequence

from msgspec import Struct
from msgspec.structs import replace

from shrinkcli.errors import DataError, UsageError
from shrinkcli.formats.grid import Grid, distinct, key
from shrinkcli.formats.numbers import PROBED_ROWS, holds_numbers, looks_like_number
from shrinkcli.inputs import moderated
from shrinkcli.inputs.derived_columns import derived_columns
from shrinkcli.inputs.identifiers import (
    counts_rows,
    gene_column,
    holds_whole_numbers,
    other_columns,
)
from shrinkcli.inputs.matching import Match, Matcher, with_prefix
from shrinkcli.inputs.names import Targets
from shrinkcli.inputs.sheet import sheet_text, sheet_values, turned_sheet
from shrinkcli.inputs.spellings import is_measure
from shrinkcli.log import Log, counted, listing
from shrinkcli.settings import Reading

LEAST_ROWS_TO_JUDGE = 10
MOST_TRAITS = 500  # rows of a sheet that has its samples in columns


class Samples(Struct, frozen=True):
    """The samples in the matrix's order."""

    names: list[str]
    positions: list[int]  # columns of the matrix, or rows
    sheet_name: str
    sheet: dict[str, list[str | None]]
    names_in: int | None = None  # the matrix's column of names, when the samples are rows
    categorical: frozenset[str] = frozenset()  # columns of the sheet


def by_name(
    grid: Grid, sheet: Grid, design_columns: Sequence[str], reading: Reading, log: Log
) -> Samples:
    try:
        text, match = _matched(grid, sheet, design_columns, reading, log)
    except DataError:
        moderated.refuse_result_table(grid)
        if not _is_sideways(sheet, grid):
            raise
        log.info(f"{sheet.name} has its samples in columns.")
        sheet = turned_sheet(sheet)
        text, match = _matched(grid, sheet, design_columns, reading, log)
    rows_of: dict[int, list[int]] = defaultdict(list)
    for row, position in enumerate(match.positions):
        rows_of[position].append(row)
    positions = sorted(rows_of)
    runs = [rows_of[position] for position in positions]
    names = [text[match.column][rows[0]] for rows in runs]
    values = {column: sheet_values(cells, sheet.decimal_comma) for column, cells in text.items()}
    values[match.column] = list(text[match.column])
    if len(runs) < sheet.rows:
        values = _common_to_runs(sheet.name, values, names, runs, design_columns, log)
    # A name that heads several columns makes a sample of each, for --combine to join.
    found = sorted(
        (column, name, rows[0])
        for position, name, rows in zip(positions, names, runs, strict=True)
        for column in match.repeats.get(position, [position])
    )
    return Samples(
        distinct(name for _, name, _ in found),
        [column for column, _, _ in found],
        sheet.name,
        {title: [cells[row] for _, _, row in found] for title, cells in values.items()},
        match.names_in,
        sheet.categorical,
    )


def _matched(
    grid: Grid, sheet: Grid, design_columns: Sequence[str], reading: Reading, log: Log
) -> tuple[dict[str, list[str]], Match]:
    text = sheet_text(sheet, design_columns)
    return text, Matcher(grid, sheet.name, text, design_columns, reading, log).match()


def _is_sideways(sheet: Grid, matrix: Grid) -> bool:
    """Whether the sheet's header holds the samples' names."""
    names, targets = sheet.header[1:], Targets(matrix.header)
    if sheet.rows > MOST_TRAITS or len(names) < 2:
        return False
    found = targets.direct(names)
    return len(found) > max(len(names) / 2, 1) or bool(targets.families(names))


def _common_to_runs(
    name: str,
    sheet: dict[str, list[str | None]],
    samples: list[str],
    runs: list[list[int]],
    design_columns: Sequence[str],
    log: Log,
) -> dict[str, list[str | None]]:
    """A sheet may have a row for each run. What differs between them is not the sample's."""
    common = dict(sheet)
    for column, cells in sheet.items():
        for sample, rows in zip(samples, runs, strict=True):
            if len(levels := dict.fromkeys(cells[row] or "NA" for row in rows)) > 1:
                if key(column) in map(key, design_columns):
                    raise DataError(
                        f"{name}: the repeated rows of sample {sample!r} disagree in column "
                        f"{column!r}: {listing(levels)}. Make them agree, or correct the name."
                    )
                del common[column]
                break
    differing = [column for column in sheet if column not in common]
    text = (
        f"{name} has {len(sheet[next(iter(sheet))]):,} rows for {counted(len(runs), 'sample')}, "
        "which are taken as their runs."
    )
    if differing:
        text += f" A design cannot use what differs between runs: {listing(differing)}."
    log.info(text)
    return common


def by_position(
    grid: Grid, sheet: Grid, design_columns: Sequence[str], reading: Reading
) -> Samples:
    samples = _all_samples(grid, design_columns, reading)
    if sheet.rows != len(samples.names):
        raise DataError(
            f"{sheet.name} has {counted(sheet.rows, 'label')}, but {grid.name} has "
            f"{counted(len(samples.names), 'sample')}. A CLS file needs one for each, in order."
        )
    columns = {name: sheet_values(sheet.text(i)) for i, name in enumerate(sheet.header)}
    return replace(samples, sheet_name=sheet.name, sheet=columns)


def without_sheet(
    grid: Grid, design_columns: Sequence[str], reading: Reading, one_sample: bool
) -> Samples:
    moderated.refuse_result_table(grid)
    if not grid.annotations and not one_sample:
        raise UsageError(
            f"{grid.name} does not say which sample is in which group. Give a sample sheet with "
            "--samples, or --one-sample if the columns are log ratios. For a table with a row for "
            "each gene and sample, give --column sample=NAME."
        )
    samples = _all_samples(grid, design_columns, reading)
    keys = set(map(key, samples.names))
    if not grid.annotations and "mean" in keys and keys & {"variance", "se", "sd"}:
        raise DataError(
            f"{grid.name} has the columns of a gene table ({listing(samples.names)}), which "
            "are no samples. Leave out --one-sample, or name the samples with --samples."
        )
    sheet = {
        title: sheet_values((row[i] for i in samples.positions), grid.decimal_comma)
        for title, row in grid.annotations.items()
    }
    if reading.combine:
        sheet.setdefault("sample", [grid.header[i] for i in samples.positions])
    return replace(samples, sheet=sheet, categorical=grid.categorical)


def _all_samples(grid: Grid, design_columns: Sequence[str], reading: Reading) -> Samples:
    """With no sheet to name them: those the format marks, or else every numeric column."""
    names = with_prefix(grid.name, grid.header, reading.prefix) if reading.prefix else grid.header
    columns = grid.value_columns
    if columns is None:
        ids = gene_column(grid, reading, ())
        columns = [i for i in other_columns(grid, {ids}) if holds_numbers(grid, i)]
        if described := [row for row in grid.annotations.values() if None in row]:
            # Labels above the header start at the first sample.
            columns = [i for i in columns if any(row[i] is not None for row in described)]
        columns = _measured(grid, [i for i in columns if names[i] or not reading.prefix])
        derived = derived_columns(grid, columns)
        columns = [i for i in columns if i not in derived]
    design = set(map(key, design_columns))
    columns = [i for i in columns if key(grid.header[i]) not in design]
    columns = [i for i in columns if names[i] or (i and not reading.prefix)]
    if not columns:
        raise DataError(f"{grid.name} has no columns of numbers among {listing(grid.header)}.")
    samples = [names[i] or grid.label(i) for i in columns]
    repeated = [name for name, times in Counter(samples).items() if times > 1]
    if repeated and not reading.combine:
        raise DataError(
            f"{grid.name} has repeated sample names, {listing(repeated)}. Give each its own or, if "
            "they are repeated measurements of one sample, add --combine sample"
        )
    return Samples(distinct(samples), columns, grid.name, {})


def _measured(grid: Grid, numeric: list[int]) -> list[int]:
    """Without the scores, the constants, and the whole numbers among columns of fractions."""
    top = grid.head(PROBED_ROWS)
    is_long = grid.rows >= LEAST_ROWS_TO_JUDGE

    def is_constant(i: int) -> bool:
        return is_long and top.kinds(i) == 1 == grid.kinds(i) and looks_like_number(top.cell(0, i))

    def is_whole(i: int) -> bool:
        return holds_whole_numbers(top, i) and bool(
            top.matches(i, r"\d").sum() >= LEAST_ROWS_TO_JUDGE
            or top.matches(i, r"^\d{3,}$").any()
            or (i == 0 and counts_rows(grid))
        )

    for is_other in (lambda i: is_measure(grid.header[i]), is_constant, is_whole):
        kept = [i for i in numeric if not is_other(i)]
        numeric = kept if 2 * len(kept) >= len(numeric) else numeric
    return numeric
