"""Adaptive shrinkage (Stephens 2017): effects are zero, or come from a mixture of centred normals.

A gene's variance σ² is uncertain, so its posterior is replaced by a few quadrature points, called
`noise` below. Both the likelihood and each effect's posterior are then finite mixtures of normals,
with one component for each pair of a prior variance and a quadrature point.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from msgspec import Struct
from scipy import special

from shrinkcli.estimators.mean.base import Effects, MeanFit, least_detectable_variance
from shrinkcli.estimators.mean.normal_mixtures import NormalMixtures
from shrinkcli.estimators.numerics import mixing_weights, unconverged_prior
from shrinkcli.parallel import mapped
from shrinkcli.tables import Floats, Ints, chunks

MOST_COMPONENTS = 30
# With more genes than the first number, the prior is fitted on a sample of that many, which always
# holds the second number of the most extreme genes.
FITTED_GENES, EXTREME_GENES = 4096, 1024

# These two affect only the speed.
CHUNK_CELLS = 120_000
GRID_REACH = 8.0  # the grid of first guesses covers effects up to this many standard errors


class _Model(Struct, frozen=True):
    prior_variance: Floats  # of each component
    weight: Floats  # components × quadrature points
    floor: float  # for intervals, no component's variance is less than this

    def shares(self, mean: Floats, noise: Floats) -> Floats:
        """Components × points × genes: the posterior probability of each pair."""
        share = _joint_density(mean, noise, self.weight, self.prior_variance)
        share *= 1 / share.sum(axis=(0, 1))
        return share

    def posterior(self, mean: Floats, noise: Floats, share: Floats) -> NormalMixtures:
        """Each effect's posterior, with the components that are below the floor widened to it."""
        # Once widened those components are alike, so they are searched as one.
        last_narrow = max(int(np.count_nonzero(self.prior_variance < self.floor)) - 1, 0)
        merged = share[last_narrow:].copy()
        merged[0] += share[:last_narrow].sum(axis=0)
        widened = np.maximum(self.prior_variance[last_narrow:], self.floor)[:, None, None]
        precision = 1 / widened + 1 / noise
        parts = (merged, mean / noise / precision, np.sqrt(precision))
        return NormalMixtures(*(part.reshape(-1, mean.size) for part in parts))


def fit(data: Effects) -> MeanFit:
    variance, df = data.moderated()
    noise, noise_weight = _quadrature(variance, df)
    prior_variance, weight, converged = _fit_prior(data.mean, variance, noise, noise_weight)
    # Effects that are too small to detect look like zeros, so intervals must allow for them. The
    # variances are capped, since a few noisy genes do not hide what the precise ones show.
    floor = least_detectable_variance(np.minimum(variance, 3 * np.median(variance)), data.level)
    model = _Model(prior_variance, weight[:, None] * noise_weight, floor)
    prior = prior_variance[:, None, None]
    tail = (1 - data.level) / 2
    guess = _lower_end_guesser(model, variance, noise, tail)
    estimate, lower, upper = np.empty((3, data.mean.size))

    def fill(rows: slice) -> None:
        mean, their_noise = data.mean[rows], noise[:, rows]
        share = model.shares(mean, their_noise)
        posterior = model.posterior(mean, their_noise, share)
        estimate[rows] = np.einsum("cpg,cpg->g", share, prior / (prior + their_noise)) * mean
        low = posterior.quantile(tail, guess(mean, variance[rows]))
        high = -posterior.mirrored().quantile(tail, guess(-mean, variance[rows]))
        may_be_zero = share[prior_variance < floor].sum(axis=(0, 1)) > tail
        lower[rows] = np.where(may_be_zero, np.minimum(low, 0), low)
        upper[rows] = np.where(may_be_zero, np.maximum(high, 0), high)

    mapped(fill, list(chunks(data.mean.size, model.weight.size, CHUNK_CELLS)), data.threads)
    return MeanFit(
        estimate,
        np.minimum(lower, estimate),
        np.maximum(upper, estimate),
        hyperparameters={"weight": weight, "prior_sd": np.sqrt(prior_variance)},
        in_effect_units=("prior_sd",),
        warnings=() if converged else (unconverged_prior("effects", "--mean-method none"),),
    )


def _quadrature(variance: Floats, df: Floats) -> tuple[Floats, Floats]:
    """Points × genes, and the points' weights, that stand for σ² ~ variance·df/χ²(df).

    They are Gauss–Hermite points, mapped through the quantiles of χ². The more df the genes have,
    the fewer points are needed.
    """
    few_df = np.quantile(df, 0.05)
    df = np.clip(df if np.ptp(df) else df[:1], 1, 1e6)
    if few_df >= 60:
        return (variance * (1 + 2 / df))[None], np.ones(1)  # nearly the posterior mean
    z, weight = np.polynomial.hermite_e.hermegauss(3 if few_df >= 15 else 5)
    # The quantiles of χ² are slow, so they are interpolated in 1/df.
    inverse_df = np.linspace(1 / df.max(), 1 / df.min(), 64 if df.size > 1 else 1)
    log_factors = -np.log(special.chdtri(1 / inverse_df, special.ndtr(z)[:, None]) * inverse_df)
    factors = np.exp([np.interp(1 / df, inverse_df, row) for row in log_factors])
    return variance * factors, weight / weight.sum()


