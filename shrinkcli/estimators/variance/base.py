"""What every variance estimator takes and returns.

An estimator is a function `fit(data: Variances, **options) -> Fit`. The data have a column for
each gene, and a row for each resample; the observed data are a single row. Each row is fitted on
its own. Variances are positive and finite, and df are positive.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from msgspec import Struct
from msgspec.structs import replace
from scipy import special

from shrinkcli.tables import Floats, Ints, PriorCurve

CLASS_RATIO = 1.15  # the largest ratio between neighbouring values in `Degrees.classes`


def log_bias(df: Any) -> Floats:
    """E log(χ²/df)."""
    return np.asarray(special.digamma(df / 2) - np.log(df / 2))


def log_noise(df: Any) -> Floats:
    """Var log(χ²/df)."""
    return np.asarray(special.zeta(2, df / 2))


class Degrees(Struct, frozen=True):
    """The genes' df, and what depends on them alone and so is computed once for a run.

    When all genes have the same df, the arrays have length 1 and broadcast.
    """

    values: Floats
    bias: Floats  # E log(χ²/df)
    noise: Floats  # Var log(χ²/df)
    total: float
    median: float
    # Some methods do costly work for each distinct df, so a short list of classes stands for all
    # df. A gene's df lies between classes[below] and the next, a share `above` of the way up on a
    # log scale.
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
        """The df of some genes. The total, the median and the classes stay those of all genes."""
        if self.uniform:
            return self
        names = ("values", "bias", "noise", "below", "above")
        return replace(self, **{name: getattr(self, name).take(genes) for name in names})


class Variances(Struct, frozen=True):
    """Sample variances and their logs, resamples × genes. Estimators must not change them."""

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
        """The mean and the centred sum of squares of log s² − E log(χ²/df), in each row.

        Both are columns. A bias that is common to all genes is subtracted from the mean alone,
        which saves a pass over the data.
        """
        log = self.log if self.df.uniform else self.log - self.df.bias
        mean = log.mean(axis=1, keepdims=True)
        squares = (log[:, None, :] @ log[:, :, None])[:, 0] - self.genes * mean**2
        if self.df.uniform:
            mean = mean - self.df.bias
        return mean, np.maximum(squares, 0)


class Fit(Struct, frozen=True):
    """A fitted rule, which applies to the data that it was fitted on, or to other genes.

    `shrink` and `null_score` take as many rows as the rule was fitted on. The other methods are
    called only for a fit to a single row.
    """

    stands_alone = True  # whether an estimate depends on nothing but the fit and its own gene

    @property
    def has_prior(self) -> bool:
        """Whether the rule gives a sensible estimate for a gene with no df of its own."""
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
        """What `pivot=true` resamples: a non-negative score that rises as the model's p falls.

        Unlike the F statistic, it has nearly the same null distribution whatever the prior and the
        gene's df, so the scores of all genes can be pooled.
        """
        raise NotImplementedError

    def posterior(self, data: Variances) -> tuple[Floats, Floats] | None:
        """The scale and df of each gene's posterior σ² ~ scale·df/χ²(df), if there is one."""
        return None

    def prior_curve(self) -> PriorCurve | None:
        return None


class _Rows(Fit, frozen=True):
    """A separate fit for each row."""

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
    """The logarithm of `f_tail`. Where the tail underflows, its leading term takes over."""
    tail = f_tail(statistic, np.array(df_effect), np.array(df))
    a, b = df / 2, df_effect / 2
    odds = np.maximum(df_effect * statistic / df, 1e-300)
    far = -a * np.log1p(odds) - (b - 1) * np.log1p(1 / odds) - np.log(a) - special.betaln(a, b)
    return np.where(tail > 1e-290, np.log(np.maximum(tail, 1e-290)), far)
