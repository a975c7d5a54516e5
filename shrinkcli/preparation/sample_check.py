"""A quick look at the samples, on a few thousand genes. docs/preparing.md lists the findings."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from msgspec import Struct
from numpy.typing import NDArray

from shrinkcli.design.model import Design, orthonormal
from shrinkcli.models.weighted import row_dot
from shrinkcli.preparation.copies import Copy, find_copies
from shrinkcli.preparation.hidden_factors import components, noise_share, unit_rows
from shrinkcli.preparation.mislabelling import misplaced_samples
from shrinkcli.preparation.prepare import Prepared
from shrinkcli.preparation.sample_weights import reml_weights
from shrinkcli.preparation.sheet_columns import Association, Cells, associations
from shrinkcli.tables import Floats, Matrix

LEAST_GENES, MOST_GENES, CELLS = 100, 4000, 80_000
TAIL_GENES = 20_000
LEVEL_SDS = 0.75  # an offset of this many typical standard deviations is worth a warning
NOISE_RATIO = 3.7  # of a sample's variance to its peers'; a little more is asked with few df
MANY_DF = 30  # with more, one sample's noise hardly leaks into the others' residuals
PRIOR_DF = 4  # with which a gene's variance is drawn toward the typical one
# The effect's true variance, over the one that pooling the groups assumes.
DISTORTION, BALANCED_DISTORTION = 1.4, 2.0
# The first component's share of the residual variance, beyond what independent noise would give it.
# Sound experiments reach 0.25, but there the second component is not far behind.
STRONG_SHARE, DOMINANT_SHARE, DOMINANT_OVER_SECOND = 0.1, 0.3, 2.5
MOST_OF_ONE_SAMPLE = 0.5  # a component with more in one sample is that sample's noise
# A column of the sheet accounts for a factor if it explains this share of it, at this p-value.
LEAST_SHARE_EXPLAINED, MOST_P_VALUE = 0.5, 0.005
DWARFING = 3.0  # a block's excess sum of squares, over the mean's


class UnequalNoise(Struct, frozen=True):
    """Two compared groups whose variances differ so much that pooling them distorts the test."""

    target: str
    reference: str
    # The variance of each, over the pooled variance of all samples.
    of_target: float
    of_reference: float
    distortion: float  # above 1, p-values are too small


class StrongFactor(Struct, frozen=True):
    """The first principal component of the residuals."""

    share: float
    dominant: bool  # stronger than sound experiments have
    column: Association | None  # the column of the sheet that accounts for it
    can_block: bool  # False if that column's levels each lie within one group


class Findings(Struct, frozen=True):
    """Samples are numbered as in the design, the worst first."""

    copies: list[Copy] = []
    offsets: dict[int, float] = {}  # from the typical sample's level
    noisy: dict[int, float] = {}  # variance over the typical sample's
    unequal_noise: list[UnequalNoise] = []
    misplaced: list[int] = []
    strong_factor: StrongFactor | None = None
    block_dwarfs_mean: bool = False


def check_samples(prepared: Prepared, designs: Sequence[Design], sheet: Cells) -> Findings:
    """The designs share one model."""
    design, probe = designs[0], _probe(prepared)
    copies = find_copies(probe, design)
    nuisance, tested = design.directions()
    basis = design.basis()
    residual = probe - (probe @ basis) @ basis.T
    varies = row_dot(residual, residual) > 1e-20 * row_dot(probe, probe)
    if varies.sum() < LEAST_GENES:
        return Findings(copies)
    probe, residual = probe[varies], residual[varies]

    # The samples' overall levels are judged first, and then taken out of the other checks.
    level = _median(probe - probe.mean(axis=1, keepdims=True))
    residual -= level - basis @ (basis.T @ level)
    df = len(basis) - basis.shape[1]
    variance = row_dot(residual, residual) / df
    typical = float(np.median(variance))
    scale = np.sqrt((df * variance + PRIOR_DF * typical) / (df + PRIOR_DF))[:, None]
    is_ratio = not design.has_intercept
    scaled = (probe if is_ratio else probe - level) / scale

    # A tested column can explain residuals too, if its curve fits badly, but it cannot be a block.
    asked = {name.casefold() for one in designs if one.question for name in one.question.columns}
    untested = {name: cells for name, cells in sheet.items() if name.casefold() not in asked}
    factor = _strong_factor(residual, design, untested)
    if copies and factor and factor.column:
        # Beside a huge batch that the design lacks, the samples of one batch look like copies.
        copies = find_copies(probe, design.adjusted_for(factor.column.predictors(sheet)))
    noise = _noise(residual, design, prepared.weight)
    unequal = [found for one in designs if (found := _unequal_noise(noise, one, len(probe)))]
    misplaced = (at for one in designs for at in misplaced_samples(scaled, one))
    return Findings(
        copies,
        _offsets(level, design, typical, len(probe)),
        # Beside a copy, which has next to no residual, every sound sample looks noisy.
        {} if copies else _worst(noise, noise / (NOISE_RATIO * (1 + 1 / df))),
        [] if copies else unequal,
        list(dict.fromkeys(misplaced)),
        None if copies else factor,
        is_ratio and _block_dwarfs_mean(scaled @ nuisance, scaled @ tested),
    )


def _some_genes(values: NDArray[Any]) -> NDArray[Any]:
    wanted = int(np.clip(CELLS // values.shape[1], 5 * LEAST_GENES, MOST_GENES))
    return values[:: -(-len(values) // wanted)]


def _probe(prepared: Prepared) -> Floats:
    """Evenly spaced genes, those with the fewest gaps; the gaps left get the gene's mean."""
    probe = np.array(_some_genes(prepared.values), dtype=np.float64, order="C")
    if prepared.filling is not None:
        probe[_some_genes(prepared.filling.filled)] = np.nan
    gaps = np.isnan(probe).sum(axis=1)
    if not gaps.any():
        return probe
    allowed = min(np.sort(gaps)[: 5 * LEAST_GENES][-1], 0.3 * probe.shape[1])
    probe = probe[gaps <= allowed]
    return np.asarray(np.where(np.isnan(probe), np.nanmean(probe, axis=1, keepdims=True), probe))


