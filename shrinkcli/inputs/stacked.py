"""Gene tables with a row for each gene and group."""

from __future__ import annotations

import dataclasses

import numpy as np
from msgspec import Struct

from shrinkcli.formats.grid import Grid, key
from shrinkcli.formats.numbers import PROBED_ROWS, read_numbers
from shrinkcli.inputs.identifiers import id_column, other_columns
from shrinkcli.inputs.roles import Roles
from shrinkcli.inputs.sheet import level_codes
from shrinkcli.log import Log, listing, pasted
from shrinkcli.settings import Reading
from shrinkcli.settings.text import same_looking

MOST_GROUPS = 50


class Unstacked(Struct, frozen=True):
    grid: Grid  # with a column for each group and role, such as "treated mean"
    reading: Reading  # without the names of columns that are gone
    stacked_by: str
    groups: dict[str, dict[str, int]]  # the columns of each group, by role


def unstacked(grid: Grid, reading: Reading, log: Log) -> Unstacked | None:
    """The groups side by side, if the rows are groups' means. Stacked effects get a warning."""
    of_groups = {r: name for r, name in reading.column.items() if r.endswith(("_1", "_2"))}
    plain = {role: name for role, name in reading.column.items() if role not in of_groups}
    roles = Roles(grid, Reading(column=plain), Log())
    averages = [i for i, name in enumerate(grid.header) if key(name) in ("average", "avg")]
    if len(averages) == 1 and not roles.candidates("mean") and not roles.candidates("df"):
        roles.named["mean"] = averages[0]
    spread = roles.spread()
    if spread is None or roles.candidates("contrast") or len(roles.candidates("mean")) != 1:
        return None
    for role in ("mean", spread, "n", "df", "average", "variance_factor"):
        if found := roles.candidates(role):
            roles.used[role] = found[0]
    if len(other_columns(grid, roles.taken)) + ("gene" in roles.named) < 2:
        return None
    ids = roles.named["gene"] if "gene" in roles.named else id_column(grid, roles.taken, 2)
    stack = None if ids is None else _stacking_column(grid, ids, {ids, *roles.taken})
    if ids is None or stack is None:
        return None
    if not _are_groups(roles, stack):
        log.warn(
            f"{grid.name} has a row for each gene and {grid.label(stack)!r} "
            f"({listing(dict.fromkeys(grid.text(stack)))}). Each row is tested against 0, and all "
            f"are shrunk together. To analyse them apart, add {_as_contrasts(grid.label(stack))}"
        )
        return None
    wide, groups = _side_by_side(roles, ids, stack, ("mean", spread, "n"), log)
    return Unstacked(
        wide, dataclasses.replace(reading, column=of_groups), grid.label(stack), groups
    )


def explanation(table: Unstacked) -> str:
    return (
        f"{table.grid.name} has a row for each gene and group, by its column {table.stacked_by!r}. "
        f"If each row is an effect of its own, add {_as_contrasts(table.stacked_by)}. "
    )


def _as_contrasts(column: str) -> str:
    return pasted("--column", f"contrast={column}")


def _stacking_column(grid: Grid, ids: int, taken: set[int]) -> int | None:
    """One of few levels, in each of which a gene appears at most once."""
    top = grid.head(PROBED_ROWS)
    few = [column for column in other_columns(grid, taken) if top.kinds(column) <= MOST_GROUPS]
    few = [column for column in few if 1 < grid.kinds(column) <= MOST_GROUPS]
    if not few or not 2 <= (genes := grid.kinds(ids)) <= 0.6 * grid.rows:
        return None
    gene = grid.codes(ids)
    for column in few:
        levels = grid.kinds(column)
        is_few = levels <= 2 * grid.rows / genes
        if is_few and np.unique(gene * levels + level_codes(grid, column)).size == grid.rows:
            return column
    return None


def _are_groups(roles: Roles, stack: int) -> bool:
    """Effects have both signs, while levels of expression mostly have one."""
    grid, mean = roles.grid, roles.used["mean"]
    if "variance_factor" in roles.used:
        return False
    if key(grid.header[mean]) != "mean" and "mean" not in roles.named:
        return False
    if key(grid.header[stack]) in ("group", "class") and "df" not in roles.used:
        return True
    means = read_numbers(grid, [mean], Log())
    return min(int((means < 0).sum()), int((means > 0).sum())) < 0.2 * grid.rows


def _side_by_side(
    roles: Roles, ids: int, stack: int, wanted: tuple[str, ...], log: Log
) -> tuple[Grid, dict[str, dict[str, int]]]:
    grid, present = roles.grid, [role for role in wanted if role in roles.used]
    gene, group = grid.codes(ids), level_codes(grid, stack)
    first = np.unique(gene, return_index=True)[1]
    genes = grid.take(first)
    written = grid.take(np.unique(group, return_index=True)[1]).text(stack)
    levels = list(map(same_looking, written))
    values = np.full((genes.rows, len(levels), len(present)), np.nan)
    values[gene, group] = read_numbers(grid, [roles.used[role] for role in present], log)
    others = other_columns(grid, {ids, stack, *(roles.used[role] for role in present)})
    others = [i for i in others if i != roles.used.get("df")]
    constant = [i for i in others if (grid.codes(i) == grid.codes(i)[first][gene]).all()]
    left = [
        (grid.header[ids], genes.text(ids)),
        *((grid.header[i], genes.column(i)) for i in constant),
    ]
    names = [f"{level} {role}" for level in levels for role in present]
    wide = Grid.of_matrix(grid.name, left, names, values.reshape(genes.rows, -1), {})
    groups = {
        level: {role: len(left) + at * len(present) + k for k, role in enumerate(present)}
        for at, level in enumerate(levels)
    }
    return wide, groups
