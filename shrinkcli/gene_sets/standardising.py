"""Put all genes on one scale, without a look at what is tested."""

from __future__ import annotations

import numpy as np
from msgspec import Struct

from shrinkcli.design.model import Design, orthonormal
from shrinkcli.estimators.variance.base import Degrees, Variances
from shrinkcli.estimators.variance.inverse_gamma import fit_moments
from shrinkcli.models.weighted import WeightedBasis, row_dot
from shrinkcli.tables import Floats, Matrix, chunks

LEAST_GENES_FOR_CURVE = 200
# The variance of the genes' averages, over what their effects and noise alone would give it.
LEAST_SPREAD_OF_AVERAGES = 3.0


class Standardised(Struct, frozen=True):
    """Each value in standard deviations of its gene, less that of the genes of like abundance."""

    values: Floats  # genes × samples, of about equal variance in every sample; 0 at a gap
    root_weight: Floats | None  # of each sample, for the typical gene; None if they are equal
    per_unit: Floats  # how many standard deviations of each gene make one unit of the data
    follows_abundance: bool  # False if only the mean of all genes was subtracted

    def unweighted(self, rows: Floats) -> tuple[Floats, Matrix | None]:
        """Rows on the scale of `values`, as the values and weights that a model is fitted to."""
        if self.root_weight is None:
            return rows, None
        return rows / self.root_weight, np.broadcast_to(self.root_weight**2, rows.shape)


def standardise(values: Matrix, weight: Matrix | None, design: Design) -> Standardised:
    """Every gene must vary beyond what the design adjusts for.

    The standard deviation is that under the null model, so it holds the effect as well as the
    noise. It is then the same under any relabelling, and no one gene can carry a set.
    """
    present = ~np.isnan(values)
    filled = np.where(present, values, 0).astype(np.float64, copy=False)
    average = filled.sum(axis=1) / present.sum(axis=1)
    root_weight = None
    if weight is None and present.all():
        nuisance = design.directions()[0]
        residual = filled - (filled @ nuisance) @ nuisance.T
        df = np.full(len(values), float(design.samples.size - nuisance.shape[1]))
        typical_root = np.ones(len(values))
    else:
        own = np.where(present, 1.0 if weight is None else weight, 0).astype(np.float64)
        residual, df = _weighted_residuals(filled, own, design)
        root = np.sqrt(own)
        relative = (root / root.mean(axis=1, keepdims=True)).mean(axis=0)
        root_weight = np.maximum(relative, 1e-6)  # a sample may have no value at all
        typical_root = root.mean(axis=1)

    variances = Variances.of(row_dot(residual, residual) / df, Degrees.of(df))
    sd = np.sqrt(fit_moments(variances).shrink(variances)[0])
    follows = _is_abundance(average, residual / typical_root[:, None], design)
    curves = _abundance_curves(average) if follows else orthonormal(np.ones((len(values), 1)))
    residual /= sd[:, None]
    residual -= curves @ (curves.T @ residual)
    return Standardised(residual, root_weight, typical_root / sd, follows)


def _weighted_residuals(values: Floats, weight: Floats, design: Design) -> tuple[Floats, Floats]:
    """Under the null model, times the root of their weights; and each gene's df."""
    residual, df = np.empty(values.shape), np.empty(len(values))
    for rows in chunks(*values.shape):
        basis = WeightedBasis.of(weight[rows], design)
        residual[rows] = basis.residual(values[rows]) * np.sqrt(weight[rows])
        df[rows] = np.count_nonzero(weight[rows], axis=1) - basis.rank
    return residual, np.maximum(df, 1)


def _is_abundance(average: Floats, residual: Floats, design: Design) -> bool:
    """Whether the averages are baselines, which differ by far more than the effects could explain.

    In log ratios, or in values relative to the controls, the averages are the very effects under
    test, and a curve through them would remove those.
    """
    if average.size < LEAST_GENES_FOR_CURVE or not design.has_intercept:
        return False
    tested = design.directions()[1]
    low, high = np.quantile(average, [0.1, 0.9])
    spread = ((high - low) / 2.56) ** 2  # a variance that a few extreme genes do not raise
    # The square of the most that the typical gene's effect moves any sample from its average.
    from_effects = np.square(residual @ tested).mean() * np.square(tested).sum(axis=1).max()
    return bool(spread > LEAST_SPREAD_OF_AVERAGES * from_effects)


def _abundance_curves(average: Floats) -> Floats:
    """An orthonormal basis of the cubics in the rank of the average.

    Much of the noise that genes share is a sample's own bias against high or low values. A set of
    abundant genes would take all of that into its score.
    """
    rank = np.searchsorted(np.sort(average), average) / average.size - 0.5
    return orthonormal(np.vander(rank, 4))
