"""Samples that look like the other group of a comparison."""

from __future__ import annotations

import numpy as np

from shrinkcli.design.model import Design, constant_within, indicators
from shrinkcli.models.weighted import row_dot
from shrinkcli.tables import Bools, Floats, Ints

STRONG_T = 3.5
LEAST_STRONG_SHARE, LEAST_STRONG_GENES = 0.02, 15
LEAST_CROSSED = 0.7  # the share of the strong genes in which a sample is nearer the other group


def misplaced_samples(values: Floats, design: Design) -> list[int]:
    """The worst first. `values` has no gaps, and each gene is scaled to about unit error.

    Each sample is judged on the genes that tell the groups apart without it. If the groups consist
    of subjects, whole subjects are judged, since the samples of one agree with each other whatever
    its group.
    """
    if design.df_effect > 1 or not np.isin(design.tested, (0, 1)).all():
        return []
    unit, design = _independent_units(design)
    members = indicators(unit) if unit.max() + 1 < unit.size else None
    means = values if members is None else values @ (members / members.sum(axis=0))
    basis, in_target = design.basis(), design.tested[:, 0]
    df = len(basis) - basis.shape[1]
    if df < 1 or not design.directions()[1].size:
        return []
    direction = design.directions()[1][:, 0]
    residual, free = means - (means @ basis) @ basis.T, 1 - (basis**2).sum(axis=1)
    side = in_target.astype(np.int64)
    judged = (np.bincount(side)[side] > 2) & (free > 0.1) & (np.abs(direction) > 1e-9)
    free = np.where(judged, free, np.nan)

    # Genes × units: the fit without each unit in turn, by the usual deletion formulas.
    surprise = residual / free
    effect = (means @ direction)[:, None] - direction * surprise
    squares = np.maximum(row_dot(residual, residual)[:, None] - residual * surprise, 0)
    variance = (squares + 2 * squares.mean(axis=0) / max(df - 1, 1)) / (df + 1)
    t_squared = effect**2 / ((1 + direction**2 / free) * variance)
    strong = t_squared > STRONG_T**2
    gap = np.where(strong, effect, np.inf) / (direction @ in_target)

    # How far each unit lies toward the other group, as a share of the gap between the groups.
    moved = surprise * (1 - 2 * in_target) / gap
    crossed = np.minimum(
        _share(moved > 0.5, strong * 1.0),
        # A batch that follows the groups moves many genes a little, but not the surest ones.
        _share(moved > 0.5, np.where(strong, t_squared, 0)),
    )
    crossed[strong.sum(axis=0) < max(LEAST_STRONG_SHARE * len(values), LEAST_STRONG_GENES)] = 0
    crossed = crossed[unit]
    return [
        at for at in np.argsort(-crossed, kind="stable").tolist() if crossed[at] > LEAST_CROSSED
    ]


def _share(holds: Bools, weight: Floats) -> Floats:
    return np.asarray((holds * weight).sum(axis=0) / np.maximum(weight.sum(axis=0), 1))


def _independent_units(design: Design) -> tuple[Ints, Design]:
    """Each sample's unit, and a fixed design with a row for each unit."""
    between = [c for c in design.random.values() if constant_within(design.tested, c).all()]
    if not between:
        for codes in design.random.values():  # each subject is in both groups, as a block is
            design = design.adjusted_for(indicators(codes))
        return np.arange(design.samples.size), design
    unit = min(between, key=np.max)
    members = indicators(unit)
    averaging = (members / members.sum(axis=0)).T
    tested, nuisance = (averaging @ design.tested).round(), averaging @ design.nuisance
    return unit, Design(design.label, "", np.arange(len(tested)), tested, nuisance)
