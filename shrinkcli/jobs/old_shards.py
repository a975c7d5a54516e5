"""What is needed to merge shards of formats 1 and 2 to the numbers that their releases gave."""

from __future__ import annotations

from typing import Any

import numpy as np
from msgspec import Struct

from shrinkcli.nulls.multiplicity import SMALLEST_P
from shrinkcli.tables import Bools, Floats


def with_named_fields(entry: dict[str, Any]) -> dict[str, Any]:
    """A contrast's entry as format 3 has it. The older formats list some fields by position."""
    named = entry | {"at_grid": entry.get("at_rungs", [])}
    for key, names in (("prior", ("variance", "mass")), ("maxima", ("resamples", "least_share"))):
        if entry.get(key):
            named[key] = dict(zip(names, entry[key], strict=True))
    return named


class TailOfFormat2(Struct, frozen=True):
    """The counterpart of `TailModel`. All fields but the first are stored as a list, in order."""

    log_model_at_genes: Floats
    log_model_at_grid: Floats
    log_rotation_at_grid: Floats
    trust: float  # the weight of the counted tail, against the rotation's
    resolution: float
    added_excess: float

    def p_values(self, counted_at_genes: Floats, counted_at_grid: Floats) -> tuple[Floats, Bools]:
        grid, genes = self.log_model_at_grid, self.log_model_at_genes
        p_value = self._pulled(
            counted_at_genes, np.interp(-genes, -grid, self.log_rotation_at_grid)
        )
        at_grid = self._pulled(counted_at_grid, self.log_rotation_at_grid)
        # The far tail starts with the slope of the pool's last two decades, and bends toward 0.6.
        start = min(10 * self.resolution, 0.1)
        inner = min(start * 100, 0.5)
        depth = -np.log(np.maximum(at_grid, self.resolution / 2))
        here, there = np.interp(-np.log([start, inner]), depth, grid)
        slope = np.clip(np.log(inner / start) / max(there - here, 1e-9), 0.3, 1)
        extrapolated = p_value < start
        further, last = np.maximum(here - genes[extrapolated], 0), min(slope, 0.6)
        fall = last * further - (slope - last) * 3.0 * np.expm1(-further / 3.0)
        p_value[extrapolated] = np.maximum(start * np.exp(-fall), SMALLEST_P)
        return p_value, extrapolated

    def _pulled(self, counted: Floats, log_rotation: Floats) -> Floats:
        blend = counted**self.trust * np.exp((1 - self.trust) * log_rotation)
        rotation = np.exp(log_rotation)
        if self.added_excess:
            heavier = np.minimum(counted + self.added_excess * np.maximum(counted - rotation, 0), 1)
        else:
            heavier = counted - (1 - self.trust) * np.sqrt(counted * self.resolution)
        return np.asarray(np.maximum(heavier, np.minimum(blend, rotation)))
