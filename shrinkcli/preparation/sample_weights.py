"""How precise each sample is, from all genes together.

The variance of gene g in sample j is σ²_g / w_j, beside any weight of that value's own (Ritchie et
al. 2006). docs/preparing.md has the evidence for the constants.
"""

from __future__ import annotations

import numpy as np
from msgspec import Struct
from msgspec.structs import replace

from shrinkcli.design.model import Design, orthonormal
from shrinkcli.models.weighted import WeightedBasis, row_dot
from shrinkcli.preparation.first_pass import first_pass, thinned
from shrinkcli.tables import Floats, Matrix, chunks

PRIOR_GENES = 10  # imagined genes in which all samples are alike
MOST_CELLS = 3_000_000  # a larger matrix is thinned evenly
MOST_STEPS = 200

MOST_CELLS_WITHOUT_LABELS = 500_000
TOLERANCE_WITHOUT_LABELS = 1e-3
SET_ASIDE_FDR = 0.1
# A contrast is broad to the degree that the share of genes called at BROAD_FDR lies in this range.
BROAD_FDR, BROAD_SHARES = 0.2, (0.2, 0.4)
MOST_OVER_MEDIAN = 2.0


class SampleWeights(Struct, frozen=True):
    values: Floats  # with a geometric mean of 1
    converged: bool = True


def weights_without_labels(
    values: Matrix, design: Design, weight: Matrix | None = None
) -> SampleWeights:
    """Weights that a permutation test can hold fixed.

    Weights fitted to the residuals of the labels under test favour the samples that agree with
    those labels, and so turn noise that genes share into effects. These are fitted under the null
    model, on the genes that a first pass does not call.
    """
    values, weight = thinned(values, weight, MOST_CELLS_WITHOUT_LABELS)
    adjusted = first_pass(values, design, weight)
    unchanged = adjusted > SET_ASIDE_FDR
    null_model = replace(design, tested=design.tested[:, :0])
    own = None if weight is None else weight[unchanged]
    fitted = reml_weights(values[unchanged], null_model, own, TOLERANCE_WITHOUT_LABELS)
    log_weight, converged = _log_over_median(fitted), fitted.converged

    # Where a contrast moves much of the genome, the uncalled genes have changed too, and the null
    # model takes the samples that show it best for noisy. A weight then stands only as far as the
    # residuals of the full model bear it out.
    if breadth := np.interp(np.mean(adjusted <= BROAD_FDR), BROAD_SHARES, (0, 1)):
        full = reml_weights(values, design, weight, TOLERANCE_WITHOUT_LABELS)
        limit = _log_over_median(full)
        borne_out = np.clip(log_weight, np.minimum(limit, 0), np.maximum(limit, 0))
        log_weight += breadth * (borne_out - log_weight)
        converged &= full.converged

    # Samples that resemble each other, such as copies, look precise and would decide the test.
    log_weight = np.minimum(log_weight, np.log(MOST_OVER_MEDIAN))
    # Among few samples, part of what looks like one sample's noise is shared with the others.
    log_weight *= 1 - 1 / log_weight.size
    return SampleWeights(np.exp(log_weight - log_weight.mean()), converged)


def _log_over_median(weights: SampleWeights) -> Floats:
    logs = np.log(weights.values)
    return np.asarray(logs - np.median(logs))


def reml_weights(
    values: Matrix, design: Design, weight: Matrix | None = None, tolerance: float = 1e-5
) -> SampleWeights:
    """Restricted maximum likelihood, by Fisher scoring on the logarithms of the weights."""
    samples, basis = values.shape[1], design.basis()
    if samples - basis.shape[1] < 2 or not len(values):
        return SampleWeights(np.ones(samples))
    values, weight = thinned(values, weight, MOST_CELLS)
    log_weight, last_step, damping = np.zeros(samples), np.zeros(samples), 1.0
    for _ in range(MOST_STEPS):
        step = _scoring_step(values, design, weight, np.exp(log_weight))
        size = np.abs(step).max()
        # The information is approximate, so steps can overshoot and swing back and forth for ever.
        # A step that undoes a share r of the last one shows that they are 1 + r times too long.
        if last_step.any():
            undone = -float(step @ last_step / (last_step @ last_step))
            damping = min(damping / (1 + max(undone, -0.2)), 1)
        log_weight -= damping * step / max(size, 1)
        if size < tolerance:
            return SampleWeights(np.exp(log_weight))
        last_step = step
    return SampleWeights(np.exp(log_weight), converged=False)


def _scoring_step(values: Matrix, design: Design, weight: Matrix | None, current: Floats) -> Floats:
    """What to subtract from the log weights. It sums to 0."""
    samples, root = current.size, np.sqrt(current)
    whitened = orthonormal(design.basis() * root[:, None])
    projection = np.eye(samples) - whitened @ whitened.T
    free = np.diag(projection)
    excess, genes = PRIOR_GENES * (current - 1), 0
    for rows in chunks(*values.shape):
        if weight is None and not np.isnan(values[rows]).any():
            residual: Floats = np.multiply(values[rows], root)
            residual -= (residual @ whitened) @ whitened.T
            found = _excess(residual, free[None], values[rows])
        else:
            own = current if weight is None else current * weight[rows]
            found = _excess(*_weighted_fit(values[rows], own, design))
        excess, genes = excess + found[0], genes + found[1]
    # The information of a gene without gaps or weights stands for that of all. This changes the
    # path of the iteration, but not where it ends.
    df = free.sum()
    information = genes * df / (df + 2) * (projection**2 - np.outer(free, free) / df)
    information += PRIOR_GENES * np.diag(np.maximum(current, 1))
    centring = np.eye(samples) - 1 / samples
    return np.asarray(np.linalg.solve(centring @ information @ centring + 1, centring @ excess))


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