def _median(values: Floats) -> Floats:
    """Of each column, quicker than NumPy's: of two middle values it takes the upper."""
    middle = len(values) // 2
    return np.asarray(np.partition(np.ascontiguousarray(values.T), middle)[:, middle])


def _worst(values: Floats, excess: Floats) -> dict[int, float]:
    return {at: float(values[at]) for at in np.argsort(-excess).tolist() if excess[at] > 1}


def _offsets(level: Floats, design: Design, typical: float, genes: int) -> dict[int, float]:
    """`typical` is the median of the genes' variances. A level that blocks absorb does no harm."""
    absorbing = orthonormal(np.hstack([design.nuisance, np.ones((level.size, 1))]))
    offset = level - absorbing @ (absorbing.T @ level)
    offset -= np.median(offset)
    df = level.size - design.basis().shape[1]
    sd = np.sqrt(typical / (1 - 2 / (9 * df)) ** 3)  # the divisor is the median of χ²/df
    return _worst(offset, np.abs(offset) / ((LEVEL_SDS + 5 / np.sqrt(genes)) * sd))


def _noise(residual: Floats, design: Design, weight: Matrix | None) -> Floats:
    """Each sample's variance over the typical sample's, beyond what its weights expect."""
    basis = design.basis()
    free = 1 - (basis**2).sum(axis=1)
    if free.sum() > MANY_DF:
        squares = row_dot(residual, residual)
        noise = (1 / (squares + 1e-9 * np.median(squares))) @ residual**2 / np.maximum(free, 1e-9)
    else:
        # A rough answer serves here, so it does not matter whether the iteration has converged.
        noise = 1 / reml_weights(residual, design, tolerance=0.03).values
    if weight is not None:
        expected = 1 / _some_genes(weight)
        expected = np.log((expected / expected.mean(axis=1, keepdims=True)).mean(axis=0))
        own = np.log(noise / np.median(noise[free > 1e-9]) + 1e-300)
        # Weights can excuse a difference between samples, but they are too rough to accuse one.
        left = own - (expected - np.median(expected))
        noise = np.exp(np.clip(left, np.minimum(own, 0), np.maximum(own, 0)))
    return np.where(free > 1e-9, noise / np.median(noise[free > 1e-9]), 1)


