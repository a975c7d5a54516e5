"""Runs a plug-in's plain functions as a variance estimator, and checks what they return."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from shrinkcli.errors import DataError
from shrinkcli.estimators.variance.base import Fit, Variances, row_by_row
from shrinkcli.tables import Floats

Rule = Callable[[Floats, Floats], Floats]


def _arrays(data: Variances) -> tuple[Floats, Floats]:
    return data.values[0].copy(), np.broadcast_to(data.df.values, data.genes).copy()


class _External(Fit, frozen=True):
    name: str
    rule: Rule
    stands_alone = False  # a plug-in's rule may look at all the genes that it is given

    def shrink(self, data: Variances) -> Floats:
        shrunk = np.asarray(self.rule(*_arrays(data)), dtype=np.float64)
        if shrunk.shape != (data.genes,) or not (np.isfinite(shrunk) & (shrunk > 0)).all():
            raise DataError(
                f"The plug-in {self.name!r} did not return one positive, finite variance for each "
                "gene. Use another --method, and tell its authors."
            )
        return shrunk[None]


def fit_external(name: str, fit: Callable[[Floats, Floats], Rule], data: Variances) -> Fit:
    return row_by_row(lambda row: _External(name, fit(*_arrays(row))), data)
