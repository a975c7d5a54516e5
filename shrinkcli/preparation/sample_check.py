"""A quick look at the samples, on a thousand or two genes."""

from __future__ import annotations

import numpy as np
from msgspec import Struct

from shrinkcli.design.model import Design, orthonormal
from shrinkcli.models.weighted import row_dot
from shrinkcli.preparation.sample_weights import estimate_sample_weights
from shrinkcli.tables import Floats, Matrix

LEAST_GENES, MOST_GENES, CELLS = 100, 4000, 80_000
TAIL_GENES = 20_000
LEVEL_SDS = 0.75  # an offset of this many typical standard deviations is worth a warning
NOISE_RATIO = 3.7  # of a sample's variance to its peers'; a little more is asked with few df
MANY_DF = 30  # with more, one sample's noise hardly leaks into the others' residuals
STRONG_T, LEAST_STRONG_SHARE = 3.5, 0.02
MISPLACED = 0.7  # of the way from its own group to the other
DWARFING = 3.0  # a block's excess sum of squares, over the mean's


class Findings(Struct, frozen=True):
    """Samples are numbered as in the design, the worst first."""

    offsets: dict[int, float] = {}  # from the typical sample's level
    noisy: dict[int, float] = {}  # variance over the typical sample's
    misplaced: list[int] = []
    block_dwarfs_mean: bool = False


def check_samples(values: Matrix, design: Design) -> Findings:
    probe = _probe(values)
    nuisance, tested = design.directions()
    basis = np.hstack([nuisance, tested])
    residual = probe - (probe @ basis) @ basis.T
    varies = row_dot(residual, residual) > 1e-20 * row_dot(probe, probe)
    if varies.sum() < LEAST_GENES:
        return Findings()
    probe, residual = probe[varies], residual[varies]
    ones = np.ones((len(basis), 1))
    offset = _median(probe - probe.mean(axis=1, keepdims=True))
    levelled = residual - (offset - basis @ (basis.T @ offset))
    df = len(basis) - basis.shape[1]
    variance = row_dot(levelled, levelled) / df
    typical = float(np.median(variance))

    # A difference that the blocks absorb does no harm.
    absorbing = orthonormal(np.hstack([nuisance, ones]))
    offset -= absorbing @ (absorbing.T @ offset)
    offset -= np.median(offset)
    limit = (LEVEL_SDS + 5 / np.sqrt(len(probe))) * np.sqrt(typical) / (1 - 2 / (9 * df)) ** 1.5
    free = 1 - (basis**2).sum(axis=1)
    if df > MANY_DF:
        noise = (1 / (variance + 1e-9 * typical)) @ levelled**2 / np.maximum(free, 1e-9)
    else:
        noise = 1 / estimate_sample_weights(levelled, design, tolerance=0.03)
    noise = np.where(free > 1e-9, noise / np.median(noise[free > 1e-9]), 1)
    moderated = (df * variance + 4 * typical) / (df + 4)
    scale = np.sqrt(moderated)[:, None]
    is_ratio = bool(orthonormal(ones, beyond=nuisance).size)
    effect = (probe - offset * (not is_ratio)) @ tested / scale
    return Findings(
        _worst(offset, np.abs(offset) / limit),
        _worst(noise, noise / (NOISE_RATIO * (1 + 1 / df))),
        _misplaced(levelled / scale, effect[:, 0], design, free),
        is_ratio and _block_dwarfs_mean(probe @ nuisance / scale, effect),
    )


def _probe(values: Matrix) -> Floats:
    """Evenly spaced genes, those with the fewest gaps; the gaps left get the gene's mean."""
    wanted = int(np.clip(CELLS // values.shape[1], 5 * LEAST_GENES, MOST_GENES))
    probe = np.array(values[:: -(-len(values) // wanted)], dtype=np.float64, order="C")
    gaps = np.isnan(probe).sum(axis=1)
    if not gaps.any():
        return probe
    allowed = min(np.sort(gaps)[: 5 * LEAST_GENES][-1], 0.3 * values.shape[1])
    probe = probe[gaps <= allowed]
    return np.asarray(np.where(np.isnan(probe), np.nanmean(probe, axis=1, keepdims=True), probe))


def _median(values: Floats) -> Floats:
    middle = len(values) // 2
    return np.asarray(np.partition(np.ascontiguousarray(values.T), middle)[:, middle])


def _worst(values: Floats, excess: Floats) -> dict[int, float]:
    return {at: float(values[at]) for at in np.argsort(-excess).tolist() if excess[at] > 1}


def _misplaced(residual: Floats, effect: Floats, design: Design, free: Floats) -> list[int]:
    """Samples that follow the other group, in the genes that tell the groups apart without them."""
    if design.df_effect > 1 or not np.isin(design.tested, (0, 1)).all():
        return []
    direction, in_target = design.directions()[1][:, 0], design.tested[:, 0]
    length = direction @ in_target
    replicated = np.bincount(in_target.astype(np.int64))[in_target.astype(np.int64)] > 2
    free = np.where(replicated & (free > 0.1) & (np.abs(direction) > 1e-9), free, np.nan)
    surprise = residual / free  # against the fit to the other samples
    others = effect[:, None] - direction * surprise
    noise = 1 + direction**2 / free
    df = round(len(free) - design.basis().shape[1])
    squares = np.maximum(row_dot(residual, residual)[:, None] - residual * surprise, 0)
    variance = (squares + 2 * squares.mean(axis=0) / max(df - 1, 1)) / (df + 1)
    strong = others**2 > STRONG_T**2 * noise * variance
    count = strong.sum(axis=0)
    # How far the sample has moved in each such gene, as a share of the gap between the groups.
    moved = surprise * (1 - 2 * in_target) * length / np.where(strong, others, np.inf)
    crossed = (moved > 0.5).sum(axis=0) / np.maximum(count, 1)
    enough = count >= max(LEAST_STRONG_SHARE * len(residual), 15)
    return list(_worst(crossed, enough * crossed / MISPLACED))


def _block_dwarfs_mean(block: Floats, effect: Floats) -> bool:
    if not block.size:
        return False
    excess = [float(np.maximum(part**2 - 9, 0).mean()) for part in (block, effect)]
    return excess[0] > max(DWARFING * excess[1], 0.5)


def has_heavy_tails(values: Matrix, design: Design) -> bool:
    """Normal residuals point in any direction alike, whatever the gene's variance."""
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
