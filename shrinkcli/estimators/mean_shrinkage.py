"""Apply a mean estimator to real genes, with the variances that it asks for."""

from __future__ import annotations

from typing import Any

import numpy as np
from msgspec import Struct
from msgspec.structs import replace

from shrinkcli.errors import DataError
from shrinkcli.estimators import registry
from shrinkcli.estimators.mean.base import Effects, MeanFit
from shrinkcli.estimators.method import Choice
from shrinkcli.estimators.shrinkage import GeneVariances, Shrinkage, shrink
from shrinkcli.tables import Floats, compact

LEAST_GENES_FOR_AUTO = 200  # with fewer the fitted prior is too noisy for intervals to hold


class ShrunkMeans(Struct, frozen=True):
    choice: Choice
    estimate: Floats
    lower: Floats
    upper: Floats
    hyperparameters: dict[str, Any]
    warnings: tuple[str, ...] = ()


def shrink_means(
    choice: Choice,
    mean: Floats,
    factor: Floats,
    shrinkage: Shrinkage,
    level: float,
    reference: GeneVariances | None = None,
    threads: int = 1,
) -> ShrunkMeans:
    """Shrink the effects, and give each an interval at `level`.

    `factor` turns the variances of `shrinkage` into those of `mean`. Genes without a mean or a
    variance of their own get NaN.
    """
    genes = shrinkage.genes
    rows = genes.usable & ~np.isnan(mean)
    count = int(rows.sum())
    if choice.method.name == "auto":
        choice = registry.choose("mean", "adaptive" if count >= LEAST_GENES_FOR_AUTO else "none")
    if choice.method.name == "none" and not count:
        return ShrunkMeans(choice, mean, mean * np.nan, mean * np.nan, {})
    if count < choice.method.least_genes:
        raise DataError(
            f"Mean method {choice.method.name!r} needs at least {choice.method.least_genes} genes "
            f"with a mean and a positive variance, not {count}. Use --mean-method none."
        )
    # The estimator works in units of a typical standard error, so the data's scale cannot matter.
    unit = float(np.sqrt(np.median((genes.variance * factor)[rows])))
    to_units = compact(factor[rows] / unit**2)

    def in_units(variance: Floats, df: Floats) -> tuple[Floats, Floats]:
        return variance[rows] * to_units, compact(df[rows])

    def refit(name: str, on: GeneVariances) -> Shrinkage:
        return shrink(registry.choose("variance", name), on, "estimate", reference)

    def posterior_of(fitted: Shrinkage) -> tuple[Floats, Floats]:
        return in_units(*(fitted.posterior() or (genes.variance, genes.df)))

    def moderated() -> tuple[Floats, Floats]:
        own = shrinkage.posterior() if shrinkage.fit.has_prior else None
        return in_units(*own) if own else posterior_of(refit("auto", genes))

    def shrunk_by(name: str, df: Floats) -> Floats:
        assumed = genes.df.copy()
        assumed[rows] = df
        return np.asarray(refit(name, replace(genes, df=assumed)).variance[rows] * to_units)

    fit: MeanFit = choice.fit(
        Effects(
            mean[rows] / unit,
            *in_units(genes.variance, genes.df),
            level=level,
            for_interval=lambda: posterior_of(shrinkage),
            moderated=moderated,
            shrunk_by=shrunk_by,
            threads=threads,
        )
    )
    estimate, lower, upper = (np.full(mean.size, np.nan) for _ in range(3))
    lower[rows], upper[rows] = unit * fit.lower, unit * fit.upper
    if choice.method.name == "none":
        estimate = mean  # a change of units and back could alter the last digit
    else:
        estimate[rows] = unit * fit.estimate
    fitted = {
        name: value * unit if name in fit.in_effect_units else value
        for name, value in fit.hyperparameters.items()
    }
    return ShrunkMeans(choice, estimate, lower, upper, fitted, fit.warnings)
