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
    # The next three are functions, because each may need a fit that most estimators do not use.
    # The variances and df for a t interval: the posterior's if the run's method has one, or else
    # each gene's own.
    for_interval: Callable[[], tuple[Floats, Floats]]
    # Shrunk variances and their df: from the run's prior if it has one, or else from `auto`.
    moderated: Callable[[], tuple[Floats, Floats]]
    # The variances as the named method would shrink them, if the genes had the given df.
    shrunk_by: Callable[[str, Floats], Floats]
    threads: int = 1  # the result must not depend on this


class MeanFit(Struct, frozen=True):
    estimate: Floats
    lower: Floats
    upper: Floats
    hyperparameters: dict[str, Any] = {}
    in_effect_units: tuple[str, ...] = ()  # the hyperparameters that scale with the means
    warnings: tuple[str, ...] = ()


def least_detectable_variance(variance: Floats, level: float) -> float:
    """A floor under the prior variance τ², without which intervals would collapse at τ² = 0.

    It is the τ² that lies z standard errors of its own moment estimate above zero (Hwang, Qiu &
    Zhao 2009): G·τ² = z·√(2·Σ(σ² + τ²)²). Squared, that is a quadratic equation in τ². With very
    few genes it has no positive root, so z is lowered there.
    """
    genes = variance.size
    twice_z_squared = min(2 * float(special.ndtri(max(level, 0.75))) ** 2, genes / 2)
    leading, half_linear = genes * (genes - twice_z_squared), twice_z_squared * variance.sum()
    root = np.sqrt(half_linear**2 + leading * twice_z_squared * (variance**2).sum())
    return float((half_linear + root) / leading)
