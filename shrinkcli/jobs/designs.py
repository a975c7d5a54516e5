"""Read a matrix and its sheet, choose the samples, and build the designs."""

from __future__ import annotations

import dataclasses

import numpy as np
from msgspec.structs import replace

from shrinkcli.design.build import build_designs
from shrinkcli.design.model import Design
from shrinkcli.design.names import matching
from shrinkcli.design.sheet import Sheet
from shrinkcli.errors import DataError, UsageError
from shrinkcli.inputs.annotate import annotated
from shrinkcli.inputs.collapse import collapsed
from shrinkcli.inputs.contrasts import ContrastRow, read_contrasts
from shrinkcli.inputs.experiment import read_experiment
from shrinkcli.inputs.layout import Purpose
from shrinkcli.inputs.r_formula import names_in
from shrinkcli.jobs.problem import Inputs
from shrinkcli.log import Log, counted, listing
from shrinkcli.settings import DesignRequest, Preparation
from shrinkcli.tables import LARGEST_VALUE, Experiment


def read_designs(inputs: Inputs, log: Log) -> tuple[Experiment, list[Design]]:
    request, reading, preparation = inputs.design, inputs.reading, inputs.preparation
    request.check(inputs.contrasts is not None, reading.unequal_variances)
    if reading.n is not None or reading.df is not None or reading.variance_of_mean:
        raise UsageError(
            "--n, --df and --variance-of-mean are for gene tables; a matrix's variances and df "
            "come from its design."
        )
    if preparation.counts and (reading.log2 or reading.logit):
        flag = "--log2" if reading.log2 else "--logit"
        raise UsageError(f"--counts takes its own logs. Drop {flag}.")
    aside = replace(log, inputs=[])  # the record lists the matrix first
    rows = [] if inputs.contrasts is None else read_contrasts(inputs.contrasts, reading, aside)
    requests = [request, *(_request(row, request) for row in rows)]
    purpose = Purpose(
        [column for r in requests for column in (*r.columns, *names_in(r.formula or ""))],
        [column for column, _ in (*request.keep, *request.drop)],
        [row.exclude_column for row in rows if row.exclude_column] + _weights_column(preparation),
        request.one_sample,
        preparation.counts,
        inputs.genes.collapse is not None,
    )

    def annotate_and_choose(unread: Experiment) -> Experiment:
        return _chosen_samples(annotated(unread, inputs.annotate, reading, aside), request, log)

    scale = dataclasses.replace(reading, log2=False) if preparation.counts else reading
    experiment = read_experiment(
        inputs.data, inputs.samples, scale, log, purpose, annotate_and_choose
    )
    log.inputs += aside.inputs
    experiment = collapsed(experiment, inputs.genes.collapse, preparation.counts, log)
    _check_magnitude(experiment)
    sheet = sheet_of(experiment, log)
    if inputs.contrasts is None:
        return experiment, build_designs(sheet, request, reading.unequal_variances)
    return experiment, [_listed_design(row, inputs, sheet) for row in rows]


def _weights_column(preparation: Preparation) -> list[str]:
    column = preparation.sample_weights
    return [] if column is None or column in ("auto", "reml") else [column]


def _chosen_samples(experiment: Experiment, request: DesignRequest, log: Log) -> Experiment:
    chosen = sheet_of(experiment, log).chosen(request.keep, request.drop).rows
    if left_out := len(experiment.samples) - chosen.size:
        log.info(f"Using {counted(chosen.size, 'sample')}, and leaving out {left_out} as asked.")
    return experiment.on_samples(chosen)


def sheet_of(experiment: Experiment, log: Log) -> Sheet:
    everyone = np.arange(len(experiment.samples))
    name, samples = experiment.sheet_name, experiment.samples
    return Sheet(name, samples, experiment.sheet, everyone, log, experiment.categorical)


def _check_magnitude(experiment: Experiment) -> None:
    values = experiment.values
    extremes = np.fmax.reduce(values, axis=None), -np.fmin.reduce(values, axis=None)
    if (largest := float(max(extremes))) > LARGEST_VALUE:
        raise DataError(
            f"{experiment.name} holds a value of size {largest:g}, too large to square. Rescale it."
        )


def _request(row: ContrastRow, common: DesignRequest) -> DesignRequest:
    """What the flags adjust for applies to every contrast of a file."""
    blocks, random = (
        tuple(c for c in columns if c not in common.adjusting)
        for columns in (row.blocking, row.random)
    )
    one = dataclasses.replace(common, block=common.block + blocks, random=common.random + random)
    if row.contrast_string is None:
        return dataclasses.replace(
            one, group=(row.variable,), contrast=((row.target, row.reference),)
        )
    return dataclasses.replace(one, formula=row.formula, contrast_formula=(row.contrast_string,))


def _listed_design(row: ContrastRow, inputs: Inputs, sheet: Sheet) -> Design:
    request, unequal = _request(row, inputs.design), inputs.reading.unequal_variances
    try:
        request.check(False, unequal)
        if row.exclude_column:
            cells = sheet.cells(row.exclude_column)
            levels = [cell for cell in dict.fromkeys(cells) if cell is not None]
            found = {value: matching(value, levels) for value in row.exclude_values}
            if absent := [value for value, level in found.items() if level is None]:
                sheet.log.warn(
                    f"Contrast {row.id!r} excludes {listing(absent)}, which no sample in use has "
                    f"in column {row.exclude_column!r}. Check the spelling."
                )
            sheet = sheet.keep([cell is None or cell not in found.values() for cell in cells])
        (design,) = build_designs(sheet, request, unequal, listed_as=row.id)
    except (DataError, UsageError) as error:
        raise DataError(f"Contrast {row.id!r}: {error}") from error
    return design
