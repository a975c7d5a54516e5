"""A matrix and its sample sheet, from any format, as one `Experiment`."""

from __future__ import annotations

from collections.abc import Callable
from itertools import takewhile

import numpy as np
from msgspec.structs import replace

from shrinkcli.errors import DataError
from shrinkcli.formats.grid import Grid
from shrinkcli.formats.numbers import count_missing, holds_numbers, read_numbers
from shrinkcli.formats.source import Source
from shrinkcli.inputs import combining, scale, value_doubts
from shrinkcli.inputs.annotation_rows import without_totals
from shrinkcli.inputs.columns import carry
from shrinkcli.inputs.dropping import any_of, dropped_genes, warn_about_decoys
from shrinkcli.inputs.identifiers import (
    holds_whole_numbers,
    numbers_rows,
    other_columns,
    read_ids,
    warn_about_ids,
)
from shrinkcli.inputs.layout import Layout, Purpose, find_layout
from shrinkcli.inputs.replication import warn_about_false_replicates
from shrinkcli.inputs.samples import Samples
from shrinkcli.inputs.spellings import is_annotation
from shrinkcli.log import Log, counted, listing
from shrinkcli.settings import Reading
from shrinkcli.tables import Bools, Experiment

ANY_PURPOSE = Purpose()


def read_experiment(
    matrix: Source,
    samples: Source | None,
    reading: Reading,
    log: Log,
    purpose: Purpose = ANY_PURPOSE,
    before_values: Callable[[Experiment], Experiment] | None = None,
) -> Experiment:
    """Without `samples`, the sheet is the file's own annotations, or empty for one sample.

    `before_values` is given the genes and samples while the values are still unread. It may add
    columns to the genes and choose among the samples; those that it leaves out are never read.
    """
    layout = find_layout(matrix, samples, reading, purpose, log)
    layout = replace(layout, grid=without_totals(layout.grid, layout.ids, log))
    experiment = _without_values(layout, purpose, log)
    if before_values is not None:
        experiment = before_values(experiment)
    experiment = replace(experiment, dropped=dropped_genes(experiment, reading.drop_genes, log))
    warn_about_decoys(experiment, log)
    position_of = dict(zip(layout.samples.names, layout.samples.positions, strict=True))
    positions = [position_of[name] for name in experiment.samples]
    experiment = _with_values(experiment, layout.grid, positions, reading, purpose, log)
    warn_about_false_replicates(experiment, purpose.design_columns, log)
    return experiment


def _without_values(layout: Layout, purpose: Purpose, log: Log) -> Experiment:
    grid, ids, samples = layout.grid, layout.ids, layout.samples
    genes = read_ids(grid, ids)
    if ids:
        log.info(f"The gene IDs are in column {grid.label(ids)!r}; --column gene=NAME chooses.")
    if samples.sheet_name == grid.name and grid.value_columns is None:
        log.info(f"The samples are the numeric columns: {listing(samples.names, 50)}.")
    warn_about_ids(grid, ids, log, repeats=not purpose.collapses, can_collapse=True)
    others = other_columns(grid, {ids, *samples.positions})
    _tell_numeric_annotations(grid, others, samples, log)
    return Experiment(
        grid.name,
        genes,
        samples.names,
        np.zeros((0, len(samples.names))),
        samples.sheet_name,
        samples.sheet,
        carry(grid, others),
        None if ids is None else grid.header[ids] or None,
        categorical=samples.categorical & samples.sheet.keys(),
    )


