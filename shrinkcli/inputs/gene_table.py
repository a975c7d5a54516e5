"""Gene tables: one row per gene, with a mean, its variance and that variance's df."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import partial
from math import prod

import numpy as np
from msgspec.structs import replace

from shrinkcli.errors import DataError, UsageError
from shrinkcli.formats.grid import Grid, key
from shrinkcli.formats.numbers import count_missing, read_numbers
from shrinkcli.formats.source import Source
from shrinkcli.inputs import moderated, reported, side_by_side, spellings
from shrinkcli.inputs.annotate import annotated
from shrinkcli.inputs.columns import carry, open_grid, refuse_labels
from shrinkcli.inputs.dropping import any_of, dropped_genes, warn_about_decoys
from shrinkcli.inputs.identifiers import (
    id_column,
    named_id_column,
    other_columns,
    read_ids,
    row_id_column,
    warn_about_ids,
)
from shrinkcli.inputs.moments import Moments, one_variance, two_groups
from shrinkcli.inputs.roles import Roles
from shrinkcli.inputs.sample_files import refuse_sample_file
from shrinkcli.inputs.table_columns import (
    check_unmoderated,
    claim_one_variance,
    claim_two_groups,
    find_roles,
    for_reference,
    is_side_by_side,
)
from shrinkcli.inputs.table_doubts import tell_variance_reading, warn_about_scale
from shrinkcli.log import Log, counted
from shrinkcli.settings import Reading
from shrinkcli.tables import LARGEST_VALUE, Bools, Columns, Floats, GeneTable

TEXT_ROLES = ("gene", "contrast", "study")
SIGNED_ROLES = ("mean", "mean_1", "mean_2", "average", "t", "lower", "upper")


def read_gene_table(
    source: Source,
    reading: Reading,
    log: Log,
    *,
    for_meta: bool = False,
    is_reference: bool = False,
    annotate: Source | None = None,
) -> GeneTable:
    """`variance` comes back as the variance of the mean, whatever the table gave.

    The options describe the main input, so for a reference they only fill in what it lacks.
    """
    grid = open_grid(
        source, dataclasses.replace(reading, sheet=None) if is_reference else reading, log
    )
    refuse_labels(grid)
    if is_reference:
        reading = for_reference(grid, reading, log)
    elif reading.logit:
        raise UsageError("--logit is for a matrix, which also needs --samples and --group.")
    refuse_sample_file(grid)
    roles, reading, is_ordered = find_roles(grid, reading, log, for_meta)
    grid, has_two = roles.grid, is_side_by_side(roles)
    is_reported = for_meta and not has_two and reported.claim_reported(roles)
    if not is_reported:
        check_unmoderated(roles, log)
        if has_two:
            claim_two_groups(roles, reading)
        else:
            claim_one_variance(roles, reading, for_meta)
    for role in ("average", "contrast", *(("study", "shrunk_variance") if for_meta else ())):
        roles.claim(role)
    described = annotated(_without_numbers(roles, for_meta), annotate, reading, log)
    if not for_meta:
        described = _with_dropped(described, reading, log, is_reference)
    numbers, missing = _numbers(roles, reading, any_of(described.dropped, grid.rows), log)
    make: Callable[..., GeneTable] = GeneTable
    if is_reported:
        error, origin = reported.standard_error(roles, numbers, reading.df, log)
        moments = Moments(numbers["mean"], error**2, None, None)
        make = partial(reported.ReportedTable, variance_source=origin)
    elif has_two:
        moments = two_groups(numbers, reading.variance_of_mean, reading.unequal_variances)
        if is_ordered:
            make = partial(side_by_side.OrderedGroups, order=side_by_side.order_of(roles))
    else:
        moments = one_variance(numbers, reading.variance_of_mean)
    if reading.df is not None and not is_reported:
        moments = replace(moments, df=np.full(grid.rows, float(reading.df)), groups=None)
    contrast, study = (
        grid.text(roles.used[r]) if r in roles.used else None for r in TEXT_ROLES[1:]
    )

    details = [roles.renamed(), counted(missing, "missing value") if missing else ""]
    detail = "; ".join(filter(None, details))
    size = counted(grid.rows, "row" if for_meta or contrast else "gene")
    log.info(f"Read {size} from {grid.name}{f' ({detail})' if detail else ''}.")
    if has_two:
        reference, target = side_by_side.group_names(roles)
        kind = "Satterthwaite's df" if reading.unequal_variances else "a pooled variance"
        log.info(f"Two groups side by side: {target} minus {reference}, with {kind}.")
    elif not is_reported:
        tell_variance_reading(roles, numbers, moments, reading, for_meta)
    if not for_meta and reading.log2 is None:
        warn_about_scale(grid.name, numbers, log)
    warn_about_ids(grid, roles.used.get("gene"), log, within=contrast, repeats=not for_meta)
    return make(
        grid.name,
        described.genes,
        moments.mean,
        moments.variance,
        moments.df,
        variance_factor=moments.variance_factor,
        groups=moments.groups,
        mean_square=numbers.get("mean_square"),
        df_effect=numbers.get("df_effect"),
        average=numbers.get("average"),
        shrunk_variance=numbers.get("shrunk_variance"),
        contrast=contrast,
        study=study,
        carried=described.carried,
        id_column=described.id_column,
        dropped=described.dropped,
    )


def _without_numbers(roles: Roles, for_meta: bool) -> GeneTable:
    genes, ids = _genes(roles, for_meta), roles.used.get("gene")
    id_name = None if ids is None else roles.grid.header[ids] or None
    return GeneTable(
        roles.grid.name, genes, None, np.zeros(0), None, carried=_carried(roles), id_column=id_name
    )


def _with_dropped(table: GeneTable, reading: Reading, log: Log, is_reference: bool) -> GeneTable:
    if not is_reference:
        table = replace(table, dropped=dropped_genes(table, reading.drop_genes, log))
        warn_about_decoys(table, log)
        return table
    dropped: dict[str, Bools] = {}
    for rule in reading.drop_genes:
        with suppress(DataError):  # a reference need not have the main input's columns
            dropped |= dropped_genes(table, [rule], Log())
    return replace(table, dropped=dropped)


def _genes(roles: Roles, for_meta: bool) -> Sequence[str] | None:
    grid, column = roles.grid, roles.named.get("gene")
    if column is None and for_meta:
        column = _meta_gene_column(roles)
        if column is None:
            return None
    elif column is None:
        column = row_id_column(grid, roles.taken, _repeats(roles))
    if column is not None:
        roles.used["gene"] = column
    return read_ids(grid, column)


def _repeats(roles: Roles) -> int:
    """How often a gene may appear: once in each study and contrast."""
    parts = (roles.used[role] for role in ("contrast", "study") if role in roles.used)
    return prod(map(roles.grid.kinds, parts))


def _id_column(roles: Roles) -> int | None:
    return id_column(roles.grid, roles.taken, _repeats(roles))


def _meta_gene_column(roles: Roles) -> int | None:
    """A table of studies often lists authors or row numbers, which must not pass for genes."""
    grid = roles.grid
    if "study" not in roles.used:
        return _id_column(roles)
    unnamed = {i for i, name in enumerate(grid.header) if not name}
    column = named_id_column(grid, {*roles.taken, *unnamed})
    if column is not None and key(grid.header[column]) not in ("id", "name"):
        return column
    column = _id_column(roles) if column is None else column
    studies = grid.text(roles.used["study"])
    if column is None or len(set(studies)) == len(studies):
        return None
    ids = grid.text(column)
    return column if len(set(ids)) < len(ids) else None


def _numbers(
    roles: Roles, reading: Reading, dropped: Bools, log: Log
) -> tuple[dict[str, Floats], int]:
    """The numbers by role, with --n in place of any sizes, and how many are missing."""
    grid = roles.grid
    replaced = {"df": reading.df, "n": reading.n, "n_1": reading.n, "n_2": reading.n}
    columns = {}
    for role, column in roles.used.items():
        if replaced.get(role) is not None:
            log.info(f"--{role.split('_')[0]} replaces the column {grid.label(column)!r}.")
        elif role not in TEXT_ROLES:
            columns[role] = column
    values = read_numbers(grid, list(columns.values()), log).astype(np.float64, copy=False)
    missing = count_missing(values[~dropped] if dropped.any() else values)
    values[dropped] = np.nan
    numbers = dict(zip(columns, values.T, strict=True))
    for role, vector in numbers.items():
        _check_range(grid, role, columns[role], vector)
    size_roles = ("n",) if len(reading.sizes) == 1 else ("n_1", "n_2")
    for role, size in zip(size_roles, reading.sizes, strict=False):
        numbers[role] = np.full(grid.rows, size)
    if "mean_1" in numbers and "n" in numbers:
        numbers = {"n_1": numbers["n"], "n_2": numbers["n"]} | numbers
    return numbers, missing


def _check_range(grid: Grid, role: str, column: int, values: Floats) -> None:
    squared = role.startswith(("variance", "mean_square", "shrunk_variance"))
    faults = [(abs(values) > LARGEST_VALUE ** (1 + squared), "too large to compute with")]
    if role not in SIGNED_ROLES:
        faults.append((values < 0, f"negative, which no {role} can be"))
    if role in ("n", "n_1", "n_2"):
        faults.append(((values > 0) & (values < 1), "not a number of replicates"))
    if role in ("variance_factor", "df_effect"):
        faults.append((values == 0, f"not positive, as a {role} must be"))
    for wrong, cause in faults:
        if wrong.any():
            row = int(wrong.argmax())
            raise DataError(
                f"{grid.place(row, column)}: {values[row]:g} is {cause}. Correct it, write NA, "
                f"or choose another column with --column {role}=NAME."
            )


def _carried(roles: Roles) -> Columns:
    """Our own results are dropped, to be computed afresh; other people's are kept."""
    grid = roles.grid
    stale: frozenset[str] = frozenset()
    if "shrunk_variance" in grid.header or {"contrast", "variance", "df"} <= set(grid.header):
        stale = spellings.RESULTS
    if "shrunk_variance" in grid.header and "gene_id" in grid.header:
        stale |= moderated.LIMMA_STYLE_RESULTS
    kept = (i for i in other_columns(grid, roles.taken) if grid.header[i] not in stale)
    return carry(grid, kept)
