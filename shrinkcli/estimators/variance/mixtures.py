"""Priors that are mixtures of inverse gammas, with weights fitted by maximum likelihood.

`npmle` mixes narrow components at many scales; `mixture` mixes many widths around one mode.
"""

from __future__ import annotations

from functools import lru_cache, partial
from typing import Any

import numpy as np
from msgspec.structs import replace
from scipy import special

from shrinkcli.estimators.numerics import log_sum_exp, mixing_weights, peak, unconverged_prior
from shrinkcli.estimators.variance import losses
from shrinkcli.estimators.variance.base import (
    Fit,
    Variances,
    f_tail,
    log_bias,
    log_noise,
    row_by_row,
)
from shrinkcli.estimators.variance.binning import Binned
from shrinkcli.estimators.variance.inverse_gamma import df_with_log_noise, mixture_curve
from shrinkcli.tables import Floats, Ints, PriorCurve, chunks

# For `npmle`.
POINT_MASS_DF = 1e6  # an inverse gamma with this many df is as good as a point mass
MOST_COMPONENTS = 64
# The lowest atoms are put down to chance if they add less log-likelihood and hold fewer genes.
CHANCE_GAIN, CHANCE_GENES = 5.0, 10

# For `mixture`, which tries two families of components. A family is a list of df, with the offsets
# in log scale that give all components the same mode: of the variance, or of the precision.
VARIANCE_MODE_DF = np.array([0.5, 1.5, 3, 6, 12, 24, 60, 1000])
PRECISION_MODE_DF = np.array([2.001, 2.03, 2.4, 3.5, 6, 12, 40, 1000])
FAMILIES = (
    (VARIANCE_MODE_DF, np.log1p(2 / VARIANCE_MODE_DF)),
    (PRECISION_MODE_DF, np.log1p(-2 / PRECISION_MODE_DF)),
)
CLEARLY_BETTER = 8.0  # more log-likelihood than one variance that is small by chance can add

SCORE_STEP = 0.125  # the spacing in log mean square of the table behind `null_score`


@lru_cache(maxsize=8)
def _chi_square_tail(df: float) -> tuple[Floats, Floats]:
    """Log ratios of a mean square to its variance, and their log tails, down to about 1e-200."""
    ratios = np.linspace(-16, np.log(special.chdtri(df, 1e-200) / df), 4096)
    return ratios, np.log(special.chdtrc(df, df * np.exp(ratios)))


def _softplus(x: Floats) -> Floats:
    """log(1 + eˣ). `np.logaddexp` takes four times as long."""
    return np.asarray(np.maximum(x, 0) + np.log1p(np.exp(-np.abs(x))))


def log_likelihood(nodes: Binned, log_scale: Floats, prior_df: Floats) -> Floats:
    """The density of log s² at each node under each component: (..., nodes, components)."""
    return _components(nodes.log, nodes.class_df, nodes.df_class, log_scale, prior_df)[0]


def _components(
    log: Floats, levels: Floats, level: Ints, log_scale: Floats, prior_df: Floats
) -> tuple[Floats, Floats, Floats]:
    """For each log s² and component: the log density, and the posterior's log scale and df.

    Each s² has `levels[level]` df. Under one component, s²/scale has an F distribution.
    """
    df = levels[:, None]
    total = df + prior_df
    log_odds = log[:, None] + np.log(df / prior_df)[level] - log_scale[..., None, :]
    log1p_odds = _softplus(log_odds)
    constant = special.betaln(df / 2, prior_df / 2)[level]
    density = (df[level] * log_odds - total[level] * log1p_odds) / 2 - constant
    posterior_log_scale = log_scale[..., None, :] + log1p_odds + np.log(prior_df / total)[level]
    return density, posterior_log_scale, total[level]


