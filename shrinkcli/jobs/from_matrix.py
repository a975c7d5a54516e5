"""A matrix to one problem for each contrast: prepare, check and fit, once for each model."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import partial

import numpy as np
from msgspec import Struct
from msgspec.structs import replace

from shrinkcli.design.model import Design
from shrinkcli.errors import DataError
from shrinkcli.execution.pools import allowed_threads
from shrinkcli.jobs import preparation_checks, preparation_messages, sample_messages
from shrinkcli.jobs.designs import read_designs
from shrinkcli.jobs.filled_gaps import with_filling
from shrinkcli.jobs.problem import Inputs, Problem, Treatment
from shrinkcli.jobs.sample_messages import Teller
from shrinkcli.jobs.sections import FILTERED
from shrinkcli.jobs.treatment import treatment_of
from shrinkcli.log import Log
from shrinkcli.preparation.gaps import gap_pattern
from shrinkcli.preparation.prepare import (
    Prepared,
    normalised,
    weighted_and_adjusted,
    with_gaps_filled,
)
from shrinkcli.preparation.sample_check import check_samples, has_heavy_tails
from shrinkcli.resampling.fitting import fit_model
from shrinkcli.resampling.relabelling import relabelling_for
from shrinkcli.resampling.schemes import Scheme, SchemeMaker
from shrinkcli.settings import Preparation
from shrinkcli.tables import Bools, Experiment, Matrix, PreparedMatrix


def matrix_problems(inputs: Inputs, log: Log, resample: bool) -> Iterator[Problem]:
    """One at a time, to keep one set of residuals in memory."""
    experiment, designs = read_designs(inputs, log)
    preparation_checks.check_designs(designs, inputs.preparation)
    if inputs.preparation.counts:
        preparation_checks.check_counts(experiment, log)
    log.info(preparation_messages.of_designs(designs))
    models, teller, genes = _by_model(designs), Teller(log), len(experiment.genes)
    first_row = 0
    for model in models:
        own = experiment.on_samples(model[0].samples)
        if len(models) > 1 and own is experiment and inputs.preparation != Preparation():
            own = replace(own, values=own.values.copy())  # preparing overwrites them
        for treated, asked in _prepared(own, model, inputs, teller, len(designs)):
            for problem in _fitted(treated, asked, resample):
                teller.say(preparation_messages.of_fit(problem.summary))
                yield replace(problem, rows=np.arange(first_row, first_row + genes))
                first_row += genes


def _by_model(designs: list[Design]) -> list[list[Design]]:
    """Runs of designs that ask their questions of one fit."""
    models: list[list[Design]] = []
    for design in designs:
        if not (models and design.same_model(models[-1][0])):
            models.append([])
        models[-1].append(design)
    return models


class _Treated(Struct, frozen=True):
    experiment: Experiment
    prepared: Prepared
    treatment: Treatment
    left_out: dict[str, Bools]


def _prepared(
    experiment: Experiment, designs: list[Design], inputs: Inputs, teller: Teller, contrasts: int
) -> Iterator[tuple[_Treated, list[Design]]]:
    """Each preparation of one model's samples, with the designs that it serves."""
    settings, left_out = inputs.preparation, dict(experiment.dropped)
    eligible = ~np.any(list(left_out.values()), axis=0) if left_out else None
    with _naming(experiment):
        preparation_checks.check_no_sample_is_empty(experiment, settings, teller.log)
        given = preparation_checks.given_weights(experiment, settings, teller.log)
        shared = normalised(
            experiment.values, experiment.samples, designs[0], settings, eligible, allowed_threads()
        )
    if shared.kept is not None:
        left_out[FILTERED] = ~shared.kept if eligible is None else eligible & ~shared.kept
    filtered = int(np.count_nonzero(left_out.get(FILTERED, False)))
    pattern = None if settings.counts else gap_pattern(shared.values)
    if settings.gaps == "low":
        shared = with_gaps_filled(shared)

    # What is estimated without the labels under test differs from one contrast to the next.
    apart = settings.factor_count != 0 or (settings.sample_weights == "auto" and given is None)
    about_samples = None
    for asked in [[design] for design in designs] if apart else [designs]:
        with _naming(experiment):
            prepared = weighted_and_adjusted(shared, asked[0], settings, given)
        treatment = treatment_of(prepared, experiment, settings, filtered, given is not None)
        if about_samples is None:
            findings = check_samples(prepared, designs, experiment.sheet)
            about_samples = sample_messages.of_findings(
                findings, experiment, designs[0], treatment, inputs
            )
        warnings = [message.text for message in about_samples if message.level != "info"]
        treatment = replace(treatment, sample_warnings=warnings)
        teller.say(
            [
                *preparation_messages.of_scaling(prepared, treatment, asked[0]),
                *preparation_messages.of_gaps(pattern, prepared, asked[0]),
                *preparation_messages.of_weights(prepared, treatment, apart and contrasts > 1),
                *preparation_messages.of_factors(prepared, treatment, asked[0], contrasts > 1),
                *about_samples,
            ]
        )
        if prepared.factors is not None:
            asked = [asked[0].adjusted_for(prepared.factors.covariates)]
        yield _Treated(experiment, prepared, treatment, left_out), asked


@contextmanager
def _naming(experiment: Experiment) -> Iterator[None]:
    """Put the file's name before an error about its data."""
    try:
        yield
    except DataError as error:
        raise DataError(f"{experiment.name}: {error}") from error


def _fitted(treated: _Treated, designs: Sequence[Design], resample: bool) -> Iterator[Problem]:
    experiment, prepared = treated.experiment, treated.prepared
    kept, filling = prepared.kept, prepared.filling
    filled = None if filling is None else filling.filled
    matrix = PreparedMatrix(experiment, prepared.values, prepared.weight, kept, filled)
    answer = fit_model(prepared.values, designs[0], resample, prepared.weight, allowed_threads())
    for design in designs:
        summary, scheme = answer(design)
        if design is designs[-1]:
            del answer  # and with it the fit's memory
        if kept is not None:
            summary, scheme = summary.among(kept), partial(_among, scheme, kept)
        problem = Problem(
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
            treated.treatment,
            treated.left_out,
            calls_withheld_for=_unsafe_samples(prepared.values, design, experiment.samples),
        )
        yield problem if filling is None else with_filling(problem, design, filling, kept)


def _among(make_scheme: SchemeMaker, kept: Bools, usable: Bools, most: int) -> Scheme:
    return make_scheme(usable[kept], most)


def _unsafe_samples(values: Matrix, design: Design, names: list[str]) -> list[str]:
    """Those on which the effect rests, if the data have outliers and no exact test copes."""
    decisive = np.flatnonzero(np.isin(design.samples, design.decisive_samples()))
    if not decisive.size:
        return []
    relabelling = relabelling_for(design, 2)
    if (relabelling is not None and relabelling.exact) or not has_heavy_tails(values, design):
        return []
    return [names[at] for at in decisive.tolist()]
