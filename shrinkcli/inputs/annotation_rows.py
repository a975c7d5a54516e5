"""Rows of a matrix that are no genes: those that describe the samples, and counters' totals."""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence

import numpy as np
from msgspec.structs import replace

from shrinkcli.errors import DataError
from shrinkcli.formats.grid import Grid, distinct, key
from shrinkcli.formats.numbers import holds_numbers, is_missing, looks_like_number
from shrinkcli.inputs.spellings import GENE, TRAITS
from shrinkcli.log import Log, counted, listing

MOST_ROWS = 50
MOST_NUMERIC_TRAITS = 5
ID_COLUMNS_TRIED = 4
_REPLICATE = re.compile(r"(?i)(bio|tech)?[\W_]*r(ep(l(icate)?)?)?[\W_]*\d+")
_CLUSTER_ROWS = ("eweight", "eorder", "aid")  # of PCL and CDT files
_TAG = re.compile(r"(?i)^#\s*(class\s*:)?\s*")
# HTSeq's (with and without the underscores, and as R renames them), STAR's and featureCounts'.
_TOTALS = (
    r"(?i)^(X?_*(no_feature|ambiguous|too_low_aQual|not_aligned|alignment_not_unique)|__\w+"
    r"|N_(unmapped|multimapping|noFeature|ambiguous)|Unassigned_\w+)$"
)


def lift_annotation_rows(grid: Grid, design_columns: Sequence[str], log: Log) -> Grid:
    """Turn the first rows into annotations if they describe the samples.

    Such a row has words where the rows below have numbers, or is named like a trait, such as sex.
    """
    if grid.value_columns or any(grid.is_numeric(i) for i in range(len(grid.header))):
        return grid
    grid = _lift_to_second_header(grid, log)
    titles: list[str] = []
    expected = {*_CLUSTER_ROWS, *map(key, design_columns)} - {""}
    is_certain = True
    for row in range(min(MOST_ROWS, grid.rows - 1)):
        cells = [grid.cell(row, column) for column in range(len(grid.header))]
        label = next((cell for cell in cells if cell.upper().startswith("#CLASS")), cells[0])
        title = _TAG.sub("", label) or "class"
        is_marked = bool(label) and (key(title) in expected or label.upper().startswith("#CLASS"))
        is_coded = key(label) in TRAITS and not any("." in cell for cell in cells)
        is_described = is_marked or is_coded or _has_words_for_numbers(grid, row, cells)
        if not (is_described or (titles and _trait_follows(grid, row, expected))):
            break
        titles.append("class" if title == "CLASS" else title)
        is_certain &= is_marked or label.startswith("#") or label.endswith("REF")
    if not titles or not _numeric_below(grid, len(titles) - 1):
        return grid
    (log.info if is_certain else log.warn)(
        f"{grid.name}: took {counted(len(titles), 'row')} under the header ({listing(titles)}) "
        "for annotation of the samples, not for genes."
    )
    return _with_distinct_names(grid.with_annotation_rows(titles))


def _trait_follows(grid: Grid, row: int, expected: set[str]) -> bool:
    """A row of numbers between two rows about the samples is about them too."""
    for later in range(row + 1, min(row + MOST_NUMERIC_TRAITS + 1, grid.rows - 1)):
        if key(grid.cell(later, 0)) in TRAITS | expected:
            cells = [grid.cell(later, column) for column in range(len(grid.header))]
            return _has_words_for_numbers(grid, later, cells)
    return False


def _lift_to_second_header(grid: Grid, log: Log) -> Grid:
    """A row that names the IDs' column, and has no values, ends the rows about the samples."""
    top = grid.head(min(MOST_ROWS, grid.rows - 1))
    for column, heading in enumerate(grid.header[:ID_COLUMNS_TRIED]):
        if heading and (column or key(heading) in GENE):
            continue
        keys = [key(cell) for cell in top.text(column)]
        row = next((at for at, k in enumerate(keys) if k in GENE and keys.count(k) == 1), None)
        if row is None:
            continue
        rows, numeric = grid.first_rows(row + 1), set(_numeric_below(grid, row))
        if len(numeric) < 2 or sum(looks_like_number(rows[row][i]) for i in numeric):
            continue
        header = [
            name if i in numeric and name else rows[row][i] or name
            for i, name in enumerate(grid.header)
        ]
        titles = [cells[0] or "class" for cells in rows[:-1]]
        if titles:
            log.info(f"{grid.name}: the rows {listing(titles)} describe the samples, and no genes.")
        lifted = grid.with_annotation_rows(titles)
        return replace(lifted.take(np.arange(1, lifted.rows)), header=header)
    return grid


