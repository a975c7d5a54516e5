"""What every mean estimator takes and returns.

An estimator is a function `fit(data: Effects, **options) -> MeanFit`.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
from msgspec import Struct
from scipy import special

from shrinkcli.tables import Floats


class Effects(Struct, frozen=True):
    """Finite means with positive variances, in units that make a typical variance 1."""

    mean: Floats
    variance: Floats
    df: Floats
    level: float
    # A variance and its df for a t interval: the run's posterior if it has one, else the above.
    for_interval: Callable[[], tuple[Floats, Floats]]
    # Like for_interval, but always shrunk: by the run's prior if it has one, else by `auto`.
    moderated: Callable[[], tuple[Floats, Floats]]
    # The variances as shrunk by the named method, if they had these df.
    shrunk_by: Callable[[str, Floats], Floats]
    threads: int = 1  # that the estimator may use, with the same result


class MeanFit(Struct, frozen=True):
    estimate: Floats
    lower: Floats
    upper: Floats
    hyperparameters: dict[str, Any] = {}
    in_effect_units: tuple[str, ...] = ()  # the hyperparameters that scale with the means


def least_detectable_variance(variance: Floats, level: float) -> float:
    """The floor under τ² of Hwang, Qiu & Zhao (2009), which keeps intervals from collapsing.

    It is the τ² that lies z standard errors of its own moment estimate above zero:
    G·τ² = z·√(2·Σ(σ² + τ²)²). That has no root for very few genes, where z is lowered.
    """
    genes = variance.size
    twice_z2 = min(2 * float(special.ndtri(max(level, 0.75))) ** 2, genes / 2)
    linear, leading = twice_z2 * variance.sum(), genes * (genes - twice_z2)
    root = np.sqrt(linear**2 + leading * twice_z2 * (variance**2).sum())
    return float((linear + root) / leading)
