"""Resamples for the second test: the tested directions of a design, rearranged at random."""

from __future__ import annotations

import numpy as np

from shrinkcli.design.model import Design, indicators, orthonormal
from shrinkcli.resampling.relabelling import relabelling_for
from shrinkcli.tables import Floats, Ints

# With 1,000, the seed alone moves a p-value near 0.0005 about twofold.
RESAMPLES = 2500
LEAST_RELABELLINGS = 30  # that give different statistics: 4 against 4 has 35, and 6 pairs have 32
LEAST_UNITS = 7  # whose signs are flipped


def resampled_directions(design: Design, root_weight: Floats | None, seed: int) -> Floats | None:
    """Resamples × samples × q, orthonormal, the observed one first. None if there are too few."""
    rng = np.random.default_rng(seed)
    is_exchangeable = not (design.random or design.unequal_variances)
    scheme = relabelling_for(design, RESAMPLES) if is_exchangeable else None
    if scheme is None:
        moved = _flipped(design, rng)
    elif scheme.independent >= LEAST_RELABELLINGS:
        moved = scheme.directions(rng, 0, scheme.count)
    else:
        moved = None
    if moved is None:
        return None
    root = 1.0 if root_weight is None else root_weight[:, None]
    nuisance = orthonormal(design.directions()[0] * root)
    moved = np.nan_to_num(moved) * root
    basis, triangle = np.linalg.qr(moved - nuisance @ (nuisance.T @ moved))
    # A resample that coincides with what the design adjusts for tests nothing.
    is_testable = np.abs(np.diagonal(triangle, axis1=1, axis2=2)).min(axis=1) > 1e-6
    return np.asarray(basis[is_testable]) if is_testable[0] else None


def _flipped(design: Design, rng: np.random.Generator) -> Floats | None:
    """Reverse the signs of whole independent units, which need not have equal variances."""
    tested = design.directions()[1]
    unit = _units(design)
    share = np.bincount(unit, (tested**2).sum(axis=1)) / design.df_effect
    if 1 / (share @ share) < LEAST_UNITS - 1e-9:  # the number of units that the effect rests on
        return None
    signs = rng.choice([-1.0, 1.0], (RESAMPLES, share.size))
    signs[0] = 1
    return np.asarray(signs[:, unit, None] * tested)


def _units(design: Design) -> Ints:
    """The levels of the random factor that adds most to the effect's variance; else the samples."""
    tested = design.directions()[1]

    def influence(codes: Ints) -> tuple[float, int]:
        return round(float(np.square(indicators(codes).T @ tested).sum()), 9), int(codes.max())

    return max(design.random.values(), key=influence, default=np.arange(len(tested)))
