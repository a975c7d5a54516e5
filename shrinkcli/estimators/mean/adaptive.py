"""Adaptive shrinkage: effects are zero or come from a scale mixture of centred normals.

Each variance is uncertain, so its posterior is replaced by a few quadrature points. Both the
likelihood and each gene's posterior are then finite mixtures of normals.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from msgspec import Struct
from scipy import special

from shrinkcli.estimators.mean.base import Effects, MeanFit, least_detectable_variance
from shrinkcli.estimators.mean.normal_mixtures import NormalMixtures
from shrinkcli.estimators.numerics import mixing_weights
from shrinkcli.parallel import mapped
from shrinkcli.tables import Floats, Ints, chunks

MOST_SCALES = 30
FITTED_GENES, EXTREME_GENES = 4096, 1024  # beyond this many, the prior is fitted on a sample
CHUNK_CELLS = 120_000
GRID_REACH = 8.0  # in standard errors


class _Model(Struct, frozen=True):
    scales: Floats  # the prior's variances
    weight: Floats  # scales × quadrature points
    floor: float  # under the scales, for intervals

    def posterior(self, mean: Floats, noise: Floats) -> NormalMixtures:
        share = _joint(mean, noise, self.weight, self.scales)
        share *= 1 / share.sum(axis=(0, 1))
        widened = np.maximum(self.scales, self.floor)[:, None, None]
        precision = 1 / widened + 1 / noise
        parts = (share, mean / noise / precision, np.sqrt(precision, out=precision))
        return NormalMixtures(*(part.reshape(-1, mean.size) for part in parts))


def fit(data: Effects) -> MeanFit:
    variance, df = data.moderated()
    noise, noise_weight = _quadrature(variance, df)
    scales, weight = _fit_prior(data.mean, variance, noise, noise_weight)
    # Effects too small to detect look like zeros, so for intervals no component is narrower.
    # Capped, since a few noisy genes do not hide what the precise ones show.
    floor = least_detectable_variance(np.minimum(variance, 3 * np.median(variance)), data.level)
    model, prior = _Model(scales, weight[:, None] * noise_weight, floor), scales[:, None, None]
    tail = (1 - data.level) / 2
    guess = _lower_end_guesser(model, variance, noise, tail)
    estimate, lower, upper = (np.empty(data.mean.size) for _ in range(3))

    def fill(rows: slice) -> None:
        mean, errors = data.mean[rows], noise[:, rows]
        posterior = model.posterior(mean, errors)
        share = posterior.share.reshape(*model.weight.shape, -1)
        estimate[rows] = np.einsum("spg,spg->g", share, prior / (prior + errors)) * mean
        low = posterior.quantile(tail, guess(mean, variance[rows]))
        high = -posterior.mirrored().quantile(tail, guess(-mean, variance[rows]))
        may_be_zero = share[scales < floor].sum(axis=(0, 1)) > tail
        lower[rows] = np.where(may_be_zero, np.minimum(low, 0), low)
        upper[rows] = np.where(may_be_zero, np.maximum(high, 0), high)

    mapped(fill, list(chunks(data.mean.size, model.weight.size, CHUNK_CELLS)), data.threads)
    fitted = {"weight": weight, "prior_sd": np.sqrt(scales)}
    np.minimum(lower, estimate, out=lower)
    np.maximum(upper, estimate, out=upper)
    return MeanFit(estimate, lower, upper, fitted, ("prior_sd",))


def _lower_end_guesser(
    model: _Model, variance: Floats, noise: Floats, tail: float
) -> Callable[[Floats, Floats], Floats]:
    """From a mean and its variance to about its interval's lower end, by way of a grid.

    Most genes then need one step of the exact search, and not three.
    """
    rows = int(np.clip(np.sqrt(variance.size / 128), 2, 48))
    columns = 12 * rows
    sample = slice(None, None, 1 + variance.size // FITTED_GENES)
    least, most = np.quantile(np.log(variance[sample]), [0.002, 0.998]) + np.array([0, 0.01])
    sd = np.repeat(np.exp(np.linspace(least, most, rows) / 2), columns)
    mean = np.tile(np.linspace(-GRID_REACH, GRID_REACH, columns), rows) * sd
    factors = np.median(noise[:, sample] / variance[sample], axis=-1, keepdims=True)
    table = (model.posterior(mean, factors * sd**2).quantile(tail) - mean) / sd

    def guess(mean: Floats, variance: Floats) -> Floats:
        sd = np.sqrt(variance)
        down = np.clip((np.log(variance) - least) / (most - least), 0, 0.9999) * (rows - 1)
        across = np.clip(mean / sd / (2 * GRID_REACH) + 0.5, 0, 0.9999) * (columns - 1)
        row, column = down.astype(np.intp), across.astype(np.intp)
        at, right = row * columns + column, across - column
        above, below = (table[i] * (1 - right) + table[i + 1] * right for i in (at, at + columns))
        return np.asarray(mean + sd * (above + (below - above) * (down - row)))

    return guess


def _quadrature(variance: Floats, df: Floats) -> tuple[Floats, Floats]:
    """Points × genes, and weights, for σ² ~ variance·df/χ²(df)."""
    if (few := np.quantile(df, 0.05)) >= 60:
        return (variance * (1 + 2 / np.clip(df, 1, 1e6)))[None], np.ones(1)
    # Gauss–Hermite points, from the matrix of the polynomials' recurrence.
    z, vectors = np.linalg.eigh(np.diag(np.sqrt(np.arange(1, 3 if few >= 15 else 5)), -1))
    df = np.clip(df if np.ptp(df) else df[:1], 1, 1e6)
    inverse = np.linspace(1 / df.max(), 1 / df.min(), 64 if df.size > 1 else 1)
    table = -np.log(special.chdtri(1 / inverse, special.ndtr(z)[:, None]) * inverse)
    factors = np.exp([np.interp(1 / df, inverse, row) for row in table])
    return variance * factors, vectors[0] ** 2


def _joint(mean: Floats, noise: Floats, weight: Floats, scales: Floats) -> Floats:
    """Scales × points × genes: the weighted density of each mean, up to a factor for each gene."""
    precision = np.reciprocal(total := scales[:, None, None] + noise, out=total)
    density = precision - precision[-1].min(axis=0)  # so that the widest cannot underflow
    density *= -0.5 * mean**2
    np.exp(np.maximum(density, -200, out=density), out=density)
    density *= weight[..., None]
    density *= np.sqrt(precision, out=precision)
    return np.asarray(density)


def _fit_prior(
    mean: Floats, variance: Floats, noise: Floats, noise_weight: Floats
) -> tuple[Floats, Floats]:
    """The variances of the components that the data call for, and their weights."""
    least = float(np.quantile(variance, 0.1)) / 16
    most = max(2 * np.max(mean**2), 4 * least)
    count = min(int(np.log2(most / least) + 1.999), MOST_SCALES)
    scales = np.r_[0, np.geomspace(least, most, count)]
    rows, share = _sample(mean**2 / variance)
    likelihood = np.empty((scales.size, rows.size))
    for some in chunks(rows.size, scales.size * len(noise), CHUNK_CELLS // 2):
        joint = _joint(mean[rows[some]], noise.take(rows[some], axis=1), noise_weight, scales)
        joint.sum(axis=1, out=likelihood[:, some])
    likelihood /= likelihood.max(axis=0)
    weight = mixing_weights(likelihood.T, share)
    kept = weight > 1e-2 / mean.size
    return scales[kept], weight[kept] / weight[kept].sum()


def _sample(extremity: Floats) -> tuple[Ints, Floats]:
    """The most extreme genes and an even sample of the rest, with the share each stands for."""
    genes = extremity.size
    if genes <= FITTED_GENES:
        return np.arange(genes), np.full(genes, 1 / genes)
    rest, drawn = genes - EXTREME_GENES, FITTED_GENES - EXTREME_GENES
    # Denser toward the top, where the evidence about the changed genes lies.
    edges = rest - np.round(np.linspace(1, 0, drawn + 1) ** 2 * (rest - drawn)).astype(np.int64)
    edges += np.arange(-drawn, 1)
    ranks = np.r_[(edges[:-1] + edges[1:]) // 2, np.arange(rest, genes)]
    return np.argsort(extremity)[ranks], np.r_[np.diff(edges), np.ones(EXTREME_GENES)] / genes
