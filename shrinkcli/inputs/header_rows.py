"""Tables with several header rows: which one names the samples, and what the others say of them."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence

import numpy as np
from msgspec.structs import replace

from shrinkcli.formats.grid import Grid, distinct, key
from shrinkcli.formats.numbers import holds_numbers, looks_like_number
from shrinkcli.inputs.names import Targets
from shrinkcli.inputs.spellings import TRAITS
from shrinkcli.log import Log, counted, listing

MOST_ROWS = 30  # under the supposed header, among which the true one is sought
MOST_COLUMNS = 5000  # a wider table has its genes in columns
GROUPS = "class"  # the name of a row of labels that has no title


def with_header_of_sheet(grid: Grid, sheet: Grid, log: Log) -> Grid:
    """The header is the row that holds the sheet's names."""
    if grid.types or grid.value_columns or len(grid.header) > MOST_COLUMNS:
        return grid
    columns = (list(dict.fromkeys(sheet.text(i))) for i in range(len(sheet.header)))
    lists = [names for names in columns if 2 * len(names) > sheet.rows]
    lists = [names for names in lists if not all(map(looks_like_number, names))]

    def samples_in(row: Sequence[str]) -> list[int]:
        """The places of the sheet's names, if the row has more than half of them."""
        targets = Targets(row)
        found = [(targets.direct(names), len(names)) for names in lists]
        enough = [sorted(at.values()) for at, size in found if len(at) > max(size / 2, 1)]
        return max(enough, key=len, default=[])

    if not lists or samples_in(grid.header):
        return grid
    below = grid.first_rows(min(MOST_ROWS, grid.rows - 1))
    candidates = [*enumerate(below), *enumerate(grid.above, -len(grid.above))]
    at, places = max(
        ((at, samples_in(row)) for at, row in candidates), key=lambda c: len(c[1]), default=(0, [])
    )
    if not places or any(map(Targets(grid.header).families, lists)):
        return grid
    log.info(
        f"{grid.name}: the header is the row with the names of {sheet.name}. The rows around it "
        "describe the samples."
    )
    if at >= 0:
        return with_header_below(grid, at)
    # The lower row names the columns to the left of the samples.
    upper, lower, first = grid.above[at], grid.header, places[0]
    header = [
        (b or a) if column < first else (a or b)
        for column, (a, b) in enumerate(zip(upper, lower, strict=True))
    ]
    return replace(grid, header=header, above=grid.above[:at])


def with_header_under_corner(grid: Grid) -> Grid:
    """Without a sheet: under an empty corner, the first full row of words is the header."""
    if grid.types or grid.value_columns or grid.header[0]:
        return grid
    starts = grid.head(min(MOST_ROWS, grid.rows - 1)).text(0)
    at = next((row for row, cell in enumerate(starts) if cell), None)
    if at is None or (at == 0 and any(grid.header[1:2])):
        return grid
    row = grid.first_rows(at + 1)[at]
    is_header = all(row) and len(set(row)) == len(row) and not any(map(looks_like_number, row))
    return with_header_below(grid, at) if is_header else grid


def with_header_below(grid: Grid, row: int) -> Grid:
    """This row is the header. Where it has an empty cell, the column keeps its name."""
    *between, names = grid.first_rows(row + 1)
    header = [new or old for new, old in zip(names, grid.header, strict=True)]
    above = [*grid.above, grid.header, *between]
    return replace(grid.take(np.arange(row + 1, grid.rows)), header=header, above=above)


def with_labels_above(grid: Grid, design_columns: Sequence[str]) -> Grid:
    """Rows of labels above the header become annotations, and tell repeated names apart."""
    if not grid.above or grid.value_columns or grid.annotations:
        return grid
    known = {*TRAITS, *map(key, design_columns)}
    found = [labels for row in reversed(grid.above) if (labels := _labels(grid, row, known))]
    if not found:
        return grid
    titles, rows = zip(*found, strict=True)
    grid = replace(grid, annotations=dict(zip(distinct(titles), rows, strict=True)))
    times = Counter(grid.header)
    repeated = [i for i, name in enumerate(grid.header) if name and times[name] > 1]
    for row in rows:
        joined = {i: f"{row[i]} {grid.header[i]}" for i in repeated if row[i]}
        if len(set(joined.values())) == len(repeated):
            return replace(grid, header=[joined.get(i, n) for i, n in enumerate(grid.header)])
    return grid


def _labels(grid: Grid, row: Sequence[str], known: set[str]) -> tuple[str, list[str | None]] | None:
    """A row's title, and its label for each column. That of a merged cell runs to the next one."""
    filled = [column for column, cell in enumerate(row) if cell]
    if len(filled) < 2:
        return None
    title, first = GROUPS, filled[0]
    # "treatment" can be a title, or the label of a merged cell.
    is_known = key(row[first]) in known and filled[1] == first + 1
    if is_known or first == 0 or not holds_numbers(grid, first):
        filled = filled[1:]
        is_merged = filled[-1] - filled[0] >= len(filled)
        if is_known or key(row[first]) in known or (first and not is_merged):
            title = row[first].rstrip(":")
        elif not is_merged and len({row[column] for column in filled}) == len(filled):
            return None  # a sentence with delimiters in it
    if len({row[column] for column in filled}) < 2:
        return None
    labels: list[str | None] = [None] * filled[0]
    for cell in row[filled[0] :]:
        labels.append(cell or labels[-1])
    return title, labels


def warn_of_doubtful_labels(grid: Grid, samples: Sequence[int], log: Log) -> None:
    """A label is taken to start its group and to run to the next, but nothing shows that."""
    labels = grid.annotations.get(GROUPS)
    if labels is None or not grid.above or all(row[i] for row in grid.above for i in samples):
        return
    *others, (label, size) = Counter(labels[i] for i in samples).items()
    usual = max((count for _, count in others), default=size)
    names, before = [grid.header[i] for i in samples if labels[i] == label], samples[0] - 1
    if size > usual:
        log.warn(
            f"{grid.name}: the label {label!r} is taken to cover {counted(size, 'column')}, more "
            f"than any other. If {listing(names[usual:])} is no such sample, remove it."
        )
    elif size < usual and before > 0 and holds_numbers(grid, before):
        log.warn(
            f"{grid.name}: each label is taken to start its group, so {label!r} has only "
            f"{listing(names)}, and {grid.header[before]!r} has no group. If the labels are "
            "centred, write one over every sample.",
            grave=True,
        )
