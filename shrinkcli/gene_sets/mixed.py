"""The second test: did the set's genes move further than the others, in either direction?

The statistic is the set's mean squared standardised effect, less that of all genes. Resampling the
samples keeps the genes' correlations, and gives its variance and skewness under the null. The tail
is that of the gamma distribution with those moments (Pearson's type III), so it reaches past one
over the number of resamples, as a call among a thousand sets needs.
"""

from __future__ import annotations

import numpy as np
from scipy import special

from shrinkcli.gene_sets.membership import Membership
from shrinkcli.tables import Floats, Matrix, chunks

LEAST_SKEWNESS = 0.3  # a sum of squares leans to the right, whatever a few resamples suggest
BLOCK_CELLS = 1_000_000


def mixed_test(values: Floats, sets: Membership, directions: Floats) -> Floats:
    """P-values, from the standardised genes and the directions of `resampled_directions`."""
    resamples, samples, df_effect = directions.shape
    side_by_side = directions.transpose(1, 0, 2).reshape(samples, -1)
    second_moment = side_by_side @ side_by_side.T / resamples
    # Each gene is measured from its own mean over the resamples, which gaps would lower.
    usual = ((values @ second_moment) * values).sum(axis=1).astype(np.float32)

    single = values.astype(np.float32)
    statistic = np.empty((sets.sizes.size, resamples))
    gene_moments = np.empty((2, resamples))
    for block in chunks(resamples, len(values), BLOCK_CELLS):
        squares = np.repeat(-usual[:, None], block.stop - block.start, axis=1)
        for column in range(df_effect):
            squares += np.square(single @ directions[block, :, column].T.astype(np.float32))
        squares -= squares.mean(axis=0)
        statistic[:, block] = sets.means(squares)
        gene_moments[:, block] = _second_and_third_moments(squares, axis=0)

    variance, third = _second_and_third_moments(statistic, axis=1)
    # Real effects spread the genes' squares beyond what the resamples show. A random set would
    # catch its share of that, so the moments of that share are added to the null's.
    excess = np.maximum(gene_moments[:, 0] - gene_moments.mean(axis=1), 0)
    variance += excess[0] * sets.sampling_variance
    third += excess[1] * sets.sampling_variance**2
    return _gamma_tail(statistic[:, 0], np.where(variance > 0, variance, np.nan), third)


def _second_and_third_moments(centred: Matrix, axis: int) -> tuple[Floats, Floats]:
    power = np.square(centred)
    second = power.mean(axis=axis)
    power *= centred
    return second, power.mean(axis=axis)


def _gamma_tail(observed: Floats, variance: Floats, third: Floats) -> Floats:
    shape = 4 / np.maximum(third / variance**1.5, LEAST_SKEWNESS) ** 2
    point = shape + observed * np.sqrt(shape / variance)
    return np.asarray(special.gammaincc(shape, np.maximum(point, 0)))