def _unequal_noise(noise: Floats, design: Design, genes: int) -> UnequalNoise | None:
    """Compare the variance of a two-group effect with what one pooled variance makes of it."""
    question = design.question
    if question is None or question.target is None or question.reference is None:
        return None
    names = question.target, question.reference
    members = [np.isin(question.samples, question.groups[name]) for name in names]
    smallest = min(int(group.sum()) for group in members)
    if design.unequal_variances or design.random or smallest < 2:
        return None
    # Medians, because one noisy sample is another finding with another remedy.
    levels = [float(np.exp(np.median(np.log(noise[group])))) for group in members]
    variance = np.select(members, levels, noise)
    free = 1 - (design.basis() ** 2).sum(axis=1)
    true = design.directions()[1][:, 0] ** 2 @ variance
    pooled = float(np.average(variance, weights=free))
    distortion = float(true / pooled)
    # A few samples can be noisy by chance, as far as the samples of one group differ anyway.
    within = np.concatenate([np.log(noise[g] / at) for g, at in zip(members, levels, strict=True)])
    scatter = 1.48 * np.median(np.abs(within))
    chance = 3 * np.sqrt(2 / (genes * (smallest - 1))) + 1.5 * scatter / np.sqrt(smallest)
    if members[0].sum() == members[1].sum():  # only other groups can distort a balanced test
        excess = np.log(distortion / BALANCED_DISTORTION)
    else:
        excess = abs(np.log(distortion)) - np.log(DISTORTION)
    if excess < chance:
        return None
    return UnequalNoise(*names, levels[0] / pooled, levels[1] / pooled, distortion)


def _strong_factor(residual: Floats, design: Design, sheet: Cells) -> StrongFactor | None:
    shares, directions = components(unit_rows(residual))
    beyond_noise = shares[0] - noise_share(design.error_df(), len(residual))
    if beyond_noise < STRONG_SHARE or (directions[:, 0] ** 2).max() > MOST_OF_ONE_SAMPLE:
        return None
    stands_alone = shares.size > 1 and shares[0] > DOMINANT_OVER_SECOND * shares[1]
    dominant = bool(beyond_noise > DOMINANT_SHARE or stands_alone)
    for column in sorted(associations(directions[:, 0], sheet), key=lambda found: found.p_value):
        if column.share >= LEAST_SHARE_EXPLAINED and column.p_value <= MOST_P_VALUE:
            blocked = design.adjusted_for(column.predictors(sheet))
            if blocked.error_df() > 0:
                can_block = blocked.directions()[1].shape[1] == design.df_effect
                return StrongFactor(float(shares[0]), dominant, column, can_block)
    return StrongFactor(float(shares[0]), dominant, None, False)


def _block_dwarfs_mean(block: Floats, effect: Floats) -> bool:
    """Both are genes × directions, in sds. Only what lies beyond 3 sds counts."""
    if not block.size:
        return False
    excess = [float(np.maximum(part**2 - 9, 0).mean()) for part in (block, effect)]
    return excess[0] > max(DWARFING * excess[1], 0.5)


def has_heavy_tails(values: Matrix, design: Design) -> bool:
    """Whether the residuals' kurtosis exceeds the normal's by three standard errors.

    Scaled to one length, normal residuals point in any direction alike, whatever the gene's
    variance. That fixes the expected sum of their fourth powers.
    """
    complete = np.flatnonzero(~np.isnan(values.sum(axis=1)))
    probe = values[complete[:: complete.size // TAIL_GENES + 1]].astype(np.float64)
    basis = design.basis()
    squares, free = (probe - (probe @ basis) @ basis.T) ** 2, 1 - (basis**2).sum(axis=1)
    squares, df = squares[squares.sum(axis=1) > 1e-20 * row_dot(probe, probe)], free.sum()
    if len(squares) < LEAST_GENES:
        return False
    squares /= squares.max(axis=1, keepdims=True)  # or their squares could overflow
    kurtosis = row_dot(squares, squares) / squares.sum(axis=1) ** 2
    excess = kurtosis.mean() - 3 * (free @ free) / (df * (df + 2))
    return bool(excess > 3 * kurtosis.std() / np.sqrt(kurtosis.size) + 1e-9)