class GammaMixture(Fit, frozen=True):
    """A prior whose components are σ² ~ scale·df/χ²(df)."""

    weight: Floats
    log_scale: Floats
    df: Floats
    loss: str
    # Posteriors are computed on a lattice in log s² with this origin and step, and interpolated.
    origin: float
    step: float
    converged: bool

    @property
    def has_prior(self) -> bool:
        return True

    def _posterior(self, log: Floats, levels: Floats, level: Ints) -> tuple[Floats, Floats, Floats]:
        """The log weight, log scale and df of each component of each posterior."""
        density, log_scale, df = _components(log, levels, level, self.log_scale, self.df)
        joint = density + np.log(self.weight)
        return joint - log_sum_exp(joint)[:, None], log_scale, df

    def _at_nodes(self, data: Variances) -> tuple[Binned, tuple[Floats, Floats, Floats]]:
        nodes = Binned.of(data, self.origin, self.step)
        return nodes, self._posterior(nodes.log, nodes.class_df, nodes.df_class)

    def shrink(self, data: Variances) -> Floats:
        nodes, posterior = self._at_nodes(data)
        return np.exp(nodes.interpolate(losses.log_estimate(self.loss, *posterior)))[None]

    def posterior(self, data: Variances) -> tuple[Floats, Floats]:
        """The inverse gamma with the same mean and variance of log σ²."""
        nodes, (log_weight, log_scale, df) = self._at_nodes(data)
        weight, logs = np.exp(log_weight), log_scale - log_bias(df)
        mean = (weight * logs).sum(axis=1)
        variance = (weight * ((logs - mean[:, None]) ** 2 + log_noise(df))).sum(axis=1)
        matched = df_with_log_noise(variance)
        scale = nodes.interpolate(mean + log_bias(matched))
        return np.exp(scale), 1 / nodes.interpolate(1 / matched)

    def null_tail(self, data: Variances, mean_square: Floats, df_effect: Floats) -> Floats:
        """The tail of F averaged over each gene's posterior (Ignatiadis & Sen)."""
        own_df = np.broadcast_to(data.df.values, data.genes)
        tail = np.empty(data.genes)
        for rows in chunks(data.genes, self.weight.size):
            levels, level = np.unique(own_df[rows], return_inverse=True)
            log_weight, log_scale, df = self._posterior(data.log[0, rows], levels, level)
            statistic = mean_square[rows, None] * np.exp(-log_scale)
            tails = f_tail(statistic, df_effect[rows, None], df)
            tail[rows] = (np.exp(log_weight) * tails).sum(axis=1)
        return np.minimum(tail, 1)

    def null_score(self, data: Variances, mean_square: Floats, df_effect: float) -> Floats:
        """−log `null_tail`, with the components taken as point masses.

        It is interpolated in a table with a row for each node and a column for each mean square.
        """
        nodes, (log_weight, _, _) = self._at_nodes(data)
        ratios, log_tail = _chi_square_tail(df_effect)
        first = self.log_scale.min() + ratios[0]
        grid = np.arange(first, self.log_scale.max() + ratios[-1], SCORE_STEP)
        tails = np.exp(np.interp(grid - self.log_scale[:, None], ratios, log_tail))
        tail = np.exp(np.maximum(log_weight, -100)) @ tails
        # log(−log p) is nearly linear in the log mean square, with slope 1 past the table's end.
        table = np.log(np.maximum(-np.log(tail), 1e-12))
        position = np.maximum(np.log(np.maximum(mean_square[0], 1e-300)) - first, 0) / SCORE_STEP
        inside = np.minimum(position, grid.size - 1.001)
        score = nodes.interpolate_along(table, inside) + (position - inside) * SCORE_STEP
        return np.atleast_2d(np.exp(score))

    def mean_log_likelihood(self, nodes: Binned) -> float:
        joint = log_likelihood(nodes, self.log_scale, self.df) + np.log(self.weight)
        return float(nodes.share @ log_sum_exp(joint))

    def hyperparameters(self) -> dict[str, Any]:
        return {"weight": self.weight, "variance": np.exp(self.log_scale), "df": self.df}

    def warnings(self, data: Variances) -> list[str]:
        found = losses.missing_moment(self.loss, self.df + data.df.values.min())
        if not self.converged:
            found.append(unconverged_prior("variances", "--method smyth"))
        return found

    def prior_curve(self) -> PriorCurve:
        return mixture_curve(self.weight, self.log_scale, self.df)


def _solve(nodes: Binned, density: Floats, tolerance: float = 1e-9) -> tuple[Floats, Floats, bool]:
    """The best weights for each table of log densities, their mean log-likelihood, and success."""
    largest = density.max(axis=-1)
    # The floor keeps subnormal numbers, which are slow, out of the solver.
    likelihood = np.exp(np.maximum(density - largest[..., None], -100))
    best = mixing_weights(likelihood, nodes.share, tolerance)
    at_nodes = largest + np.log((likelihood @ best.weight[..., None])[..., 0])
    return best.weight, at_nodes @ nodes.share, best.converged


