"""Apply a variance estimator to real genes: some unusable, perhaps with a trend or a reference."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property, partial
from typing import Any, Literal

import numpy as np
from msgspec import Struct
from msgspec.structs import replace

from shrinkcli.errors import DataError
from shrinkcli.estimators import registry
from shrinkcli.estimators.method import Choice
from shrinkcli.estimators.variance import trend
from shrinkcli.estimators.variance.auto import Purpose, resolve
from shrinkcli.estimators.variance.base import Degrees, Fit, Variances
from shrinkcli.estimators.variance.plain import Unshrunk
from shrinkcli.tables import Bools, Floats, PriorCurve, compact, where_true

NO_DF = 1e-10  # stands for 0 df, at which the posterior is the prior
LEAST_GENES_TO_FIT_ON = 30


class GeneVariances(Struct, frozen=True, dict=True):
    """Variances on a scale where genes are comparable: that of one observation, if known."""

    variance: Floats
    df: Floats
    average: Floats | None = None  # asks for a trend; present for every usable gene
    covariates: Floats | None = None  # genes × further terms of that trend
    fit_on: Bools | None = None  # the genes whose variances, less the trend, fit the prior
    # Whether the trend follows the variance within subjects, beside something else or alone.
    within_subjects: Literal["", "also", "only"] = ""
    cautions: list[str] = []  # about the trend's inputs, for the user

    @cached_property
    def usable(self) -> Bools:
        return (self.variance > 0) & (self.df > 0)

    def usable_ones(self) -> Variances:
        variance, df = (where_true(values, self.usable) for values in (self.variance, self.df))
        return Variances.of(variance, Degrees.of(df))

    def with_evident_trend(self, average: Floats | None, average_error: Floats) -> GeneVariances:
        if average is None:
            return self
        columns = self.variance, self.df, average, np.nan_to_num(average_error)
        evident = trend.is_evident(*(where_true(column, self.usable) for column in columns))
        return replace(self, average=average) if evident else self

    def with_covariates(self, columns: Floats) -> GeneVariances:
        """With more terms in its trend."""
        if self.covariates is not None:
            columns = np.hstack([self.covariates, columns])
        return replace(self, covariates=columns)

    def with_curve_in(self, along: Floats) -> GeneVariances:
        """With a second smooth curve in its trend. `along` is known for every usable gene."""
        known = where_true(along, self.usable)
        filled = np.where(np.isfinite(along), along, np.median(known))
        return self.with_covariates(trend.Spline.through(known).basis(filled))

    def with_trend_within_subjects(self, log_within: Floats) -> GeneVariances:
        if self.average is None:
            return replace(self, average=log_within, within_subjects="only")
        return replace(self.with_curve_in(log_within), within_subjects="also")

    def trend_inputs(self, rows: Bools) -> tuple[Floats, Floats | None]:
        assert self.average is not None
        covariates = None if self.covariates is None else self.covariates[rows]
        return where_true(self.average, rows), covariates


class Shrinker(Struct, frozen=True, dict=True):
    """The whole procedure, refitted on each row of a block of permuted variances."""

    choice: Choice
    df: Degrees
    make_basis: Callable[[], Floats] | None  # the trend's, which only a refit needs
    fit_on: Bools | None = None  # None: all genes

    @cached_property
    def basis(self) -> Floats | None:
        return None if self.make_basis is None else self.make_basis()

    @property
    def pivots(self) -> bool:
        return self.choice.options.get("pivot") is True and self.choice.method.model_null

    def on(self, genes: Bools) -> Shrinker:
        """The same procedure for some of the genes."""
        df = Degrees.of(np.broadcast_to(self.df.values, genes.shape)[genes])
        basis = None if self.basis is None else partial(_orthonormal, self.basis[genes])
        fit_on = None if self.fit_on is None else self.fit_on[genes]
        return Shrinker(self.choice, df, basis, fit_on)

    def score(self, mean_square: Floats, variance: Floats, df_effect: float, out: Floats) -> None:
        """Write to `out` what the test ranks by: the statistic, or the pivot.

        A negative mean square marks a gene that a resample cannot test, and its score stays so.
        """
        data = Variances.of(variance, self.df)
        if self.basis is not None:
            log_curve = trend.coefficients(data, self.basis) @ self.basis.T
            data, curve = trend.divide_out(data, log_curve, self.basis.shape[1])
            mean_square = mean_square / curve
        fit: Fit = self.choice.fit(_of_genes(data, self.fit_on))
        if self.pivots:
            np.copysign(fit.null_score(data, np.abs(mean_square), df_effect), mean_square, out=out)
        else:
            np.divide(mean_square, fit.shrink(data), out=out)


def _of_genes(data: Variances, genes: Bools | None) -> Variances:
    """Those genes alone, unless they are too few to fit a prior on."""
    if genes is None or genes.sum() < LEAST_GENES_TO_FIT_ON:
        return data
    df = Degrees.of(np.broadcast_to(data.df.values, genes.shape)[genes])
    return Variances(data.values[:, genes], data.log[:, genes], df, data.trend_df)


def _orthonormal(columns: Floats) -> Floats:
    return np.linalg.qr(columns)[0]


class _Part(Struct, frozen=True):
    """Some of the genes, with their variances relative to the trend's curve."""

    genes: Bools
    data: Variances
    curve: Floats | float


