"""Which column holds the gene IDs, and what is suspicious about them."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Collection, Sequence

import numpy as np

from shrinkcli.errors import DataError, UsageError
from shrinkcli.formats.grid import Grid, key
from shrinkcli.formats.numbers import PROBED_ROWS, holds_numbers
from shrinkcli.inputs.columns import column_named
from shrinkcli.inputs.spellings import DESCRIPTIVE, GENE, TRAITS, is_measure
from shrinkcli.log import Log, counted, listing, pasted
from shrinkcli.settings import Reading

_MONTH = "(jan|feb|mar|mär|mrz|apr|may|jun|jul|aug|sep|sept|oct|okt|nov|dec|dez)"
DATE = (
    rf"(?i)^(\d\d?[-. /]+{_MONTH}([-. /]+\d{{2,4}})?|{_MONTH}[- ]\d\d"
    r"|\d{4}-\d\d-\d\d([ T]00:00:00)?|\d\d?/\d\d?/\d{2,4}|\d\d\.\d\d\.\d{4})$"
)
LEAST_SHARE_OF_IDS = 0.9  # of distinct ones among the rows
SUMMARY_ROWS = ("total", "totals", "grandtotal", "sum", "mean", "average", "median")
WHOLE_NUMBER = r"^\d+$"
FRACTION = r"^[-+]?(\d*[.,]\d+([eE][-+]?\d+)?|\d[eE]-\d+)$|^-\d+$"
_LIKE_AN_ID = re.compile("ids?$|entrez|gene|probe|protein|accession|transcript|cluster|locus")


def gene_column(grid: Grid, reading: Reading, samples: Sequence[int]) -> int | None:
    """The column that holds a matrix's gene IDs."""
    if "gene" not in reading.column:
        return row_id_column(grid, set(samples))
    column = column_named(grid.name, grid.header, reading.column["gene"], "--column gene")
    if column in samples:
        raise UsageError(f"--column gene: {grid.header[column]!r} is a sample.")
    return column


def named_id_column(grid: Grid, taken: Collection[int]) -> int | None:
    """The column that row names, an index or its own name mark as the IDs."""
    free = {key(name): i for i, name in reversed(list(enumerate(grid.header))) if i not in taken}
    spelled = [free[spelling] for spelling in GENE if spelling in free]
    if 0 not in taken and grid.index == 0 and grid.value_columns:
        return 0
    if 0 not in taken and not grid.header[0]:
        # R and pandas write row numbers when there are no row names.
        numbered = "gene" in free and grid.matches(0, WHOLE_NUMBER).all()
        return spelled[0] if spelled and (numbered or counts_rows(grid)) else 0
    if 0 not in taken and grid.index == 0:
        return free.get("gene", 0)
    return 0 if 0 in spelled and "gene" not in free else next(iter(spelled), None)


def id_column(grid: Grid, taken: Collection[int], repeats: int = 1) -> int | None:
    """A column named as IDs; else the first, unless another identifies the rows and it does not.

    `repeats` is how often a gene may appear: once in each study and contrast.
    """
    named = named_id_column(grid, taken)
    spelling = "" if named is None else key(grid.header[named])
    if named == 0 and (spelling in GENE or grid.value_columns):
        return 0
    # A column called symbol or name, or an `id` far to the right, may only describe the genes. The
    # first column is then preferred, if it tells the rows apart.
    is_weak = spelling in DESCRIPTIVE or (spelling == "id" and named != 1)
    if named and not (is_weak and grid.header[0]):
        return named
    is_text = 0 not in taken and not holds_numbers(grid, 0)
    first = 0 if 0 in taken else _share(grid, 0, repeats)
    if is_text and first >= 0.5:
        return 0
    other, share = _best_identifier(grid, {0, *taken}, repeats, named)
    if 0 in taken or grid.matches(0, FRACTION).mean() > 0.5:
        return other
    if named and counts_rows(grid):
        return named
    if share < 0.5:
        return 0
    if _like_an_id(grid.header[0]) or is_text:
        return other if 2 * first < share else 0
    return other if first < 0.9 * share or is_measure(grid.header[0]) or numbers_rows(grid) else 0


def row_id_column(grid: Grid, taken: Collection[int], repeats: int = 1) -> int | None:
    """As `id_column`, but IDs that often repeat yield to finer ones, as genes to transcripts."""
    column = id_column(grid, taken, repeats)
    if column is None or grid.value_columns or (column == 0 and key(grid.header[0]) == "gene"):
        return column
    finer = _distinct_ids(grid, {column, *taken}, repeats)
    return column if finer is None or _share(grid, column, repeats) > LEAST_SHARE_OF_IDS else finer


def _distinct_ids(grid: Grid, taken: Collection[int], repeats: int) -> int | None:
    """A column of text that tells all rows apart, and is the first or is named like IDs."""
    free = (i for i in range(len(grid.header)) if i not in taken)
    likely = (i for i in free if i == 0 or _like_an_id(grid.header[i]))
    texts = (i for i in likely if not holds_numbers(grid, i))
    return next((i for i in texts if _share(grid, i, repeats) == 1), None)


def _share(grid: Grid, column: int, repeats: int) -> float:
    """The share of the rows that a column tells apart, from 0 to 1."""
    return min(grid.kinds(column) * repeats / grid.rows, 1)