def _numeric_below(grid: Grid, row: int, among: Iterable[int] | None = None) -> list[int]:
    start = max(row + 1, min(MOST_ROWS, grid.rows // 2))
    below = grid.take(np.arange(start, min(start + 100, grid.rows)))
    columns = range(1, len(grid.header)) if among is None else among
    return [i for i in columns if holds_numbers(below, i) and below.matches(i, r"\d").any()]


def _has_words_for_numbers(grid: Grid, row: int, cells: list[str]) -> bool:
    numbers = {i for i, cell in enumerate(cells) if i and looks_like_number(cell)}
    words = [i for i, c in enumerate(cells) if i and i not in numbers and not is_missing(grid, c)]
    if len(words) < 2 or len(_numeric_below(grid, row, words)) < 2:
        return False
    return not _numeric_below(grid, row, numbers)


def _with_distinct_names(grid: Grid) -> Grid:
    """Where the header repeats, a second row names the columns, alone or together with it."""
    numeric = _numeric_below(grid, -1)
    if len({grid.header[i] for i in numeric}) == len(numeric):
        return grid
    for title, row in grid.annotations.items():
        below = [cell or "" for cell in row]
        both = [f"{a} {b}".strip() for a, b in zip(grid.header, below, strict=True)]
        for names in (below, both):
            if len({names[i] for i in numeric}) == len(numeric):
                header = [name or below[i] for i, name in enumerate(grid.header)]
                for column in numeric:
                    header[column] = names[column]
                others = {k: cells for k, cells in grid.annotations.items() if k != title}
                upper = {"class": grid.header} if names is below else {}
                return replace(grid, header=header, annotations=upper | others)
    return grid


def lift_class_header(grid: Grid, design_columns: Sequence[str]) -> Grid:
    """SAM's layout: the header is each sample's class, with its block or signed pair."""
    labels = [name for name in grid.header if name]
    is_sam = grid.header[:2] == ["", ""] and len(set(labels)) < len(labels)
    if grid.annotations or not (is_sam or "class" in map(key, design_columns)):
        return grid
    numeric = [i for i, name in enumerate(grid.header) if name and holds_numbers(grid, i)]
    names = [grid.header[i] for i in numeric]
    if not names:
        return grid
    parts = {"class": names}
    if all(re.fullmatch(r"(?i)\d+block\d+", name) for name in names):
        split = [name.lower().split("block") for name in names]
        parts = {"class": [s[0] for s in split], "block": [s[1] for s in split]}
    elif sorted(names) == sorted(s + str(k + 1) for k in range(len(names) // 2) for s in ("-", "")):
        parts = {"class": ["1" if name[0] == "-" else "2" for name in names]}
        parts["pair"] = [name.lstrip("-") for name in names]
    elif len(set(names)) == len(names):
        return grid
    elif all(map(_REPLICATE.fullmatch, names)):
        raise DataError(
            f"{grid.name}: the header numbers the replicates ({listing(dict.fromkeys(names))}), "
            "and does not say their groups. Name the groups in a row above it, or give each "
            "column a name of its own and list them in --samples."
        )
    annotations = {
        title: list(map(dict(zip(numeric, cells, strict=True)).get, range(len(grid.header))))
        for title, cells in parts.items()
    }
    renamed = dict(zip(numeric, distinct(names), strict=True))
    header = [renamed.get(i, name) for i, name in enumerate(grid.header)]
    return replace(grid, header=header, annotations=annotations)


def without_totals(grid: Grid, ids: int | None, log: Log) -> Grid:
    """Leave out the rows in which a counting program totals the reads that it gave to no gene."""
    if ids is None or not (totals := grid.matches(ids, _TOTALS)).any() or totals.all():
        return grid
    names = grid.take(np.flatnonzero(totals)).text(ids)
    log.info(f"{grid.name}: left out the counter's summary rows, {listing(names, 20)}.")
    return grid.take(np.flatnonzero(~totals))
