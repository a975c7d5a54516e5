"""How precise each sample is, by REML over all genes (Ritchie et al. 2006).

The variance of gene g in sample j is σ²_g / w_j, beside any weight of that value's own.
"""

from __future__ import annotations

import numpy as np

from shrinkcli.design.model import Design, orthonormal
from shrinkcli.models.weighted import WeightedBasis, row_dot
from shrinkcli.tables import Floats, Matrix, chunks

PRIOR_GENES = 10  # imagined genes in which all samples are alike
MOST_CELLS = 3_000_000  # a larger matrix is thinned evenly
MOST_STEPS = 50


def estimate_sample_weights(
    values: Matrix, design: Design, weight: Matrix | None = None, tolerance: float = 1e-5
) -> Floats:
    """With a geometric mean of 1. Fisher scoring on the logarithms."""
    every = -(-values.size // MOST_CELLS)
    values, weight = values[::every], None if weight is None else weight[::every]
    samples, basis = values.shape[1], design.basis()
    complete = weight is None and not np.isnan(values).any()
    centring, log_weight = np.eye(samples) - 1 / samples, np.zeros(samples)
    for _ in range(MOST_STEPS if samples - basis.shape[1] > 1 else 0):
        current = np.exp(log_weight)
        whitened = orthonormal(basis * np.sqrt(current)[:, None])
        projection = np.eye(samples) - whitened @ whitened.T
        free = np.diag(projection)
        excess, genes = PRIOR_GENES * (current - 1), 0
        for rows in chunks(*values.shape):
            if complete:
                residual: Floats = np.multiply(values[rows], np.sqrt(current))
                residual -= (residual @ whitened) @ whitened.T
                found = _excess(residual, free[None], values[rows])
            else:
                own = current if weight is None else current * weight[rows]
                found = _excess(*_weighted_fit(values[rows], own, design))
            excess, genes = excess + found[0], genes + found[1]
        # That of a gene without gaps stands for all: it sets the path, not where it ends.
        df = free.sum()
        information = genes * df / (df + 2) * (projection**2 - np.outer(free, free) / df)
        information += PRIOR_GENES * np.diag(np.maximum(current, 1))
        step = np.linalg.solve(centring @ information @ centring + 1, centring @ excess)
        log_weight -= step / max(np.abs(step).max(), 1)
        if np.abs(step).max() < tolerance:
            break
    return np.exp(log_weight)


def _weighted_fit(values: Matrix, weight: Matrix, design: Design) -> tuple[Floats, Floats, Floats]:
    """Standardised residuals, one minus each value's leverage, and the values without gaps."""
    present = ~np.isnan(values)
    filled = np.where(present, values, 0).astype(np.float64)
    basis = WeightedBasis.of(np.where(present, weight, 0.0), design).extended(design.tested)
    return basis.residual(filled) * np.sqrt(basis.weight), present - basis.leverage(), filled


def _excess(residual: Floats, free: Floats, values: Matrix) -> tuple[Floats, int]:
    """Each sample's squared residuals less their expectation, summed over the genes that tell."""
    free = np.broadcast_to(free, residual.shape)
    squares, df = row_dot(residual, residual), free.sum(axis=1)
    telling = (df > 1.5) & (squares > 1e-20 * np.einsum("gn,gn->g", values, values, dtype=float))
    inverse_variance = telling * df / np.where(telling, squares, 1)
    return inverse_variance @ residual**2 - telling @ free, int(telling.sum())
