"""Read the inputs, and turn them into one problem for each contrast."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from dataclasses import asdict, dataclass, replace
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from shrinkcli.design.build import build_designs
from shrinkcli.design.linear import fill_with_median, fit_linear
from shrinkcli.design.model import Design, Summary
from shrinkcli.design.sheet import Sheet
from shrinkcli.errors import DataError, UsageError
from shrinkcli.inference import schemes
from shrinkcli.log import Log
from shrinkcli.settings import DesignRequest, Reading, pick
from shrinkcli.tables import (
    LARGEST_VALUE,
    Bools,
    Columns,
    Experiment,
    Floats,
    GeneTable,
    Ints,
    take,
)

if TYPE_CHECKING:
    from shrinkcli.formats.source import Source

# From the genes to resample and the most resamples to draw.
SchemeMaker = Callable[[Bools, int], schemes.Scheme]

LEAST_DF = 0.05  # with fewer, a variance says nothing and its logarithm would swamp the fit
NO_SAMPLES = "a gene table has no samples to permute"


@dataclass(frozen=True)
class Inputs:
    data: Source
    samples: Source | None
    contrasts: Source | None
    reading: Reading
    design: DesignRequest

    @classmethod
    def of(cls, options: Mapping[str, Any]) -> Inputs:
        """From a command's options, by their names in the Python API."""
        sources = options["data"], options["samples"], options["contrasts"]
        return cls(*sources, pick(Reading, options), pick(DesignRequest, options))

    @property
    def is_matrix(self) -> bool:
        side_files = self.samples is not None or self.contrasts is not None
        return side_files or self.design != DesignRequest()

    def options(self) -> dict[str, Any]:
        return asdict(self.reading) | asdict(self.design)


@dataclass(frozen=True)
class Problem:
    """One contrast: its genes, their summaries, and the way to resample them."""

    label: str | None
    description: str
    genes: list[str]
    carried: Columns
    rows: Ints  # where the genes go in the output
    summary: Summary
    scheme: SchemeMaker
    experiment: Experiment | None = None


def read_problems(inputs: Inputs, log: Log, resample: bool = False) -> Iterator[Problem]:
    """Matrices are fitted one contrast at a time, to keep one set of residuals in memory."""
    if inputs.is_matrix:
        return _matrix_problems(inputs, log, resample)
    reading = inputs.reading
    for flag, given in (
        ("--log2", reading.log2),
        ("--prefix", reading.prefix),
        ("--sample-column", reading.sample_column),
    ):
        if given:
            raise UsageError(f"{flag} is for a matrix, which also needs --samples and --group.")
    return table_problems(inputs.data, reading, log)


def table_problems(
    source: Source, reading: Reading, log: Log, is_reference: bool = False
) -> Iterator[Problem]:
    from shrinkcli.inputs.gene_table import read_gene_table

    table = read_gene_table(source, reading, log, is_reference=is_reference)
    assert table.genes is not None
    everyone = np.arange(len(table.genes))
    groups: dict[str | None, Ints] = {None: everyone}
    if table.contrast is not None:
        code = {label: index for index, label in enumerate(dict.fromkeys(table.contrast))}
        codes = np.array([code[label] for label in table.contrast])
        groups = {label: everyone[codes == index] for label, index in code.items()}
    for label, rows in groups.items():
        summary = _table_summary(table, rows)
        scheme: SchemeMaker = partial(schemes.rotation, summary, reason=NO_SAMPLES)
        if table.groups is not None:
            summary, scheme = _unequal(summary, table.groups[:, :, rows])
        genes, carried = table.genes, table.carried
        if len(groups) > 1:
            genes = [genes[row] for row in rows.tolist()]
            carried = {name: take(column, rows) for name, column in carried.items()}
        yield Problem(label, f"gene table {table.name}", genes, carried, rows, summary, scheme)


def _table_summary(table: GeneTable, rows: Ints) -> Summary:
    assert table.df is not None
    ones = np.ones(rows.size)
    factor = (
        ones if table.variance_factor is None else fill_with_median(table.variance_factor[rows])
    )
    mean = None if table.mean is None else table.mean[rows]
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
        per_observation=table.variance_factor is not None or table.mean_square is not None,
        average=None if table.average is None else table.average[rows],
    )


