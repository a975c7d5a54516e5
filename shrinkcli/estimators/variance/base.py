"""What every variance estimator takes and returns.

An estimator is a function `fit(data: Variances, **options) -> Fit`. Each row of the data is one
permutation and is fitted on its own. Variances are positive and finite, and df are positive.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from msgspec import Struct
from msgspec.structs import replace
from scipy import special

from shrinkcli.tables import Floats, Ints, PriorCurve

CLASS_RATIO = 1.15  # between neighbouring classes of df


def log_bias(df: Any) -> Floats:
    """E log(χ²/df)."""
    return np.asarray(special.digamma(df / 2) - np.log(df / 2))


def log_noise(df: Any) -> Floats:
    """Var log(χ²/df)."""
    return np.asarray(special.zeta(2, df / 2))


class Degrees(Struct, frozen=True):
    """The genes' df, with what depends on them alone and so is computed once per run.

    When all genes share one df the arrays have length 1, and broadcast.
    """

    values: Floats
    bias: Floats
    noise: Floats
    total: float
    median: float
    # A few df that stand for all, for methods that do work per distinct df. A gene lies between
    # classes[below] and the next, a share `above` of the way up.
    classes: Floats
    below: Ints
    above: Floats

    @classmethod
    def of(cls, df: Floats) -> Degrees:
        varied = df if np.ptp(df) else df[:1]
        levels, index = np.unique(varied, return_inverse=True)
        steps = int(np.ceil(np.log(levels[-1] / levels[0]) / np.log(CLASS_RATIO)))
        classes = levels
        if levels.size > steps + 1:
            classes = np.geomspace(levels[0], levels[-1], steps + 1)
        position = np.interp(np.log(levels), np.log(classes), np.arange(classes.size))[index]
        below = position.astype(np.int64)
        return cls(
            values=levels[index],
            bias=log_bias(levels)[index],
            noise=log_noise(levels)[index],
            total=float(df.sum()),
            median=float(np.median(varied)),
            classes=classes,
            below=below,
            above=position - below,
        )

    @property
    def uniform(self) -> bool:
        return self.values.size == 1

    def take(self, genes: Ints) -> Degrees:
        """For a list of these genes, to which a fit is to be applied."""
        if self.uniform:
            return self
        names = ("values", "bias", "noise", "below", "above")
        return replace(self, **{name: getattr(self, name).take(genes) for name in names})


class Variances(Struct, frozen=True):
    """Permutations × genes. Estimators must not change the arrays."""

    values: Floats
    log: Floats
    df: Degrees
    trend_df: int = 0  # parameters of the trend that was divided out, its level included

    @classmethod
    def of(cls, values: Floats, df: Degrees) -> Variances:
        block = np.atleast_2d(values)
        return cls(block, np.log(block), df)

    @property
    def genes(self) -> int:
        return int(self.values.shape[1])

    def rows(self) -> Iterator[Variances]:
        for values, log in zip(self.values, self.log, strict=True):
            yield Variances(values[None], log[None], self.df, self.trend_df)

    def log_moments(self) -> tuple[Floats, Floats]:
        """Each row's mean and centred sum of squares of log s² − E log(χ²/df), as columns."""
        log = self.log if self.df.uniform else self.log - self.df.bias
        mean = log.mean(axis=1, keepdims=True)
        squares = (log[:, None, :] @ log[:, :, None])[:, 0] - self.genes * mean**2
        return mean - self.df.bias if self.df.uniform else mean, np.maximum(squares, 0)


class Fit(Struct, frozen=True):
    """A fitted rule. It applies to the data it was fitted on, or to new genes in as many rows.

    All but `shrink` and `null_score` are asked only of a fit to one row.
    """

    stands_alone = True  # whether an estimate depends on nothing but the fit and its own gene

    @property
    def has_prior(self) -> bool:
        """Whether a gene with next to no df gets a sensible estimate."""
        return False

    def shrink(self, data: Variances) -> Floats:
        """The estimates, in an array that broadcasts to the data's shape."""
        raise NotImplementedError

    def hyperparameters(self) -> dict[str, Any]:
        return {}

    def warnings(self, data: Variances) -> list[str]:
        return []

    def null_tail(self, data: Variances, mean_square: Floats, df_effect: Floats) -> Floats:
        """P-values under the model, for methods whose registry entry has `model_null`."""
        raise NotImplementedError

    def null_score(self, data: Variances, mean_square: Floats, df_effect: float) -> Floats:
        """For `pivot=true`: a quick, non-negative stand-in for the model's p-value, in each row.

        Larger is more extreme, and its null distribution hardly depends on the prior or the df.
        """
        raise NotImplementedError

    def posterior(self, data: Variances) -> tuple[Floats, Floats] | None:
        """Each gene's posterior as scale·df/χ²(df), where the method defines one."""
        return None

    def prior_curve(self) -> PriorCurve | None:
        return None


class _Rows(Fit, frozen=True):
    fits: list[Fit]

    def shrink(self, data: Variances) -> Floats:
        shrunk = np.empty_like(data.values)
        for target, fit, row in zip(shrunk, self.fits, data.rows(), strict=True):
            target[:] = fit.shrink(row)
        return shrunk

    def null_score(self, data: Variances, mean_square: Floats, df_effect: float) -> Floats:
        rows = zip(self.fits, data.rows(), mean_square, strict=True)
        return np.vstack(
            [fit.null_score(row, effect[None], df_effect) for fit, row, effect in rows]
        )


def row_by_row(fit_row: Callable[[Variances], Fit], data: Variances) -> Fit:
    """Fit a block with a rule that takes one row at a time."""
    fits = [fit_row(row) for row in data.rows()]
    return fits[0] if len(fits) == 1 else _Rows(fits)


def f_tail(statistic: Floats, df_effect: Floats, df: Floats) -> Floats:
    """The upper tail of F, for df up to infinity."""
    limit = 1e9  # past this the chi-square limit is the more accurate of the two
    tail = np.asarray(special.fdtrc(df_effect, np.minimum(df, limit), statistic))
    if np.any(df > limit):
        tail = np.where(df > limit, special.chdtrc(df_effect, df_effect * statistic), tail)
    return tail


def log_f_tail(statistic: Floats, df_effect: float, df: float) -> Floats:
    """Its logarithm, which goes on by the leading term where the tail underflows."""
    tail = f_tail(statistic, np.array(df_effect), np.array(df))
    a, b, odds = df / 2, df_effect / 2, np.maximum(df_effect * statistic / df, 1e-300)
    far = -a * np.log1p(odds) - (b - 1) * np.log1p(1 / odds) - np.log(a) - special.betaln(a, b)
    return np.where(tail > 1e-290, np.log(np.maximum(tail, 1e-290)), far)