class Shrinkage(Struct, frozen=True):
    """A fit and its estimates for every gene.

    A gene with no variance of its own gets what the other genes suggest, which is the prior where
    there is one; `sample` leaves it as it is.
    """

    genes: GeneVariances
    variance: Floats
    shrinker: Shrinker
    fit: Fit
    parts: list[_Part]

    @property
    def choice(self) -> Choice:
        return self.shrinker.choice

    @property
    def fitted_on(self) -> Variances:
        """The variances that the prior was fitted to, relative to any trend."""
        return _of_genes(self.parts[0].data, self.shrinker.fit_on)

    def null_tail(self, mean_square: Floats, df_effect: Floats) -> Floats:
        tail = np.full(self.variance.shape, np.nan)
        for part in self.parts:
            relative = mean_square[part.genes] / part.curve
            tail[part.genes] = self.fit.null_tail(part.data, relative, df_effect[part.genes])
        return tail

    def posterior(self) -> tuple[Floats, Floats] | None:
        """The scale and df of each gene's posterior, where the method defines them."""
        scale, df = (np.full(self.variance.size, np.nan) for _ in range(2))
        for part in self.parts:
            found = self.fit.posterior(part.data)
            if found is None:
                return None
            scale[part.genes], df[part.genes] = found[0] * part.curve, found[1]
        return scale, compact(df)

    def hyperparameters(self) -> dict[str, Any]:
        fitted = self.fit.hyperparameters()
        if parameters := self.parts[0].data.trend_df:
            fitted["trend_parameters"] = parameters
        if self.genes.within_subjects:
            fitted["trend_within_subjects"] = self.genes.within_subjects
        return fitted

    def warnings(self) -> list[str]:
        return [*self.genes.cautions, *self.fit.warnings(self.parts[0].data)]

    def prior_curve(self, factor: float) -> PriorCurve | None:
        curve = self.fit.prior_curve()
        level = factor * float(np.median(self.parts[0].curve))
        return curve and PriorCurve(curve.variance * level, curve.mass)


def shrink(
    choice: Choice,
    genes: GeneVariances,
    purpose: Purpose = "estimate",
    reference: GeneVariances | None = None,
) -> Shrinkage:
    """Fit on the usable genes of `reference`, by default the genes themselves."""
    source = reference or genes
    if not (genes.usable.any() and source.usable.any()):
        raise DataError(
            "No gene has a positive variance on more than 0 degrees of freedom, so there is "
            "nothing to shrink. Variances need replicates."
        )
    raw = source.usable_ones()
    curve = make_basis = None
    if source.average is not None:
        inputs = source.trend_inputs(source.usable)
        curve = trend.Curve.fit(raw, *inputs)
        make_basis = partial(curve.predictors.basis, *inputs)

    def part(of: GeneVariances, rows: Bools, data: Variances) -> _Part:
        if curve is None or of.average is None:
            return _Part(rows, data, 1.0)
        log_curve = curve.log_at(*of.trend_inputs(rows))
        data, level = trend.divide_out(data, log_curve, curve.parameters)
        return _Part(rows, data, level[0])

    usable, parts = genes.usable, [part(source, source.usable, raw)]
    fit_on = None if source.fit_on is None else source.fit_on[source.usable]
    fitted_on = _of_genes(parts[0].data, fit_on)
    if reference is not None:
        parts = [part(genes, usable, genes.usable_ones())]

    choice = resolve(choice, fitted_on, purpose)
    fit: Fit = choice.fit(fitted_on)
    variance = np.full(usable.shape, np.nan)
    relative = fit.shrink(parts[0].data)[0]
    variance[usable] = relative * parts[0].curve

    # Genes with no variance of their own enter as typical ones with next to no df.
    rest = ~usable if genes.average is None else ~usable & ~np.isnan(genes.average)
    if isinstance(fit, Unshrunk):
        variance = genes.variance
    elif rest.any():
        count, typical = int(rest.sum()), float(np.exp(np.log(relative).mean()))
        level = typical * float(np.median(parts[0].curve))
        stand_ins = Variances.of(np.full(count, level), Degrees.of(np.full(count, NO_DF)))
        others = part(genes, rest, stand_ins)
        suggested = fit.shrink(others.data)[0] if fit.has_prior else typical
        variance[rest] = suggested * others.curve
        if fit.has_prior:
            parts.append(others)
    shrinker = Shrinker(choice, raw.df, make_basis, fit_on)
    return Shrinkage(genes, variance, shrinker, fit, parts)


def shrink_table(
    variance: Floats, df: Floats, factor: Floats | None = None, method: str = "auto"
) -> Floats:
    """Shrunk variances on the scale of `variance`; NaN for genes with none of their own."""
    scale = np.ones(1) if factor is None else factor
    genes = GeneVariances(variance / scale, np.broadcast_to(df, variance.shape))
    if not genes.usable.any():
        return np.full(variance.shape, np.nan)
    shrunk = shrink(registry.choose("variance", method), genes).variance
    return np.where(genes.usable, shrunk * scale, np.nan)
