"""Read a matrix and its sheet, choose the samples, and build the designs."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from shrinkcli.design.build import build_designs
from shrinkcli.design.model import Design
from shrinkcli.design.sheet import Sheet
from shrinkcli.errors import DataError, UsageError
from shrinkcli.inputs.experiment import read_experiment
from shrinkcli.jobs.problem import Inputs
from shrinkcli.log import Log, counted
from shrinkcli.tables import LARGEST_VALUE, Experiment


def read_designs(inputs: Inputs, log: Log) -> tuple[Experiment, list[Design]]:
    request, reading, preparation = inputs.design, inputs.reading, inputs.preparation
    request.check(inputs.contrasts is not None, reading.unequal_variances)
    if reading.n is not None or reading.df is not None:
        raise UsageError("--n and --df are for gene tables; a matrix's df come from its design.")
    if preparation.counts and reading.log2:
        raise UsageError("--counts takes its own logs. Drop --log2.")
    if request.random and (preparation.counts or preparation.sample_weights):
        raise UsageError(
            "--random cannot go with --counts or --sample-weights: mixed models are fitted without "
            "weights. Sum or average each subject's replicates, or give the factor as --block."
        )
    experiment = read_experiment(
        inputs.data,
        inputs.samples,
        replace(reading, log2=False) if preparation.counts else reading,
        log,
        one_sample=request.one_sample,
        design_columns=request.columns,
    )
    chosen = sheet_of(experiment, log).chosen(request.keep, request.drop).rows
    if left_out := len(experiment.samples) - chosen.size:
        log.info(f"Using {counted(chosen.size, 'sample')}, and leaving out {left_out} as asked.")
        experiment = experiment.on_samples(chosen)
    _check_magnitude(experiment)
    sheet = sheet_of(experiment, log)
    if inputs.contrasts is None:
        return experiment, build_designs(sheet, request, reading.unequal_variances)
    return experiment, list(_listed_designs(inputs, sheet))


def sheet_of(experiment: Experiment, log: Log) -> Sheet:
    everyone = np.arange(len(experiment.samples))
    return Sheet(experiment.sheet_name, experiment.samples, experiment.sheet, everyone, log)


def _check_magnitude(experiment: Experiment) -> None:
    values = experiment.values
    extremes = np.fmax.reduce(values, axis=None), -np.fmin.reduce(values, axis=None)
    if (largest := float(max(extremes))) > LARGEST_VALUE:
        raise DataError(
            f"{experiment.name} holds a value of size {largest:g}, too large to square. Rescale it."
        )


def _listed_designs(inputs: Inputs, sheet: Sheet) -> Iterator[Design]:
    from shrinkcli.inputs.contrasts import read_contrasts

    assert inputs.contrasts is not None
    request, unequal = inputs.design, inputs.reading.unequal_variances
    for row in read_contrasts(inputs.contrasts, inputs.reading, sheet.log):
        used = sheet
        if row.exclude_column:
            used = sheet.keep(
                [c not in row.exclude_values for c in sheet.cells(row.exclude_column)]
            )
        blocks = (*request.block, *(c for c in row.blocking if c not in request.adjusting))
        one = replace(
            request, group=(row.variable,), contrast=((row.target, row.reference),), block=blocks
        )
        try:
            one.check(False, unequal)
            (design,) = build_designs(used, one, unequal)
        except (DataError, UsageError) as error:
            raise DataError(f"Contrast {row.id!r}: {error}") from error
        yield replace(design, label=row.id)