def _with_values(
    experiment: Experiment,
    grid: Grid,
    positions: list[int],
    reading: Reading,
    purpose: Purpose,
    log: Log,
) -> Experiment:
    """Read, check, take logs and combine. The rows of dropped genes are left empty."""
    dropped = any_of(experiment.dropped, grid.rows)
    if dropped.all():
        raise DataError(f"--drop-genes leaves no gene of {grid.name}. Drop fewer.")
    groups = None
    if reading.combine:
        needed = [*purpose.design_columns, *purpose.other_columns]
        groups = combining.group_samples(experiment, reading.combine, needed, log)
    size = f"{counted(grid.rows, 'gene')} × {counted(len(positions), 'sample')} from {grid.name}"
    values: scale.Values
    if groups is not None and grid.entries is not None:
        stream = combining.combined_stream(
            grid, positions, groups, dropped, reading, purpose.counts
        )
        log.info(f"Read {size}.")
        _check_values(experiment, grid, positions, stream.probe, reading, purpose, log)
        values, lost = stream.values, stream.lost
    else:
        values, missing = _read_values(grid, positions, dropped, log)
        log.info(
            f"Read {size}, with {counted(missing, 'missing value')}."
            if missing
            else f"Read {size}."
        )
        _check_values(experiment, grid, positions, values, reading, purpose, log)
        if purpose.counts:
            value_doubts.warn_of_points_for_thousands(grid.name, experiment.samples, values, log)
        lost = sum((scale.take_logs(vector, reading) for vector in values.T), scale.Lost())
        if groups is not None:
            values = combining.combined(values, groups, purpose.counts)
    scale.tell_logs(grid.name, lost, int((~dropped).sum()) * len(positions), reading, log)
    if groups is None:
        return replace(experiment, values=values)
    combining.tell_combined(groups, reading.combine, purpose.counts, log)
    return replace(experiment, values=values, samples=groups.names, sheet=groups.sheet)


def _read_values(
    grid: Grid, positions: list[int], dropped: Bools, log: Log
) -> tuple[scale.Values, int]:
    """The values, and how many of them are missing among the genes that are not dropped."""
    values = read_numbers(grid, positions, log)
    values[dropped] = np.nan
    if grid.usual_marker is not None:
        scale.blank_usual_marker(grid.name, values, grid.usual_marker, log)
    missing = count_missing(values)
    if missing == values.size:
        raise DataError(f"{grid.name}: every value of the samples is missing.")
    return values, missing - int(dropped.sum()) * len(positions)


def _check_values(
    experiment: Experiment,
    grid: Grid,
    positions: list[int],
    values: scale.Values,
    reading: Reading,
    purpose: Purpose,
    log: Log,
) -> None:
    if purpose.counts:
        value_doubts.check_counts_before_summing(grid, values, bool(reading.combine), log)
    scale.check_scale(grid.name, values, reading, log)
    if reading.log2 is None and not reading.logit:
        value_doubts.warn_if_cycles(grid, experiment.genes, positions, values, log)
        value_doubts.warn_if_standardised(grid, values, log)


def _tell_numeric_annotations(grid: Grid, others: list[int], samples: Samples, log: Log) -> None:
    """A column that could be a forgotten sample gets a warning; the others, a mention."""
    named = [i for i in others if i or grid.header[0] or not numbers_rows(grid)]
    numeric = [i for i in named if holds_numbers(grid, i)]
    suspects = _could_be_samples(grid, numeric, samples) if numeric else []
    if suspects:
        log.warn(
            f"{grid.name} has {counted(len(suspects), 'numeric column')} not named as a sample, "
            f"carried to the output as annotation: {listing(map(grid.label, suspects), 12)}."
        )
    if rest := sorted(set(numeric) - set(suspects)):
        log.info(
            f"Carried {counted(len(rest), 'numeric column')} to the output as annotation: "
            f"{listing(map(grid.label, rest), 4)}."
        )


def _could_be_samples(grid: Grid, numeric: list[int], samples: Samples) -> list[int]:
    """Those that are named and filled as the samples are."""
    if grid.value_columns is not None:
        return [column for column in numeric if column in grid.value_columns]
    headings = [grid.header[column] for column in samples.positions]
    wrappings = [h.partition(name) for h, name in zip(headings, samples.names, strict=True)]
    before = _common_start([start if name else "" for start, name, _ in wrappings])
    after = _common_start([end[::-1] for _, _, end in wrappings])[::-1]
    has_fractions = not holds_whole_numbers(grid, samples.positions[0])
    found = []
    for column in numeric:
        name = grid.header[column]
        is_wrapped_alike = name.startswith(before) and name.endswith(after)
        is_filled_alike = not (has_fractions and holds_whole_numbers(grid, column))
        if is_wrapped_alike and (before or after or (is_filled_alike and not is_annotation(name))):
            found.append(column)
    return found


def _common_start(texts: list[str]) -> str:
    alike = takewhile(lambda letters: len(set(letters)) == 1, zip(*texts, strict=False))
    return "".join(letters[0] for letters in alike)