def _like_an_id(name: str) -> bool:
    return bool(_LIKE_AN_ID.search(key(name))) and not is_measure(name)


def _best_identifier(
    grid: Grid, taken: Collection[int], repeats: int, named: int | None = None
) -> tuple[int | None, float]:
    """The earliest column that tells nearly the most rows apart, and its share of them.

    A column that is named like IDs is preferred, and text is preferred to numbers.
    """
    free = [i for i in range(len(grid.header)) if i not in taken]
    texts = [i for i in free if not holds_numbers(grid, i)]
    numbers = [i for i in free if re.search("id$|entrez", key(grid.header[i]))]
    numbers = [i for i in numbers if grid.matches(i, WHOLE_NUMBER).all()]
    shares = {i: _share(grid, i, repeats) for i in [*([named] if named else []), *texts, *numbers]}
    fitting = [i for i in shares if i == named or _like_an_id(grid.header[i])]
    fitting = [i for i in fitting if shares[i] >= 0.5]
    columns = [i for i in fitting if i in texts] or fitting or list(shares)
    best = max((shares[i] for i in columns), default=0)
    return next(((i, shares[i]) for i in columns if shares[i] >= 0.9 * best), (None, 0))


def counts_rows(grid: Grid) -> bool:
    """Whether the first column is 1 to n, or 0 to n − 1, in any order, as after sorting."""
    if not numbers_rows(grid) or grid.kinds(0) < grid.rows:
        return False
    numbers = list(map(int, grid.text(0)))
    return min(numbers) <= 1 and max(numbers) - min(numbers) == grid.rows - 1


def numbers_rows(grid: Grid) -> bool:
    """Whether the first column could be the row numbers of a table that was then filtered.

    Those have few digits, while the numbers that databases give to genes run higher.
    """
    digits = len(str(max(10 * grid.rows, 10_000)))
    pattern = rf"^(0|[1-9]\d{{0,{digits - 1}}})$"
    return bool(grid.head(1).matches(0, pattern).all() and grid.matches(0, pattern).all())


def other_columns(grid: Grid, taken: Collection[int | None]) -> list[int]:
    """The columns that are not taken, without the row numbers that R and pandas write."""
    others = [column for column in range(len(grid.header)) if column not in taken]
    return others[1:] if 0 not in taken and not grid.header[0] and counts_rows(grid) else others


def holds_whole_numbers(grid: Grid, column: int) -> bool:
    top = grid.head(PROBED_ROWS)
    return not top.matches(column, r"[.,]\d*[1-9]|[eE]-").any() and bool(
        top.matches(column, r"^[-+]?\d").any()
    )


def read_ids(grid: Grid, column: int | None) -> Sequence[str]:
    if column is not None:
        return grid.names(column)
    if grid.has_row_numbers:
        return [str(row) for row in range(grid.rows)]
    raise DataError(
        f"{grid.name} has no column of gene IDs among {listing(grid.header)}. "
        "Add one called 'gene', or name it with --column gene=NAME."
    )


def warn_about_ids(
    grid: Grid,
    column: int | None,
    log: Log,
    within: Sequence[str] | None = None,
    repeats: bool = True,
    can_collapse: bool = False,
) -> None:
    """`within` is each row's contrast: an ID may appear once in each."""
    if column is None:
        return
    name, genes = grid.name, grid.names(column)
    if repeats and genes.has_repeats():
        keys = list(genes if within is None else zip(genes, within, strict=True))
        counts = Counter(keys)
        again = dict.fromkeys(g for g, k in zip(genes, keys, strict=True) if g and counts[k] > 1)
        if again:
            finer = _distinct_ids(grid, {column}, 1)
            remedy = " To make one row of each, add --collapse gene" if can_collapse else ""
            if finer is not None and grid.header[finer]:
                remedy = f" To tell them apart, add --column {pasted('gene=' + grid.header[finer])}"
            log.warn(
                f"{name} has {counted(len(again), 'duplicate ID')} ({listing(again)}). "
                f"Their rows are kept and analysed separately.{remedy}"
            )
    if genes.has_empty():
        log.warn(
            f"{name} has {counted(genes.count(''), 'row')} without an ID, first row "
            f"{list(genes).index('') + 1}. They are kept."
        )
    if key(genes[-1]) in (*SUMMARY_ROWS, *TRAITS):
        log.warn(
            f"{name} ends with a row called {genes[-1]!r}, which is analysed as a gene. "
            "If it is a summary of the others, or describes the samples, remove it."
        )
    if (dates := np.flatnonzero(grid.matches(column, DATE))).size:
        dated = listing(genes[row] for row in dates.tolist())
        log.warn(
            f"{name} has IDs that look like dates ({dated}); Excel "
            "does this to names such as SEPT2. They are kept; restore them from the original file."
        )
    if column == 0 and not grid.header[0] and genes[0].isdecimal() and not grid.value_columns:
        other, share = _best_identifier(grid, {0}, 1)
        if other and share > 0.9 and grid.header[other] and grid.matches(0, WHOLE_NUMBER).all():
            log.warn(
                f"The IDs of {name} are the numbers in its first column, which has no name. If "
                f"those are row numbers, add --column {pasted('gene=' + grid.header[other])}"
            )
