"""A gene table to one problem for each of its contrasts."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial

import numpy as np

from shrinkcli.design.direction import looks_reversed
from shrinkcli.formats.arrow import coded
from shrinkcli.formats.source import Source
from shrinkcli.inputs.gene_table import read_gene_table
from shrinkcli.inputs.side_by_side import OrderedGroups
from shrinkcli.jobs.problem import Problem
from shrinkcli.log import Log
from shrinkcli.models.linear import fill_with_median
from shrinkcli.models.summary import Summary
from shrinkcli.resampling import schemes
from shrinkcli.resampling.fitting import with_unequal_variances
from shrinkcli.settings import Reading
from shrinkcli.tables import GeneTable, Ints, take

LEAST_DF = 0.05  # with fewer, a variance says nothing and its logarithm would swamp the fit
NO_SAMPLES = "a gene table has no samples to permute"


def table_problems(
    source: Source,
    reading: Reading,
    log: Log,
    is_reference: bool = False,
    annotate: Source | None = None,
) -> Iterator[Problem]:
    table = read_gene_table(source, reading, log, is_reference=is_reference, annotate=annotate)
    _warn_if_reversed(table, log)
    assert table.genes is not None
    everyone = np.arange(len(table.genes))
    groups: dict[str | None, Ints] = {None: everyone}
    if table.contrast is not None:
        code = {label: index for index, label in enumerate(dict.fromkeys(table.contrast))}
        codes = np.array([code[label] for label in table.contrast])
        groups = {label: everyone[codes == index] for label, index in code.items()}
    for label, rows in groups.items():
        summary = _table_summary(table, rows)
        scheme: schemes.SchemeMaker = partial(schemes.rotation, summary, reason=NO_SAMPLES)
        if table.groups is not None:
            summary, scheme = with_unequal_variances(summary, table.groups[:, :, rows])
        genes, carried = table.genes, table.carried
        if len(groups) > 1:
            genes = coded(genes, rows)
            carried = {name: take(column, rows) for name, column in carried.items()}
        yield Problem(
            label,
            f"gene table {table.name}",
            genes,
            carried,
            rows,
            summary,
            scheme,
            id_column=table.id_column,
            left_out={note: mask[rows] for note, mask in table.dropped.items()},
        )


def _warn_if_reversed(table: GeneTable, log: Log) -> None:
    order = table.order if isinstance(table, OrderedGroups) else None
    if order is not None and looks_reversed(order.target, order.reference):
        log.warn(
            f"The effect is {order.target!r} minus {order.reference!r}, by the order of the "
            f"columns, yet {order.target!r} looks like the control. For the other direction, add "
            + order.flags_to_reverse
        )


def _table_summary(table: GeneTable, rows: Ints) -> Summary:
    assert table.df is not None
    ones = np.ones(rows.size)
    factor = (
        ones if table.variance_factor is None else fill_with_median(table.variance_factor[rows])
    )
    mean = None if table.mean is None else table.mean[rows]
    if mean is not None and table.mean_square is not None and np.isnan(mean).all():
        mean = None  # one table can hold contrasts of one df and of several
    mean_square, df_effect = ones * np.nan, ones * np.nan
    if mean is not None:
        mean_square, df_effect = mean**2 / factor, ones
    elif table.mean_square is not None and table.df_effect is not None:
        df_effect = table.df_effect[rows]
        mean_square = np.where(df_effect > 0, table.mean_square[rows] / factor, np.nan)
    return Summary(
        mean=mean,
        mean_square=mean_square,
        df_effect=df_effect,
        variance=table.variance[rows] / factor,
        df=np.where(table.df[rows] < LEAST_DF, 0, table.df[rows]),
        factor=factor,
        kind="table",
        per_observation=table.variance_factor is not None or table.mean_square is not None,
        average=None if table.average is None else table.average[rows],
    )