def _fitted(
    data: Variances, nodes: Binned, log_scale: Floats, df: Floats, loss: str, step: float
) -> GammaMixture:
    """The best mixture of these components, without those that hold next to no gene."""
    weight, _, converged = _solve(nodes, log_likelihood(nodes, log_scale, df))
    kept = weight > 1e-3 / data.genes
    weight, origin = weight[kept] / weight[kept].sum(), float(data.log.mean())
    return GammaMixture(weight, log_scale[kept], df[kept], loss, origin, step, converged)


def npmle(data: Variances, loss: str, pivot: bool) -> Fit:
    return row_by_row(partial(npmle_row, loss=loss), data)


def npmle_row(data: Variances, loss: str) -> GammaMixture:
    """Koenker & Gu's prior: atoms on an even grid in log σ², wherever there are variances."""
    origin = float(data.log.mean())
    width = float(np.sqrt(data.df.noise.min()))  # of the likelihood, in log variance
    finest = float(np.clip(width / 6, 0.02, 0.15))
    occupied = Binned.of(data, origin, finest).log - origin
    spacing = finest
    while (grid := np.unique(np.round(occupied / spacing))).size > MOST_COMPONENTS:
        spacing *= 1.13
    # Points further apart than the likelihood is wide would leave gaps, and estimates would jump
    # from point to point. Components as wide as the spacing fill the gaps.
    df = POINT_MASS_DF if spacing <= width else 2 / spacing**2
    step = spacing / 2
    nodes = Binned.of(data, origin, step)
    fit = _fitted(data, nodes, origin + spacing * grid, np.full(grid.size, df), loss, step)
    return _without_chance_atoms(fit, nodes, data.genes)


def _without_chance_atoms(fit: GammaMixture, nodes: Binned, genes: int) -> GammaMixture:
    """Drop the lowest components while they hold few genes and add little likelihood.

    The exact maximum often gives the smallest variance an atom of its own, and so leaves unshrunk
    the very gene that most needs it.
    """
    joint = log_likelihood(nodes, fit.log_scale, fit.df) + np.log(fit.weight)
    # Column k of each of these describes the prior without the components below k.
    log_density = np.logaddexp.accumulate(joint[:, ::-1], axis=1)[:, ::-1]
    weight_left = np.cumsum(fit.weight[::-1])[::-1]
    reached = genes * (nodes.share @ log_density - np.log(weight_left))
    by_chance = (reached[0] - reached < CHANCE_GAIN) & (genes * (1 - weight_left) < CHANCE_GENES)
    first = int(np.flatnonzero(by_chance)[-1])
    weight = fit.weight[first:] / weight_left[first]
    return replace(fit, weight=weight, log_scale=fit.log_scale[first:], df=fit.df[first:])


def mixture(data: Variances, loss: str) -> Fit:
    return row_by_row(partial(_mixture_row, loss=loss), data)


def _mixture_row(data: Variances, loss: str) -> GammaMixture:
    """Lu & Stephens's prior, with its mode and its kind of unimodality by profile likelihood."""
    origin = float(data.log.mean())
    step = float(np.sqrt(min(data.df.noise.min(), 0.3) + 2 / VARIANCE_MODE_DF[-1]) / 4)
    nodes, coarse = Binned.of(data, origin, step), Binned.of(data, origin, 4 * step)

    def profile(modes: Floats) -> tuple[Floats, bool]:
        """The best mean log-likelihood for families × candidate log modes, and success."""
        density = [
            log_likelihood(coarse, candidates[:, None] + offset, df)
            for candidates, (df, offset) in zip(modes, FAMILIES, strict=True)
        ]
        return _solve(coarse, np.array(density), tolerance=1e-5)[1:]

    # A coarse search over the bulk of the variances, then a finer one around each family's best.
    low, high = np.quantile(data.log[0] - data.df.bias, [0.03, 0.97])
    modes, spacing = np.linspace(low, high, 7), (high - low) / 12
    reached, coarse_converged = profile(np.array([modes, modes]))
    near = modes[reached.argmax(axis=1), None] + spacing * np.arange(-2, 3)
    reached, fine_converged = profile(near)
    # The second family does not shrink variances that are small by chance, so it must earn its use.
    family = int(data.genes * (reached[1].max() - reached[0].max()) > CLEARLY_BETTER)
    df, offset = FAMILIES[family]
    mode = near[family, 0] + spacing * peak(reached[family])
    fit = _fitted(data, nodes, mode + offset, df, loss, step)
    return replace(fit, converged=fit.converged and coarse_converged and fine_converged)