def _check_magnitude(values: Any, name: str) -> None:
    extremes = np.fmax.reduce(values, axis=None), -np.fmin.reduce(values, axis=None)
    if (largest := float(max(extremes))) > LARGEST_VALUE:
        raise DataError(
            f"{name} holds a value of size {largest:g}, too large to square. Rescale it."
        )


def read_designs(inputs: Inputs, log: Log) -> tuple[Experiment, list[Design]]:
    from shrinkcli.inputs.experiment import read_experiment

    request, reading = inputs.design, inputs.reading
    request.check(inputs.contrasts is not None, reading.unequal_variances)
    if reading.n is not None or reading.df is not None:
        raise UsageError("--n and --df are for gene tables; a matrix's df come from its design.")
    experiment = read_experiment(
        inputs.data,
        inputs.samples,
        reading,
        log,
        one_sample=request.one_sample,
        design_columns=request.columns,
    )
    _check_magnitude(experiment.values, experiment.name)
    everyone = np.arange(len(experiment.samples))
    sheet = Sheet(experiment.sheet_name, experiment.samples, experiment.sheet, everyone, log)
    if inputs.contrasts is None:
        return experiment, build_designs(sheet, request, reading.unequal_variances)
    return experiment, list(_listed_designs(inputs.contrasts, sheet, request, reading))


def _matrix_problems(inputs: Inputs, log: Log, resample: bool) -> Iterator[Problem]:
    experiment, designs = read_designs(inputs, log)
    genes = len(experiment.genes)
    for index, design in enumerate(designs):
        log.info(f"Design {design.label}: {design.description}.")
        whole = design.samples.size == len(experiment.samples)
        values = experiment.values if whole else experiment.values[:, design.samples]
        yield Problem(
            design.label,
            design.description,
            experiment.genes,
            experiment.carried,
            np.arange(index * genes, (index + 1) * genes),
            *fit_design(values, design, resample),
            experiment,
        )


def _listed_designs(
    source: Source, sheet: Sheet, request: DesignRequest, reading: Reading
) -> Iterator[Design]:
    from shrinkcli.inputs.contrasts import read_contrasts

    for row in read_contrasts(source, reading, sheet.log):
        used = sheet
        if row.exclude_column:
            used = sheet.keep(
                [c not in row.exclude_values for c in sheet.cells(row.exclude_column)]
            )
        given = (*request.block, *request.covariate, *request.random)
        blocks = (*request.block, *(column for column in row.blocking if column not in given))
        one = replace(
            request, group=row.variable, contrast=((row.target, row.reference),), block=blocks
        )
        try:
            one.check(False, reading.unequal_variances)
            (design,) = build_designs(used, one, reading.unequal_variances)
        except (DataError, UsageError) as error:
            raise DataError(f"Contrast {row.id!r}: {error}") from error
        yield replace(design, label=row.id)


def fit_design(values: Any, design: Design, resample: bool) -> tuple[Summary, SchemeMaker]:
    """The summary of a matrix, and the resampling scheme that is valid for its design."""
    if design.unequal_variances:
        from shrinkcli.design.welch import fit_welch

        return _unequal(*fit_welch(values, design))
    if design.random:
        from shrinkcli.design.mixed import fit_mixed
        from shrinkcli.inference.subject_permutation import subject_permutation

        summary, subjects = fit_mixed(values, design)
        if subjects is not None:
            return summary, partial(subject_permutation, subjects, summary)
        reason = "the random factors leave no whole subjects to exchange"
        return summary, partial(schemes.rotation, summary, reason=reason)
    summary, residuals = fit_linear(values, design, relabel=resample)
    return summary, partial(schemes.permutation, design, summary, residuals)


def _unequal(summary: Summary, parts_and_df: Floats) -> tuple[Summary, SchemeMaker]:
    from shrinkcli.design.welch import Groups
    from shrinkcli.inference.group_rotation import group_rotation

    groups = Groups.of(*parts_and_df)
    return groups.corrected(summary), partial(group_rotation, groups, summary)
