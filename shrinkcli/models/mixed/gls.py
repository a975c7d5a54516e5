"""Generalised least squares (GLS) at the REML estimates, for a chunk of genes at once."""

from __future__ import annotations

import numpy as np
from msgspec import Struct

from shrinkcli.design.model import Design, indicators
from shrinkcli.models.mixed import reml, small_sample
from shrinkcli.models.mixed.likelihood import Likelihood
from shrinkcli.models.mixed.one_factor import OneFactor
from shrinkcli.models.mixed.several_factors import Factors, SeveralFactors
from shrinkcli.models.summary import Summary
from shrinkcli.models.weighted import WeightedBasis, row_dot, tested_coefficients
from shrinkcli.tables import Bools, Floats, Matrix


class RandomLevels(Struct, frozen=True):
    members: Floats  # Z: samples × the levels of all random factors
    several: Factors | None  # how the factors nest, if there is more than one

    @classmethod
    def of(cls, design: Design) -> RandomLevels:
        codes = list(design.random.values())
        members = np.hstack([indicators(factor) for factor in codes])
        return cls(members, Factors.of(codes) if len(codes) > 1 else None)

    def cells_per_gene(self, design: Design, own_weights: bool) -> int:
        """The size of the fit's largest arrays. A gap counts as a weight of the gene's own."""
        samples, levels = self.members.shape
        columns = design.nuisance.shape[1] + design.df_effect
        if self.several:
            return int(samples * (columns + self.several.others.shape[1] + 1))
        return int(samples * columns + (levels**2 if own_weights else 0))


class GeneFits(Struct, frozen=True):
    """Each array has a row for each gene."""

    effects: Floats  # the coefficients of the tested columns
    mean_square: Floats  # of the effect, on the scale of error_variance × inflation
    error_variance: Floats  # σ²
    ratio: Floats  # the λ of each random factor
    # The effect's variance over that without random effects. For an F-test, the geometric mean
    # over its contrasts; `unevenness` is that mean over the inflation of the most precise one.
    inflation: Floats
    unevenness: Floats
    df: Floats  # Satterthwaite's
    widening: Floats  # Kenward & Roger's factor on the variance
    adjusted: Floats  # the values less the fitted nuisance
    # With one random factor: the error's sum of squares within its levels, and the df of that.
    within_squares: Floats
    within_df: Floats
    unconverged: Bools

    @classmethod
    def without_random_effects(cls, values: Matrix, design: Design, plain: Summary) -> GeneFits:
        """New arrays that hold the least-squares fit."""
        genes = len(values)
        effects = np.full((genes, design.df_effect), np.nan)
        for k, known in enumerate(plain.effects.values() if plain.mean is None else [plain.mean]):
            effects[:, k] = known
        return cls(
            effects=effects,
            mean_square=plain.mean_square.copy(),
            error_variance=plain.variance.copy(),
            ratio=np.zeros((genes, len(design.random))),
            inflation=np.ones(genes),
            unevenness=np.ones(genes),
            df=plain.df.copy(),
            widening=np.ones(genes),
            adjusted=values.astype(np.float64),
            within_squares=np.zeros(genes),
            within_df=np.zeros(genes),
            unconverged=np.zeros(genes, dtype=bool),
        )


class _LeastSquares(Struct, frozen=True):
    """The fit without random effects, on values that are whitened: multiplied by √weight.

    `weight`, `root` and `basis` have a single row if all genes have the same weights and gaps.
    """

    mean_weight: Floats  # of each gene, as it was given
    weight: Floats  # scaled to a mean of 1, which suits the search for λ; 0 at a gap
    root: Floats
    basis: Floats  # genes × fixed effects × samples; orthonormal, with the tested ones last
    coefficients: Floats  # on that basis
    residual: Floats
    df: Floats

    @classmethod
    def of(cls, values: Matrix, given: Matrix, design: Design) -> _LeastSquares:
        present = ~np.isnan(values)
        weight = np.where(present, given, 0).astype(np.float64, order="C")
        mean_weight = weight.sum(axis=1) / present.sum(axis=1)
        weight /= mean_weight[:, None]
        if (weight == weight[0]).all():
            weight = weight[:1]
        root = np.sqrt(weight)
        whitened = np.where(present, values, 0).astype(np.float64, order="C") * root
        weighted = WeightedBasis.of(weight, design, absorb=False).extended(design.tested)
        basis = np.stack(weighted.vectors, axis=1) * root[:, None, :]
        coefficients = (basis @ whitened[:, :, None])[:, :, 0]
        residual = whitened - (coefficients[:, None, :] @ basis)[:, 0]
        df = present.sum(axis=1) - weighted.rank
        return cls(mean_weight, weight, root, basis, coefficients, residual, df)


def fit_genes(values: Matrix, weight: Matrix, design: Design, levels: RandomLevels) -> GeneFits:
    """Every gene must have a positive error variance."""
    plain, q = _LeastSquares.of(values, weight, design), design.df_effect
    length = np.sqrt(row_dot(plain.residual, plain.residual))
    unit_residual = plain.residual / length[:, None]

    likelihood: Likelihood
    if levels.several:
        likelihood = SeveralFactors.of(levels.several, plain.weight, plain.basis, unit_residual)
        within_share = within_df = np.zeros(len(values))
    else:
        likelihood = single = OneFactor.of(levels.members, plain.weight, plain.basis, unit_residual)
        within_share, within_df = single.within, plain.df - single.between_df

    ratio, unconverged = reml.best_ratios(likelihood, plain.df)
    peak = likelihood.at(np.arange(len(values)), ratio)
    state, (shift, extra_covariance, response) = peak.state(), peak.solve()
    shift = shift * length[:, None]

    # On the orthonormal basis, least squares would give the effect the covariance σ²·I.
    effect = (plain.coefficients + shift)[:, -q:]
    covariance = np.eye(q) + extra_covariance[:, -q:, -q:]
    precision: Floats = np.asarray(np.linalg.inv(covariance))
    inflation = np.exp(np.linalg.slogdet(covariance)[1] / q)
    effect_squares = row_dot(effect, (precision @ effect[:, :, None])[:, :, 0])
    df, widening = small_sample.df_and_widening(
        peak, state, likelihood.membership, plain.df, response[:, :, -q:], precision
    )

    triangle = (plain.basis[:, -q:] * plain.root[:, None, :]) @ design.tested
    effects = tested_coefficients(triangle, effect, design.tested)
    residual = plain.residual - (shift[:, None, :] @ plain.basis)[:, 0]
    residual /= np.where(plain.root > 0, plain.root, np.nan)
    residual_squares = plain.mean_weight * length**2  # under the weights as they were given
    return GeneFits(
        effects=effects,
        mean_square=plain.mean_weight * effect_squares * inflation / q,
        error_variance=residual_squares * state.squares / plain.df,
        ratio=ratio / plain.mean_weight[:, None],
        inflation=inflation,
        unevenness=inflation / np.maximum(np.linalg.eigvalsh(covariance)[:, 0], 1),
        df=df,
        widening=widening,
        adjusted=residual + np.nan_to_num(effects) @ design.tested.T,
        within_squares=residual_squares * within_share,
        within_df=within_df,
        unconverged=unconverged,
    )
