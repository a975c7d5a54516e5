"""The two ends of the range: no shrinkage and full shrinkage."""

from __future__ import annotations

from typing import Any

import numpy as np

from shrinkcli.estimators.variance.base import Fit, Variances, f_tail
from shrinkcli.tables import Floats


class Unshrunk(Fit, frozen=True):
    def shrink(self, data: Variances) -> Floats:
        return data.values

    def null_tail(self, data: Variances, mean_square: Floats, df_effect: Floats) -> Floats:
        return f_tail(mean_square / data.values[0], df_effect, data.df.values)

    def posterior(self, data: Variances) -> tuple[Floats, Floats]:
        return data.values[0], data.df.values


class Pooled(Fit, frozen=True):
    variance: Floats

    @property
    def has_prior(self) -> bool:
        return True

    def shrink(self, data: Variances) -> Floats:
        return self.variance

    def hyperparameters(self) -> dict[str, Any]:
        return {"pooled_variance": self.variance.item()}


def sample(data: Variances) -> Fit:
    return Unshrunk()


def pooled(data: Variances) -> Fit:
    weights = np.broadcast_to(data.df.values / data.df.total, data.genes)
    return Pooled((data.values @ np.ascontiguousarray(weights))[:, None])
