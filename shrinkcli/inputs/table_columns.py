"""Finding the columns that a gene table needs, and saying which are absent."""

from __future__ import annotations

import dataclasses

from shrinkcli.errors import DataError, UsageError
from shrinkcli.formats.grid import Grid, called, key
from shrinkcli.formats.numbers import holds_numbers
from shrinkcli.inputs import moderated, side_by_side, spellings, stacked
from shrinkcli.inputs.header_rows import with_labels_above
from shrinkcli.inputs.roles import SPREADS, Roles
from shrinkcli.log import Log, listing
from shrinkcli.settings import Reading


def find_roles(
    grid: Grid, reading: Reading, log: Log, for_meta: bool
) -> tuple[Roles, Reading, bool]:
    """The roles of the table's columns, once any stacked groups are put side by side.

    Also gives the reading that fits those columns, and whether two groups were found of which only
    the order says which is the reference.
    """
    grid = side_by_side.with_roles_as_header(grid)
    written, grid = grid.header, with_labels_above(grid, ())
    table = None if for_meta else stacked.unstacked(grid, reading, log)
    if table is None:
        roles = Roles(grid, reading, log)
        return roles, reading, side_by_side.find_groups(roles, written)
    if not table.reading.column:
        choice = side_by_side.choice_of_groups(table.grid, table.groups)
        raise DataError(f"{stacked.explanation(table)}Its groups' means are {choice}")
    return Roles(table.grid, table.reading, log), table.reading, False


def for_reference(grid: Grid, reading: Reading, log: Log) -> Reading:
    named = {role: name for role, name in reading.column.items() if called(grid.header, name)}
    roles = Roles(grid, Reading(column=named), log)
    if any(role in named or roles.candidates(role) for role in ("n", "n_1")):
        reading = dataclasses.replace(reading, variance_of_mean=False)
    if any(role in named or roles.candidates(role) for role in ("n", "df", "n_1")):
        reading = dataclasses.replace(reading, n=None, df=None)
    unequal = reading.unequal_variances and is_side_by_side(roles)
    return dataclasses.replace(reading, column=named, unequal_variances=unequal)


def check_unmoderated(roles: Roles, log: Log) -> None:
    """Our own `--style limma` output has limma's names too, but beside the raw variance."""
    tool = moderated.moderating_tool(roles.grid)
    if tool is None:
        return
    if any(role in roles.named for role in SPREADS):
        log.warn(
            f"{roles.grid.name} looks like a result table of {tool}, whose standard errors are "
            "already moderated. Make sure that --column names an unmoderated one."
        )
    elif not any(map(roles.candidates, ("variance", "sd", "variance_1", "sd_1"))):
        moderated.refuse_result_table(roles.grid)


def is_side_by_side(roles: Roles) -> bool:
    if any(role.endswith(("_1", "_2")) for role in roles.named.keys() - {"n_1", "n_2"}):
        return True
    paired = all(roles.candidates("mean" + g) and roles.spread(g) for g in ("_1", "_2"))
    return paired and roles.spread() is None


def claim_two_groups(roles: Roles, reading: Reading) -> None:
    for group in ("_1", "_2"):
        for role in ("mean" + group, roles.spread(group) or "variance" + group):
            if roles.claim(role) is None:
                raise _absent(roles.grid, role, f"Name it with --column {role}=NAME.")
        has_n = roles.claim("n" + group) is not None or reading.n is not None or "n" in roles.used
        if not has_n and roles.claim("n") is None:
            remedy = f"Name it with --column n{group}=NAME, or give both groups' size with --n."
            raise _absent(roles.grid, "n" + group, remedy)


def claim_one_variance(roles: Roles, reading: Reading, for_meta: bool) -> None:
    grid, spread = roles.grid, roles.spread()
    if spread is None:
        raise _no_variance(grid, for_meta)
    roles.claim(spread)
    for role in ("mean", "df", "variance_factor", "mean_square", "df_effect"):
        roles.claim(role)
    _claim_sizes(roles, grid.header[roles.used[spread]], reading, for_meta)
    has_n = bool(roles.used.keys() & {"n", "n_1"}) or reading.n is not None
    if spread == "sd" and not has_n and not reading.variance_of_mean:
        raise DataError(
            f"{grid.name} gives a standard deviation but no column 'n'. Give the number of "
            "replicates with --n N, or with --n A,B if it is pooled over two groups. If it is the "
            "standard error of the mean, add --variance-of-mean."
        )
    if not (for_meta or has_n or "df" in roles.used or reading.df is not None):
        raise _absent(
            grid,
            "df",
            "Give the degrees of freedom with --df, the number of replicates with --n N (or "
            "--n A,B for a difference of two groups), or name the column with --column df=NAME.",
        )
    if "mean_square" in roles.used:
        if "df_effect" not in roles.used:
            raise _absent(grid, "df_effect", "A mean_square needs its degrees of freedom.")
        if has_n:
            raise UsageError(f"{grid.name} holds mean squares, to which n and --n do not apply.")


def _claim_sizes(roles: Roles, spread_name: str, reading: Reading, for_meta: bool) -> None:
    """The column of n, or those of two groups' sizes."""
    if roles.named.keys() & {"n_1", "n_2"}:
        for role in ("n_1", "n_2"):
            if roles.claim(role) is None:
                raise _absent(roles.grid, role, f"Name it with --column {role}=NAME.")
    elif "n" in roles.named:
        roles.claim("n")
    elif key(spread_name) != "vi":  # metafor's `vi` is the effect's, whatever stands beside it
        has_pair = bool(roles.candidates("n_1") and roles.candidates("n_2"))
        # Our own output may carry such columns, but its variance is the mean's already.
        is_ours = bool(roles.used.keys() & {"variance_factor", "mean_square"})
        # Studies are published as an effect, that effect's variance and the groups' sizes.
        is_published = (
            for_meta
            and not roles.used.keys() & {"df", "sd"}
            and reading.df is None
            and not spellings.is_sample_variance(spread_name)
        )
        for role in ("n_1", "n_2") if has_pair and not (is_ours or is_published) else ("n",):
            roles.claim(role)


def _absent(grid: Grid, role: str, remedy: str) -> DataError:
    return DataError(
        f"{grid.name} has no column {role!r} among {listing(grid.header, 12)}. {remedy}"
    )


def _no_variance(grid: Grid, for_meta: bool) -> DataError:
    more = ", or t=NAME, or lower=NAME and upper=NAME" if for_meta else ""
    remedy = f"Name it with --column variance=NAME, or se=NAME, or sd=NAME{more}."
    last = range(max(len(grid.header) - 4, 0), len(grid.header))
    is_long = "sample" in map(key, grid.header)
    if grid.value_columns or is_long or sum(holds_numbers(grid, column) for column in last) >= 3:
        use = "run `shrinkcli summarize` on it first" if for_meta else "give --samples and --group"
        remedy = f"If it is an expression matrix, {use}. If it is a gene table, n{remedy[1:]}"
    return _absent(grid, "variance", remedy)
