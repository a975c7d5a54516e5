"""Adaptive shrinkage (Stephens 2017): effects are zero, or come from a mixture of centred normals.

A gene's variance σ² is uncertain, so its posterior is replaced by a few quadrature points, called
`noise` below. Both the likelihood and each effect's posterior are then finite mixtures of normals,
with one component for each pair of a prior variance and a quadrature point.
"""

from __future__ import annotations

import numpy as np
from msgspec import Struct
from scipy import special

from shrinkcli.estimators.mean.base import Effects, MeanFit, least_detectable_variance
from shrinkcli.estimators.mean.cubic_table import LEAST_POINTS, CubicTable
from shrinkcli.estimators.mean.normal_mixtures import NormalMixtures
from shrinkcli.estimators.numerics import mixing_weights, unconverged_prior
from shrinkcli.parallel import mapped
from shrinkcli.tables import Floats, Ints, chunks

MOST_COMPONENTS = 30
# With more genes than the first number, the prior is fitted on a sample of that many, which always
# holds the second number of the most extreme genes.
FITTED_GENES, EXTREME_GENES = 4096, 1024

END_TOLERANCE = 1e-6  # of an interval's end, in standard errors

# These affect only the speed.
CHUNK_CELLS, CHUNK_GENES = 120_000, 16_000
TABLE_REACH = 8.0  # the table of intervals' ends covers effects up to this many standard errors


class _Model(Struct, frozen=True):
    prior_variance: Floats  # of each component
    weight: Floats  # components × quadrature points
    floor: float  # for intervals, no component's variance is less than this

    def shares(self, mean: Floats, noise: Floats) -> Floats:
        """Components × points × genes: the posterior probability of each pair."""
        share = _joint_density(mean, noise, self.weight, self.prior_variance)
        share *= 1 / share.sum(axis=(0, 1))
        return share

    def lower_ends(self, mean: Floats, noise: Floats, tail: float, guess: Floats | None) -> Floats:
        ends = np.empty(mean.size)
        for some in chunks(mean.size, self.weight.size, CHUNK_CELLS):
            posterior = self._posterior(mean[some], noise[:, some])
            ends[some] = posterior.quantile(tail, None if guess is None else guess[some])
        return ends

    def _posterior(self, mean: Floats, noise: Floats) -> NormalMixtures:
        """Each effect's posterior, with the components that are below the floor widened to it."""
        share = self.shares(mean, noise)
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
    ends = _LowerEnds.of(model, variance, noise, tail, one_df=not np.ptp(df))
    estimate, lower, upper = np.empty((3, data.mean.size))
    may_be_zero = np.empty(data.mean.size, dtype=bool)

    def fill(rows: slice) -> None:
        mean, their_noise = data.mean[rows], noise[:, rows]
        for some in chunks(mean.size, model.weight.size, CHUNK_CELLS):
            share = model.shares(mean[some], their_noise[:, some])
            kept = np.einsum("cpg,cpg->g", share, prior / (prior + their_noise[:, some]))
            estimate[rows][some] = kept * mean[some]
            may_be_zero[rows][some] = share[prior_variance < floor].sum(axis=(0, 1)) > tail
        # The prior is symmetric, so an effect's upper end mirrors the lower end of its negative.
        lower[rows] = ends(mean, variance[rows], their_noise)
        upper[rows] = -ends(-mean, variance[rows], their_noise)

    mapped(fill, list(chunks(data.mean.size, 1, CHUNK_GENES)), data.threads)
    np.minimum(lower, 0, out=lower, where=may_be_zero)
    np.maximum(upper, 0, out=upper, where=may_be_zero)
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


class _LowerEnds(Struct, frozen=True):
    """The lower ends of intervals, with the help of a table of exact ones. This only saves time.

    If all genes have the same df, an end depends only on log variance and mean/sd, which are the
    table's axes. It is then read from the table wherever that is accurate enough. Otherwise it is
    searched for, from a start so good that most genes need one step and not three.
    """

    model: _Model
    tail: float
    one_df: bool
    least: float  # log variance
    span: float
    table: CubicTable  # of (end − mean)/sd

    @classmethod
    def of(
        cls, model: _Model, variance: Floats, noise: Floats, tail: float, one_df: bool
    ) -> _LowerEnds:
        rows = int(np.clip(np.sqrt(variance.size / 32), LEAST_POINTS, 40))
        columns = 8 * rows
        least, most = np.log(np.quantile(variance, [0.002, 0.998]))
        margin = 0.01 + 2 * (most - least) / rows  # the table's outer cells serve only as starts
        least, most = least - margin, most + margin
        sd = np.repeat(np.exp(np.linspace(least, most, rows) / 2), columns)
        mean = np.tile(np.linspace(-TABLE_REACH, TABLE_REACH, columns), rows) * sd
        sample = slice(None, None, 1 + variance.size // FITTED_GENES)
        factors = np.median(noise[:, sample] / variance[sample], axis=-1, keepdims=True)
        ends = model.lower_ends(mean, factors * sd**2, tail, None)
        table = CubicTable.of(((ends - mean) / sd).reshape(rows, columns))
        return cls(model, tail, one_df, least, most - least, table)

    def __call__(self, mean: Floats, variance: Floats, noise: Floats) -> Floats:
        sd = np.sqrt(variance)
        down = (np.log(variance) - self.least) / self.span
        distance, error = self.table.at(down, mean / sd / (2 * TABLE_REACH) + 0.5)
        ends: Floats = mean + sd * distance
        unsure = np.flatnonzero((error > END_TOLERANCE) | (not self.one_df))
        ends[unsure] = self.model.lower_ends(
            mean[unsure], noise.take(unsure, axis=1), self.tail, ends[unsure]
        )
        return ends
