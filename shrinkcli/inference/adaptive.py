"""The kernels of the adaptive null, in which each gene counts by its chance of being unchanged."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from shrinkcli.inference.counting import Thresholds
from shrinkcli.inference.schemes import Scheme
from shrinkcli.inference.score import Score
from shrinkcli.inference.selection import Selection
from shrinkcli.tables import Floats, Ints

CLOSED_FORM_POOL = 2**52  # the size of the pool that the closed form's shares are counted in


@dataclass(frozen=True)
class AdaptiveKernel:
    scheme: Scheme
    score: Score
    selection: Selection
    seed: int
    weight: Ints
    observed: Floats
    df_effect: Floats
    thresholds: Thresholds

    @property
    def size(self) -> int:
        return self.thresholds.size

    @property
    def blocks(self) -> int:
        return -(-self.scheme.count // self.scheme.selection_block)

    def count(self, block: int) -> Ints:
        """The weight of the block's scores that reach each threshold."""
        rng, start, stop = self.scheme.block(self.seed, block, self.scheme.selection_block)
        counts = np.zeros(self.size, dtype=np.int64)
        if block == 0:
            counts += self.thresholds.reached_by(self.observed, self.weight)
        for part in self.scheme.selected(rng, start, stop, self.selection):
            mean_square = part.effect_squares / self.df_effect.take(part.genes)
            scores = self.score(part.genes, mean_square, part.variance)
            counts += self.thresholds.reached_by(scores, self.weight.take(part.genes) * part.times)
        return counts


@dataclass(frozen=True)
class KnownCounts:
    """A null in closed form, as a single block."""

    counts: Ints
    blocks = 1

    @property
    def size(self) -> int:
        return self.counts.size

    def count(self, block: int) -> Ints:
        return self.counts
