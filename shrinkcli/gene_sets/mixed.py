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
    # Each gene's square is measured from its own mean over the resamples, which gaps would lower.
    moment = np.tensordot(directions, directions, ((0, 2), (0, 2))) / len(directions)
    usual = ((values @ moment) * values).sum(axis=1)
    observed, variance, third = _resampled(values, usual, sets, directions)
    excess_variance, excess_third = _excess_among_genes(values, usual, directions)
    variance += excess_variance * sets.sampling_variance
    third += excess_third * sets.sampling_variance**2
    return _gamma_tail(observed, np.where(variance > 0, variance, np.nan), third)


def _resampled(
    values: Floats, usual: Floats, sets: Membership, directions: Floats
) -> tuple[Floats, Floats, Floats]:
    """Each set's statistic, and its second and third moments over the resamples."""
    # The mean square of all genes needs only their covariance between samples.
    covariance = values.T @ values / len(values)
    of_all = np.sum([((covariance @ column) * column).sum(axis=0) for column in directions.T], 0)
    centre = sets.means(usual) - usual.mean()
    observed = sets.means(_squares(values, directions[:1]))[:, 0] - of_all[0] - centre

    in_a_set = np.unique(sets.averaging.indices)
    members = values[in_a_set].astype(np.float32)
    averaging = sets.averaging[:, in_a_set].astype(np.float32)
    sums = np.zeros((2, sets.sizes.size))
    for block in chunks(len(directions), max(averaging.shape), BLOCK_CELLS):
        statistic = averaging @ _squares(members, directions[block]) - of_all[block]
        sums += _sums_of_squares_and_cubes(statistic - centre[:, None])
    return observed, sums[0] / len(directions), sums[1] / len(directions)


def _squares(values: Matrix, directions: Floats) -> Matrix:
    """Each gene's squared effect along each resample's directions."""
    first, *others = (values @ column.astype(values.dtype) for column in directions.T)
    squares: Matrix = np.square(first, out=first)
    for along in others:
        squares += np.square(along)
    return squares


def _excess_among_genes(values: Floats, usual: Floats, directions: Floats) -> Floats:
    """How far the second and third moments of the genes' squares exceed those in the resamples.

    Real effects spread the squares. A random set would catch its share of that, so the moments of
    that share belong to the null.
    """
    step = max(len(directions) // RESAMPLES_OF_ALL_GENES, 1)
    squares = _squares(values, directions[::step]) - usual[:, None]
    squares -= squares.mean(axis=0)
    moments = _sums_of_squares_and_cubes(squares.T) / len(values)
    return np.asarray(np.maximum(moments[:, 0] - moments.mean(axis=1), 0))


def _sums_of_squares_and_cubes(rows: Floats) -> Floats:
    return np.array([np.einsum("ij,ij->i", rows, rows), np.einsum("ij,ij,ij->i", rows, rows, rows)])


def _gamma_tail(observed: Floats, variance: Floats, third: Floats) -> Floats:
    shape = 4 / np.maximum(third / variance**1.5, LEAST_SKEWNESS) ** 2
    point = shape + observed * np.sqrt(shape / variance)
    return np.asarray(special.gammaincc(shape, np.maximum(point, 0)))
