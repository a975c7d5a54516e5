"""The laws of the true variances and effects."""

from __future__ import annotations

import numpy as np

from shrinkcli.simulation.catalogue import PRIOR_SHAPES
from shrinkcli.tables import Floats

KWON_ZHAO_SETTINGS = {
    "I": ("inverse-gamma", 10.0),
    "II": ("inverse-gamma-mixture", 10.0),
    "III": ("two-point", 4.0),
    "IV": ("inverse-gaussian", 4.0),
}


def draw_variances(rng: np.random.Generator, genes: int, prior: str, shape: float | str) -> Floats:
    a = PRIOR_SHAPES[prior] if isinstance(shape, str) else shape
    if prior == "inverse-gamma":
        return 1 / rng.gamma(a, size=genes)
    if prior == "gamma":
        return rng.gamma(a, size=genes)
    if prior == "lognormal":
        return np.exp(rng.normal(0, np.sqrt(a), genes))
    if prior == "inverse-gamma-mixture":
        part = rng.choice(3, genes, p=[0.2, 0.4, 0.4])
        return np.asarray(np.array([1, 6, 19])[part] / rng.gamma(np.array([a, 8, 9])[part]))
    if prior == "constant":
        return np.ones(genes)
    # Kwon & Zhao print the two-point weights the other way round; their table needs these.
    large = rng.random(genes) < 0.6
    if prior == "two-point":
        return np.where(large, a, 1 / a)
    return np.asarray(rng.wald(np.where(large, a, 1 / a), np.where(large, a**4, 1)))


def draw_effects(
    rng: np.random.Generator, genes: int, levels: int, effects: str, changed: float, size: float
) -> Floats:
    """Genes × levels, each row summing to 0.

    `size` is the root mean square difference between two levels: exactly for `fixed` effects, and
    in expectation otherwise.
    """
    shifts = rng.standard_normal((genes, levels))
    shifts -= shifts.mean(axis=1, keepdims=True)
    if effects == "fixed":
        shifts /= shifts.std(axis=1, ddof=1, keepdims=True)
    if effects != "normal":
        shifts[rng.permutation(genes)[round(changed * genes) :]] = 0
    return np.asarray(shifts * (size / np.sqrt(2)))
