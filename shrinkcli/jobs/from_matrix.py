"""A matrix to one problem for each contrast: prepare, check and fit, once for each model."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial

import numpy as np
from msgspec.structs import replace

from shrinkcli.design.model import Design
from shrinkcli.errors import DataError
from shrinkcli.execution.pools import allowed_threads
from shrinkcli.jobs import sample_messages
from shrinkcli.jobs.designs import read_designs, sheet_of
from shrinkcli.jobs.problem import Inputs, Problem, Treatment
from shrinkcli.jobs.sections import FILTERED
from shrinkcli.log import Log, listing
from shrinkcli.preparation.prepare import prepare
from shrinkcli.preparation.sample_check import check_samples, has_heavy_tails
from shrinkcli.resampling.fitting import fit_model
from shrinkcli.resampling.relabelling import relabelling_for
from shrinkcli.resampling.schemes import Scheme, SchemeMaker
from shrinkcli.settings import Preparation
from shrinkcli.tables import Bools, Experiment, Floats, PreparedMatrix

MOST_LOG_CPM = 21  # just above log2 of a million


def matrix_problems(inputs: Inputs, log: Log, resample: bool) -> Iterator[Problem]:
    """One at a time, to keep one set of residuals in memory."""
    experiment, designs = read_designs(inputs, log)
    if inputs.preparation.counts:
        _check_counts(experiment, log)
    models: list[list[Design]] = []
    for design in designs:
        if not (models and design.same_model(models[-1][0])):
            models.append([])
        models[-1].append(design)
    rows = (
        np.arange(len(experiment.genes)) + at * len(experiment.genes) for at in range(len(designs))
    )
    for model in models:
        own = experiment.on_samples(model[0].samples)
        if len(models) > 1 and own is experiment and inputs.preparation != Preparation():
            own = replace(own, values=own.values.copy())  # preparing overwrites them
        for problem in _of_one_model(own, model, inputs, log, resample):
            yield replace(problem, rows=next(rows))


def _of_one_model(
    experiment: Experiment, designs: list[Design], inputs: Inputs, log: Log, resample: bool
) -> Iterator[Problem]:
    settings, first, names = inputs.preparation, designs[0], experiment.samples
    left_out = dict(experiment.dropped)
    eligible = ~np.any(list(left_out.values()), axis=0) if left_out else None
    try:
        weights = _given_weights(experiment, settings, log)
        prepared = prepare(experiment.values, first, settings, weights, eligible)
    except DataError as error:
        raise DataError(f"{experiment.name}: {error}") from error
    kept = prepared.kept
    matrix = PreparedMatrix(experiment, prepared.values, prepared.weight, kept)
    if kept is not None:
        left_out[FILTERED] = ~kept if eligible is None else eligible & ~kept
    findings = check_samples(prepared.values, first)
    treatment = Treatment(
        settings.normalization,
        _by_name(names, prepared.scale_factors),
        _by_name(names, prepared.sample_weights),
        int(np.count_nonzero(left_out.get(FILTERED, False))),
        sample_messages.warnings(findings, experiment, inputs),
    )
    sample_messages.tell(treatment, settings, len(prepared.values), log)
    answer = fit_model(prepared.values, first, resample, prepared.weight, allowed_threads())
    for design in designs:
        log.info(f"Design {design.label}: {design.description}.")
        summary, scheme = answer(design)
        if design is designs[-1]:
            del answer  # and with it the fit's memory
        if kept is not None:
            summary, scheme = summary.among(kept), partial(_among, scheme, kept)
        decisive = np.isin(first.samples, design.decisive_samples())
        if decisive.any():
            exact = (moves := relabelling_for(design, 2)) and moves.exact
            decisive &= not exact and has_heavy_tails(prepared.values, first)
        yield Problem(
            design.label,
            design.description,
            experiment.genes,
            experiment.carried,
            np.zeros(0, dtype=np.int64),
            summary,
            scheme,
            matrix,
            design,
            experiment.id_column,
            treatment,
            left_out,
            calls_withheld_for=[names[at] for at in np.flatnonzero(decisive).tolist()],
        )


def _among(make_scheme: SchemeMaker, kept: Bools, usable: Bools, most: int) -> Scheme:
    return make_scheme(usable[kept], most)


def _by_name(names: list[str], values: Floats | None) -> dict[str, float] | None:
    return None if values is None else dict(zip(names, values.tolist(), strict=True))


def _given_weights(experiment: Experiment, settings: Preparation, log: Log) -> Floats | None:
    column = settings.sample_weights
    if column is None or column == "auto":
        return None
    weights = sheet_of(experiment, log).numbers(column, "Give each sample a positive weight.")
    if (wrong := np.flatnonzero(weights <= 1e-9 * max(weights.max(), 0))).size:
        names = listing(experiment.samples[at] for at in wrong)
        raise DataError(
            f"its sheet {experiment.sheet_name} gives {names} "
            f"no positive weight in column {column!r}. To leave a sample out, use --drop."
        )
    return np.asarray(weights / np.exp(np.log(weights).mean()))


def _check_counts(experiment: Experiment, log: Log) -> None:
    values = experiment.values
    if np.fmin.reduce(values, axis=None) < 0:
        gene, sample = np.argwhere(values < 0)[0]
        raise DataError(
            f"{experiment.name}: gene {experiment.genes[gene]!r} has {values[gene, sample]:g} in "
            f"sample {experiment.samples[sample]!r}, and a count is never negative. If the values "
            "are logged, drop --counts."
        )
    largest = float(np.fmax.reduce(values, axis=None))
    if largest >= 1000:
        return
    fractional = values % 1 > 0
    if largest < 2 * MOST_LOG_CPM and fractional.any():
        raise DataError(
            f"{experiment.name} looks logged: it has fractions, and no value above {largest:.3g}. "
            "Give the raw counts, or drop --counts."
        )
    if 0 < np.count_nonzero(fractional) < np.count_nonzero(values > 0) / 2:
        gene, sample = np.argwhere(fractional)[0]
        log.warn(
            f"{experiment.name}: no count reaches 1,000, and some have a point, such as "
            f"{values[gene, sample]:.3f} for gene {experiment.genes[gene]!r}. It is read as a "
            "decimal point. If it marks thousands, save the counts without it."
        )