def _joint_density(mean: Floats, noise: Floats, weight: Floats, prior_variance: Floats) -> Floats:
    """Components × points × genes: weight·N(mean; 0, prior variance + noise).

    Each gene's densities are multiplied by a factor of its own, so that they cannot all underflow.
    """
    precision = 1 / (prior_variance[:, None, None] + noise)
    exponent = (precision - precision[-1].min(axis=0)) * (-0.5 * mean**2)
    return np.asarray(np.exp(np.maximum(exponent, -200)) * weight[..., None] * np.sqrt(precision))


def _fit_prior(
    mean: Floats, variance: Floats, noise: Floats, noise_weight: Floats
) -> tuple[Floats, Floats, bool]:
    """The variances of the components that are needed, their weights, and whether these converged.

    The candidates are 0, and variances that at most double from well below a precise gene's noise
    to beyond the largest effect.
    """
    least = float(np.quantile(variance, 0.1)) / 16
    most = max(2 * np.max(mean**2), 4 * least)
    count = min(int(np.log2(most / least) + 1.999), MOST_COMPONENTS)
    candidates = np.append(0, np.geomspace(least, most, count))
    rows, share = _sample(mean**2 / variance)
    likelihood = np.empty((candidates.size, rows.size))
    for some in chunks(rows.size, candidates.size * len(noise), CHUNK_CELLS // 2):
        genes = rows[some]
        joint = _joint_density(mean[genes], noise.take(genes, axis=1), noise_weight, candidates)
        likelihood[:, some] = joint.sum(axis=1)
    likelihood /= likelihood.max(axis=0)
    fitted = mixing_weights(likelihood.T, share)
    kept = fitted.weight > 1e-2 / mean.size
    return candidates[kept], fitted.weight[kept] / fitted.weight[kept].sum(), fitted.converged


def _sample(squared_t: Floats) -> tuple[Ints, Floats]:
    """The genes that the prior is fitted on, and the share of all genes that each stands for.

    The most extreme genes stand for themselves. The others are cut by rank into runs, each of
    which is represented by its middle gene. The runs get shorter toward the top, where the evidence
    about the changed genes lies.
    """
    genes = squared_t.size
    if genes <= FITTED_GENES:
        return np.arange(genes), np.full(genes, 1 / genes)
    rest, runs = genes - EXTREME_GENES, FITTED_GENES - EXTREME_GENES
    spare = rest - runs  # the genes that are left once every run has one
    spare_above = np.round(np.linspace(1, 0, runs + 1) ** 2 * spare).astype(np.int64)
    edges = np.arange(runs + 1) + spare - spare_above
    ranks = np.append((edges[:-1] + edges[1:]) // 2, np.arange(rest, genes))
    stands_for = np.append(np.diff(edges), np.ones(EXTREME_GENES))
    return np.argsort(squared_t)[ranks], stands_for / genes


def _lower_end_guesser(
    model: _Model, variance: Floats, noise: Floats, tail: float
) -> Callable[[Floats, Floats], Floats]:
    """A function that takes means and their variances, and guesses their intervals' lower ends.

    It interpolates in a grid of exact ends, with rows in log variance and columns in mean/sd. This
    only saves time: from so good a start, most genes need one step of the search and not three.
    """
    rows = int(np.clip(np.sqrt(variance.size / 128), 2, 48))
    columns = 12 * rows
    sample = slice(None, None, 1 + variance.size // FITTED_GENES)
    least, most = np.quantile(np.log(variance[sample]), [0.002, 0.998])
    most += 0.01  # in case all variances are equal
    sd = np.repeat(np.exp(np.linspace(least, most, rows) / 2), columns)
    mean = np.tile(np.linspace(-GRID_REACH, GRID_REACH, columns), rows) * sd
    factors = np.median(noise[:, sample] / variance[sample], axis=-1, keepdims=True)
    grid_noise = factors * sd**2
    posterior = model.posterior(mean, grid_noise, model.shares(mean, grid_noise))
    table = (posterior.quantile(tail) - mean) / sd

    def guess(mean: Floats, variance: Floats) -> Floats:
        sd = np.sqrt(variance)
        down = np.clip((np.log(variance) - least) / (most - least), 0, 0.9999) * (rows - 1)
        across = np.clip(mean / sd / (2 * GRID_REACH) + 0.5, 0, 0.9999) * (columns - 1)
        row, column = down.astype(np.intp), across.astype(np.intp)
        cell, right = row * columns + column, across - column
        above = table[cell] * (1 - right) + table[cell + 1] * right
        below = table[cell + columns] * (1 - right) + table[cell + columns + 1] * right
        return np.asarray(mean + sd * (above + (below - above) * (down - row)))

    return guess
