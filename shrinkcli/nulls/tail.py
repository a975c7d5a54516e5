"""From the counted tail of the adaptive pool to p-values. docs/null.md has the evidence.

The counted tail is the weighted share of the pool that reaches a score. Two models stand beside it.
The rotation tail is what the same pool would give under normal, independent errors. The model tail
is that of Smyth's moderated F, which goes on where the pool ends.
"""

from __future__ import annotations

import numpy as np
from msgspec import Struct

from shrinkcli.nulls.multiplicity import SMALLEST_P
from shrinkcli.tables import Bools, Floats

# A counted tail that is lighter than the rotation's moves toward it, on the log scale, by the
# share LIGHT_PULL_DF / (residual df), up to MOST_LIGHT_PULL.
LIGHT_PULL_DF, MOST_LIGHT_PULL = 5.0, 0.6
# A heavier tail that comes from all L labellings of a design moves by the share
# HALF_PULLED / (HALF_PULLED + L). With more residual df than this, it is left alone: outliers then
# stand out from the error, and make a tail that is truly heavy.
HALF_PULLED, MOST_DF_IF_HEAVIER = 15, 10
LEAST_RESOLVED = 10  # a p-value that would rest on fewer resampled scores is extrapolated
FAR_SLOPE = 0.7  # of the extrapolated log p-value, against the log of the model tail


class Pull(Struct, frozen=True):
    """How the counted tail is moved toward the rotation tail. By default it is not."""

    if_lighter: float = 0.0
    if_heavier: float = 0.0
    added_excess: float = 0.0  # a heavier tail's excess over the rotation's grows by this share

    @classmethod
    def of(cls, df: float, labellings: int | None, rests_on_one_sample: bool) -> Pull:
        """`labellings` is their number if all are used, and None if they are drawn at random."""
        # On real data, where genes share noise, a small design's counted tail alone gives too many
        # false discoveries. The excess fades as the samples grow in number, and so does the pull.
        if_lighter = min(LIGHT_PULL_DF / df, MOST_LIGHT_PULL)
        if labellings is None:
            return cls(if_lighter)
        if rests_on_one_sample:
            # That sample's outliers pass for changes and lose their weight. So the pool holds the
            # outliers of only L − 1 of the L labellings.
            return cls(if_lighter, added_excess=1 / max(labellings - 1, 1))
        if df > MOST_DF_IF_HEAVIER:
            return cls(if_lighter)
        return cls(if_lighter, if_heavier=HALF_PULLED / (HALF_PULLED + labellings))

    def applied(self, counted: Floats, log_rotation: Floats) -> Floats:
        rotation = np.exp(log_rotation)
        share = np.where(counted < rotation, self.if_lighter, self.if_heavier)
        pulled = counted ** (1 - share) * rotation**share
        excess = np.maximum(counted - rotation, 0)
        return np.asarray(np.minimum(pulled + self.added_excess * excess, 1))


class TailModel(Struct, frozen=True):
    """All but the counts that the p-values need. Shards store it under these names."""

    log_model_at_genes: Floats  # sides of the test × genes
    log_model_at_grid: Floats  # decreasing
    log_rotation_at_grid: Floats
    resolution: float  # the share of the pool that one distinct score makes up
    pull: Pull

    def p_values(self, counted_at_genes: Floats, counted_at_grid: Floats) -> tuple[Floats, Bools]:
        """The two-sided p-values, and which of them are extrapolated."""
        grid, genes = self.log_model_at_grid, self.log_model_at_genes
        log_rotation = np.interp(-genes, -grid, self.log_rotation_at_grid)
        p_value = self.pull.applied(counted_at_genes, log_rotation)

        last_resolved = min(LEAST_RESOLVED * self.resolution, 0.1)
        at_grid = self.pull.applied(counted_at_grid, self.log_rotation_at_grid)
        # In a coarse pool the tail can drop to 0 in one step, so it is given a floor.
        log_at_grid = np.log(np.maximum(at_grid, self.resolution / 2))
        log_model_there = np.interp(-np.log(last_resolved), -log_at_grid, grid)
        extrapolated = p_value < last_resolved
        fall = FAR_SLOPE * np.maximum(log_model_there - genes[extrapolated], 0)
        p_value[extrapolated] = np.maximum(last_resolved * np.exp(-fall), SMALLEST_P)
        return p_value, extrapolated
