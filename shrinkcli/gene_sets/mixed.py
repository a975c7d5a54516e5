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
RESAMPLES_OF_ALL_GENES = 100  # moments over thousands of genes need no more
BLOCK_CELLS = 500_000


def mixed_test(values: Floats, sets: Membership, directions: Floats) -> Floats:
    """P-values, from the standardised genes and the directions of `resampled_directions`."""
    statistic = _statistics(values, sets, directions)
    statistic -= statistic.mean(axis=1, keepdims=True)
    variance, third = _second_and_third_moments(statistic, axis=1)
    excess_variance, excess_third = _excess_among_genes(values, directions)
    variance += excess_variance * sets.sampling_variance
    third += excess_third * sets.sampling_variance**2
    return _gamma_tail(statistic[:, 0], np.where(variance > 0, variance, np.nan), third)


def _statistics(values: Floats, sets: Membership, directions: Floats) -> Floats:
    """Sets × resamples."""
    in_a_set = np.unique(sets.averaging.indices)
    members = values[in_a_set].astype(np.float32)
    averaging = sets.averaging[:, in_a_set].astype(np.float32)
    statistic = np.empty((sets.sizes.size, len(directions)))
    for block in chunks(len(directions), len(members), BLOCK_CELLS):
        statistic[:, block] = averaging @ _squares(members, directions[block])
    # The mean square of all genes needs only their covariance between samples.
    covariance = values.T @ values / len(values)
    for column in directions.T:
        statistic -= ((covariance @ column) * column).sum(axis=0)
    return statistic


def _squares(values: Matrix, directions: Floats) -> Matrix:
    """Each gene's squared effect along each resample's directions."""
    first, *others = (values @ column.astype(values.dtype) for column in directions.T)
    squares: Matrix = np.square(first, out=first)
    for along in others:
        squares += np.square(along)
    return squares


def _excess_among_genes(values: Floats, directions: Floats) -> tuple[float, float]:
    """How far the second and third moments of the genes' squares exceed those in the resamples.

    Real effects spread the squares. A random set would catch its share of that, so the moments of
    that share belong to the null.
    """
    side_by_side = np.hstack(list(directions))
    # Each gene is measured from its own mean over the resamples, which gaps would lower.
    usual = ((values @ (side_by_side @ side_by_side.T / len(directions))) * values).sum(axis=1)
    squares = _squares(values, directions[:: max(len(directions) // RESAMPLES_OF_ALL_GENES, 1)])
    squares -= usual[:, None]
    squares -= squares.mean(axis=0)
    second, third = _second_and_third_moments(squares, axis=0)
    return max(second[0] - second.mean(), 0), max(third[0] - third.mean(), 0)


def _second_and_third_moments(centred: Matrix, axis: int) -> tuple[Floats, Floats]:
    power = np.square(centred)
    second = power.mean(axis=axis)
    power *= centred
    return second, power.mean(axis=axis)


def _gamma_tail(observed: Floats, variance: Floats, third: Floats) -> Floats:
    shape = 4 / np.maximum(third / variance**1.5, LEAST_SKEWNESS) ** 2
    point = shape + observed * np.sqrt(shape / variance)
    return np.asarray(special.gammaincc(shape, np.maximum(point, 0)))
