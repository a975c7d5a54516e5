"""Whether a matrix, its sheet and its designs suit the preparation that is asked for."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from shrinkcli.design.model import Design
from shrinkcli.errors import DataError, UsageError
from shrinkcli.jobs.designs import sheet_of
from shrinkcli.jobs.sample_messages import leaving_out
from shrinkcli.log import Log, listing
from shrinkcli.preparation.counts import sums_to_a_million, variance_over_mean
from shrinkcli.settings import Preparation
from shrinkcli.tables import Experiment, Floats

MOST_LOG_CPM = 21  # just above log2 of a million
LEAST_VARIANCE_OVER_MEAN = 0.5  # of counts, for which chance alone gives 1


def check_designs(designs: Sequence[Design], settings: Preparation) -> None:
    for design in designs:
        if settings.gaps == "low" and not design.has_intercept:
            raise UsageError(
                "--gaps low is for intensities, and this design tests values against 0, as for log "
                "ratios. A missing ratio may be high as well as low. Drop --gaps."
            )
        if settings.factor_count != 0 and design.random:
            raise UsageError(
                "--hidden-factors cannot go with --random: the factors would be the subjects "
                "themselves. Give the subjects as --block, or average each one's samples."
            )
        if settings.factor_count != 0 and design.unequal_variances:
            raise UsageError(
                "--hidden-factors cannot go with --unequal-variances, which adjusts for nothing. "
                "For a noisier group, use --sample-weights auto in its place."
            )


def check_no_sample_is_empty(experiment: Experiment, settings: Preparation, log: Log) -> None:
    largest = np.fmax.reduce(experiment.values, axis=0)
    empty = np.flatnonzero(~(largest > 0) if settings.counts else np.isnan(largest)).tolist()
    if not empty or len(empty) == largest.size:  # a matrix with nothing in it fails later
        return
    names = listing(experiment.samples[at] for at in empty)
    remedy = leaving_out(experiment, empty)
    if settings.counts:
        raise DataError(f"there are no counts for {names}. {remedy}")
    if settings.gaps == "low":
        raise DataError(f"there are no values for {names}, and --gaps low would fill all. {remedy}")
    log.warn(f"{experiment.name} has no values for {names}, so the groups are smaller. {remedy}")


def given_weights(experiment: Experiment, settings: Preparation, log: Log) -> Floats | None:
    """Those of the sheet, with a geometric mean of 1, if `--sample-weights` names a column."""
    column = settings.sample_weights
    if column is None or column == "auto":
        return None
    if column == "reml":
        if not any(name.casefold() == column for name in experiment.sheet):
            return None
        log.warn(
            f"--sample-weights reml takes the weights from the column 'reml' of "
            f"{experiment.sheet_name}. To estimate them instead, rename that column."
        )
    weights = sheet_of(experiment, log).numbers(column, "Give each sample a positive weight.")
    if (wrong := np.flatnonzero(weights <= 1e-9 * max(weights.max(), 0))).size:
        names = listing(experiment.samples[at] for at in wrong)
        raise DataError(
            f"its sheet {experiment.sheet_name} gives {names} "
            f"no positive weight in column {column!r}. To leave a sample out, use --drop."
        )
    return np.asarray(weights / np.exp(np.log(weights).mean()))


def check_counts(experiment: Experiment, log: Log) -> None:
    values = experiment.values
    if np.fmin.reduce(values, axis=None) < 0:
        gene, sample = np.argwhere(values < 0)[0]
        raise DataError(
            f"{experiment.name}: gene {experiment.genes[gene]!r} has {values[gene, sample]:g} in "
            f"sample {experiment.samples[sample]!r}, and a count is never negative. If the values "
            "are logged, drop --counts."
        )
    largest = float(np.fmax.reduce(values, axis=None))
    if largest < 2 * MOST_LOG_CPM and (values % 1 > 0).any():
        raise DataError(
            f"{experiment.name} looks logged: it has fractions, and no value above {largest:.3g}. "
            "Give the raw counts, or drop --counts."
        )
    if largest < 1000:
        _warn_of_thousands_marks(experiment, log)
    _warn_if_normalised(experiment, log)


def _warn_of_thousands_marks(experiment: Experiment, log: Log) -> None:
    values = experiment.values
    fractional = values % 1 > 0
    if 0 < np.count_nonzero(fractional) < np.count_nonzero(values > 0) / 2:
        gene, sample = np.argwhere(fractional)[0]
        log.warn(
            f"{experiment.name}: no count reaches 1,000, and some have a point, such as "
            f"{values[gene, sample]:.3f} for gene {experiment.genes[gene]!r}. It is read as a "
            "decimal point. If it marks thousands, save the counts without it."
        )


def _warn_if_normalised(experiment: Experiment, log: Log) -> None:
    ratio = variance_over_mean(experiment.values)
    if sums_to_a_million(experiment.values):
        evidence = "every sample sums to a million, so these look like CPM or TPM"
    elif ratio is not None and ratio < LEAST_VARIANCE_OVER_MEAN:
        evidence = (
            f"the low values vary less than counts can (their variance is {ratio:.2f} of their "
            "mean), so these look like CPM, TPM or FPKM"
        )
    else:
        return
    log.warn(
        f"{experiment.name}: {evidence}, and not counts. --counts then filters out genes that have "
        "reads enough, and misjudges the precision of the rest. Give the raw counts, or replace "
        "--counts by --log2 --pseudocount 1."
    )
