"""Which column holds the gene IDs, and what is suspicious about them."""

from __future__ import annotations

from collections import Counter
from collections.abc import Collection, Sequence

import numpy as np

from shrinkcli.errors import DataError, UsageError
from shrinkcli.formats.grid import Grid, key
from shrinkcli.formats.numbers import PROBED_ROWS, holds_numbers
from shrinkcli.inputs.columns import column_named
from shrinkcli.inputs.spellings import DESCRIPTIVE, GENE
from shrinkcli.log import Log, counted, listing
from shrinkcli.settings import Reading

_MONTH = "(jan|feb|mar|mär|mrz|apr|may|jun|jul|aug|sep|sept|oct|okt|nov|dec|dez)"
DATE = (
    rf"(?i)^(\d\d?[-. /]+{_MONTH}([-. /]+\d{{2,4}})?|{_MONTH}[- ]\d\d"
    r"|\d{4}-\d\d-\d\d([ T]00:00:00)?|\d\d?/\d\d?/\d{2,4}|\d\d\.\d\d\.\d{4})$"
)
SUMMARY_ROWS = ("total", "totals", "grandtotal", "sum", "mean", "average", "median")
WHOLE_NUMBER = r"^\d+$"
FRACTION = r"^[-+]?\d*[.,]\d+([eE][-+]?\d+)?$|^-\d+$"


def gene_column(grid: Grid, reading: Reading, samples: Sequence[int]) -> int | None:
    """The IDs of a matrix."""
    if "gene" not in reading.column:
        return id_column(grid, set(samples))
    column = column_named(grid.name, grid.header, reading.column["gene"], "--column gene")
    if column in samples:
        raise UsageError(f"--column gene: {grid.header[column]!r} is a sample.")
    return column


def named_id_column(grid: Grid, taken: Collection[int]) -> int | None:
    """The column that row names, an index or its own name mark as the IDs."""
    free = {key(name): i for i, name in reversed(list(enumerate(grid.header))) if i not in taken}
    spelled = [free[spelling] for spelling in GENE if spelling in free]
    if 0 not in taken and not grid.header[0]:
        # R and pandas write row numbers when there are no row names.
        numbered = "gene" in free and grid.matches(0, WHOLE_NUMBER).all()
        return spelled[0] if spelled and (numbered or _counts_rows(grid)) else 0
    if 0 not in taken and grid.index == 0:
        return 0 if grid.value_columns else free.get("gene", 0)
    return 0 if 0 in spelled and "gene" not in free else next(iter(spelled), None)


def other_columns(grid: Grid, taken: Collection[int | None]) -> list[int]:
    """What is left, without the row numbers that R and pandas write."""
    others = [column for column in range(len(grid.header)) if column not in taken]
    return others[1:] if 0 not in taken and not grid.header[0] and _counts_rows(grid) else others


def id_column(grid: Grid, taken: Collection[int]) -> int | None:
    named = named_id_column(grid, taken)
    # A symbol or a name yields to the first column, and so does a late serial number.
    spelling = key(grid.header[named]) if named and grid.header[0] else ""
    yields = named is None or spelling in DESCRIPTIVE or (spelling == "id" and named > 1)
    if not yields:
        return named
    if 0 not in taken and not _has_fractions(grid, 0) and not (named and _counts_rows(grid)):
        return 0
    return named or next((i for i in range(len(grid.header)) if _is_names(grid, i, taken)), None)


def without_serial_numbers(grid: Grid, numeric: list[int]) -> list[int]:
    """Among columns of fractions, large whole numbers are IDs, lengths or positions."""
    whole: set[int] = set()
    top = grid.head(PROBED_ROWS)
    for column in numeric:
        is_serial = top.matches(column, r"^\d{3,}$").any() or (column == 0 and _counts_rows(grid))
        if is_serial and not top.matches(column, FRACTION).any():
            whole.add(column)
    return [i for i in numeric if i not in whole] if 2 * len(whole) <= len(numeric) else numeric


def read_ids(grid: Grid, column: int | None) -> list[str]:
    if column is not None:
        return grid.text(column)
    if grid.has_row_numbers:
        return [str(row) for row in range(grid.rows)]
    raise DataError(
        f"{grid.name} has no column of gene IDs among {listing(grid.header)}. "
        "Add one called 'gene', or name it with --column gene=NAME."
    )


def _has_fractions(grid: Grid, column: int) -> bool:
    return bool(grid.matches(column, FRACTION).mean() > 0.5)


def _is_names(grid: Grid, column: int, taken: Collection[int]) -> bool:
    return column < len(grid.header) and column not in taken and not holds_numbers(grid, column)


def _counts_rows(grid: Grid) -> bool:
    """In any order: sorting a data frame keeps its row numbers."""
    if not grid.matches(0, WHOLE_NUMBER).all():
        return False
    first = set(grid.text(0))
    return any(first == set(map(str, range(start, start + grid.rows))) for start in (0, 1))


def warn_about_ids(
    grid: Grid,
    column: int | None,
    genes: list[str],
    log: Log,
    within: Sequence[str] | None = None,
    repeats: bool = True,
) -> None:
    """`within` is each row's contrast: an ID may appear once in each."""
    name = grid.name
    keys: Sequence[object] = genes if within is None else list(zip(genes, within, strict=True))
    if repeats and len(set(keys)) < len(keys):
        counts = Counter(keys)
        again = dict.fromkeys(g for g, k in zip(genes, keys, strict=True) if g and counts[k] > 1)
        if again:
            log.warn(
                f"{name} has {counted(len(again), 'duplicate ID')} ({listing(again)}). "
                "Their rows are kept and analysed separately."
            )
    if "" in genes:
        log.warn(
            f"{name} has {counted(genes.count(''), 'row')} without an ID, first row "
            f"{genes.index('') + 1}. They are kept."
        )
    if key(genes[-1]) in SUMMARY_ROWS:
        log.warn(
            f"{name} ends with a row called {genes[-1]!r}, which is analysed as a gene. "
            "If it is a summary of the others, remove it."
        )
    if column is not None and (dates := np.flatnonzero(grid.matches(column, DATE))).size:
        log.warn(
            f"{name} has IDs that look like dates ({listing(genes[row] for row in dates)}); Excel "
            "does this to names such as SEPT2. They are kept; restore them from the original file."
        )
