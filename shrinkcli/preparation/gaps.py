"""Missing values as evidence of low abundance. docs/preparing.md has the evidence."""

from __future__ import annotations

import numpy as np
from msgspec import Struct

from shrinkcli.design.model import Design
from shrinkcli.estimators.variance import trend
from shrinkcli.estimators.variance.base import Degrees, Variances
from shrinkcli.models.summary import Summary
from shrinkcli.models.weighted import row_dot
from shrinkcli.tables import Bools, Floats, Matrix, chunks, evenly_spaced

# In the gene's sds: a gap goes DEPTH + DEPTH_PER_SHARE × the gene's share of gaps under the mean of
# its seen values, and at least UNDER_LOWEST under the lowest of them.
DEPTH, DEPTH_PER_SHARE, UNDER_LOWEST = 2.5, 3.0, 0.5
PRIOR_DF = 4  # of the typical sd, in a gene's own
MATERIAL_SHIFT = 0.5  # standard errors, by which filled values must move an effect to be noted

LEAST_GENES, MOST_CELLS = 30, 2_000_000  # to compare the faint genes with the bright
LEAST_GAP_SHARE, LEAST_RATIO, LEAST_Z = 0.03, 2.0, 4.0


class GapPattern(Struct, frozen=True):
    """The share of missing values in the faintest third of the genes, and in the brightest."""

    faint: float
    bright: float
    follows_intensity: bool


class Filling(Struct, frozen=True):
    filled: Bools  # genes × samples
    average: Floats  # of each gene's seen values
    depth: Floats  # how far under that average its gaps were put

    @property
    def share(self) -> Floats:
        return np.asarray(self.filled.mean(axis=1))


class Reliance(Struct, frozen=True):
    """The genes whose effect rests on filled values. The true values may be any amount lower."""

    rests: Bools
    may_be_lower: Bools  # the effect, since there are filled values on the side that is added
    may_be_higher: Bools


def gap_pattern(values: Matrix) -> GapPattern | None:
    """None if there are too few gaps or genes to tell."""
    values = evenly_spaced(values, MOST_CELLS)
    share = np.isnan(values).mean(axis=1)
    seen = share < 1
    if seen.sum() < LEAST_GENES or not share[seen].any():
        return None
    ordered = share[seen][np.argsort(np.nanmean(values[seen], axis=1), kind="stable")]
    faint, _, bright = np.array_split(ordered, 3)
    if max(faint.mean(), bright.mean()) < LEAST_GAP_SHARE:
        return None
    error = np.sqrt((faint.var() + bright.var()) / faint.size)
    least = max(LEAST_RATIO * bright.mean(), bright.mean() + LEAST_Z * error)
    return GapPattern(float(faint.mean()), float(bright.mean()), bool(faint.mean() > least))


def fill_low(values: Matrix) -> Filling:
    """In place. No label is used, so relabelling the filled values is as valid as before.

    A gene with no value at all stays empty.
    """
    filled = np.isnan(values)
    seen = values.shape[1] - filled.sum(axis=1)
    filled[seen == 0] = False
    average, variance = np.empty((2, len(values)))
    for rows in chunks(*values.shape):
        some, count = values[rows].astype(np.float64), np.where(seen[rows], seen[rows], np.nan)
        average[rows] = np.nansum(some, axis=1) / count
        centred = np.nan_to_num(some - average[rows, None])
        variance[rows] = row_dot(centred, centred) / np.maximum(count - 1, 1)
    sd = _moderated_sd(average, variance, np.maximum(seen - 1.0, 0))
    depth = np.maximum(
        (DEPTH + DEPTH_PER_SHARE * filled.mean(axis=1)) * sd,
        average - np.fmin.reduce(values, axis=1) + UNDER_LOWEST * sd,
    )
    np.copyto(values, (average - depth)[:, None], where=filled, casting="same_kind")
    return Filling(filled, average, depth)


def _moderated_sd(average: Floats, variance: Floats, df: Floats) -> Floats:
    """Each gene's sd across all samples, drawn toward that of genes with a like average."""
    known = (df > 0) & (variance > 0)
    if not known.any():
        return np.zeros(average.size)
    curve = trend.Curve.fit(Variances.of(variance[known], Degrees.of(df[known])), average[known])
    typical = np.exp(curve.log_at(np.nan_to_num(average))[0])
    return np.asarray(np.sqrt((PRIOR_DF * typical + df * variance) / (PRIOR_DF + df)))


def reliance(filling: Filling, design: Design, summary: Summary) -> Reliance:
    """Compare each effect with what it would be with the gaps at the gene's average."""
    directions = design.directions()[1]
    # A gene without a variance has no test or interval, and a note that says so.
    noticeable = MATERIAL_SHIFT * np.sqrt(np.where(summary.variance > 0, summary.variance, np.inf))

    def shifts(along: Floats) -> Bools:
        parts = (filling.filled[rows] @ along for rows in chunks(*filling.filled.shape))
        size = np.concatenate([np.linalg.norm(part, axis=1) for part in parts])
        return np.asarray(filling.depth * size > noticeable)

    if design.df_effect > 1:  # an F-test has no interval to open
        neither = np.zeros(noticeable.size, dtype=bool)
        return Reliance(shifts(np.abs(directions)), neither, neither)
    signed = directions * np.sign(directions[:, 0] @ design.tested[:, 0])
    lower, higher = shifts(np.maximum(signed, 0)), shifts(np.minimum(signed, 0))
    return Reliance(lower | higher, lower, higher)
