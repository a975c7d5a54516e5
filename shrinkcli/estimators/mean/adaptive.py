"""Adaptive shrinkage: effects are zero or come from a scale mixture of centred normals.

Each variance is uncertain, so its posterior is replaced by a few quadrature points. Both the
likelihood and each gene's posterior are then finite mixtures of normals.
"""

from __future__ import annotations

import numpy as np

from shrinkcli import special
from shrinkcli.estimators.mean.base import Effects, MeanFit, least_detectable_variance
from shrinkcli.estimators.numerics import mixing_weights
from shrinkcli.tables import Floats, Ints

MOST_SCALES = 30
FITTED_GENES, EXTREME_GENES = 4096, 1024  # beyond this many, the prior is fitted on a sample
CHUNK = 4096


def fit(data: Effects) -> MeanFit:
    variance, df = data.moderated()
    noise, noise_weight = _quadrature(variance, df)
    scales, weight = _fit_prior(data.mean, variance, noise, noise_weight)
    # Effects too small to detect look like zeros, so for intervals no component is narrower.
    # Capped, since a few noisy genes do not hide what the precise ones show.
    floor = least_detectable_variance(np.minimum(variance, 3 * np.median(variance)), data.level)
    tail = (1 - data.level) / 2
    estimate, lower, upper = np.empty((3, data.mean.size))
    for start in range(0, data.mean.size, CHUNK):
        rows = slice(start, start + CHUNK)
        mean, errors = data.mean[rows], noise[:, rows]
        share = _joint(mean, errors, noise_weight, scales) * weight[:, None, None]
        share /= share.sum(axis=(0, 1))
        prior = scales[:, None, None]
        estimate[rows] = (share * (prior / (prior + errors))).sum(axis=(0, 1)) * mean
        kept = np.maximum(prior, floor) / (np.maximum(prior, floor) + errors)
        parts = (share, kept * mean, np.sqrt(kept * errors))
        flat_share, centre, sd = (part.reshape(-1, mean.size) for part in parts)
        low, high = (
            _quantile(flat_share, centre, sd, tail),
            -_quantile(flat_share, -centre, sd, tail),
        )
        may_be_zero = share[scales < floor].sum(axis=(0, 1)) > tail
        lower[rows] = np.where(may_be_zero, np.minimum(low, 0), low)
        upper[rows] = np.where(may_be_zero, np.maximum(high, 0), high)
    fitted = {"weight": weight, "prior_sd": np.sqrt(scales)}
    lower, upper = np.minimum(lower, estimate), np.maximum(upper, estimate)
    return MeanFit(estimate, lower, upper, fitted, ("prior_sd",))


def _quadrature(variance: Floats, df: Floats) -> tuple[Floats, Floats]:
    """Points × genes, and weights, for σ² ~ variance·df/χ²(df)."""
    df, few = np.clip(df, 1, 1e6), np.quantile(df, 0.05)
    if few >= 60:
        return (variance * (1 + 2 / df))[None], np.ones(1)
    z, weight = np.polynomial.hermite_e.hermegauss(3 if few >= 15 else 5)
    inverse = np.linspace(1 / df.max(), 1 / df.min(), 64 if np.ptp(df) else 1)
    table = -np.log(special.chdtri(1 / inverse, special.ndtr(z)[:, None]) * inverse)
    factors = np.exp([np.interp(1 / df, inverse, row) for row in table])
    return variance * factors, weight / weight.sum()


def _joint(mean: Floats, noise: Floats, noise_weight: Floats, scales: Floats) -> Floats:
    """Scales × points × genes: the density of each mean, up to a factor for each gene."""
    total = scales[:, None, None] + noise
    exponent = -0.5 * mean**2 / total
    exponent -= exponent.max(axis=(0, 1))
    return np.asarray(np.exp(np.maximum(exponent, -200)) * noise_weight[:, None] / np.sqrt(total))


def _fit_prior(
    mean: Floats, variance: Floats, noise: Floats, noise_weight: Floats
) -> tuple[Floats, Floats]:
    """The variances of the components that the data call for, and their weights."""
    least = np.quantile(variance, 0.1) / 16
    most = max(2 * np.max(mean**2), 4 * least)
    count = min(int(np.log2(most / least) + 1.999), MOST_SCALES)
    scales = np.r_[0, np.geomspace(least, most, count)]
    rows, share = _sample(mean**2 / variance)
    likelihood = _joint(mean[rows], noise[:, rows], noise_weight, scales).sum(axis=1)
    weight = mixing_weights((likelihood / likelihood.max(axis=0)).T, share)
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


def _quantile(share: Floats, centre: Floats, sd: Floats, tail: float) -> Floats:
    """A quantile of each column's mixture: Newton's method on the probit, kept in a bracket."""
    target = special.ndtri(tail)
    own = centre + target * sd
    low, high = own.min(axis=0), own.max(axis=0)
    point = (share * own).sum(axis=0)
    found, open_genes = point.copy(), np.arange(point.size)
    for _ in range(100):
        z = (point - centre) / sd
        probit = special.ndtri(np.clip((share * special.ndtr(z)).sum(axis=0), 1e-200, 1 - 1e-15))
        density = (share / sd * np.exp(np.maximum(-0.5 * z * z, -200))).sum(axis=0)
        miss = probit - target
        low, high = np.where(miss < 0, point, low), np.where(miss < 0, high, point)
        newton = point - miss * np.exp(-0.5 * probit**2) / density
        inside = (newton >= low) & (newton <= high)
        point = np.where(inside, newton, (low + high) / 2)
        found[open_genes] = point
        # The error after a Newton step is about the square of the one before it.
        going = (np.abs(miss) > np.where(inside, 1e-4, 1e-9)) & (high > low)
        if not going.any():
            break
        if not going.all():
            open_genes, point, low, high = (v[going] for v in (open_genes, point, low, high))
            share, centre, sd = (v.compress(going, axis=1) for v in (share, centre, sd))
    return np.asarray(found)
