"""The kernel of the adaptive pool: the weight of the resampled scores that reach each threshold."""

from __future__ import annotations

from collections.abc import Callable, Iterator

import numpy as np
from msgspec import Struct
from msgspec.structs import replace

from shrinkcli.counting import screening
from shrinkcli.counting.selection import Selected, Selection
from shrinkcli.counting.thresholds import Thresholds
from shrinkcli.resampling.schemes import Scheme
from shrinkcli.tables import Floats, Ints

FULL_WEIGHT = 2**16  # weights are integers, so that their sums do not depend on the order


class Capping(Struct, frozen=True):
    """A score above `cap` keeps a share of its weight. The rest is counted at `cap`."""

    cap: float
    kept: Floats  # the share, for each resample


class PoolKernel(Struct, frozen=True):
    scheme: Scheme
    score: Callable[[Ints, Floats, Floats], Floats]  # of genes, mean squares and variances
    selection: Selection
    seed: int
    weight: Ints
    observed: Floats  # the scores of resample 0, which is the data
    df_effect: Floats
    thresholds: Thresholds
    capping: Capping | None = None

    @property
    def size(self) -> int:
        return self.thresholds.size

    @property
    def blocks(self) -> int:
        return -(-self.scheme.count // self._block_size)

    @property
    def _block_size(self) -> int:
        return screening.BLOCK_SIZE if screening.suits(self.scheme) else self.scheme.block_size

    def count(self, block: int) -> Ints:
        return self.thresholds.reached_by_all(self._weighted_scores(block))

    def weight_beyond(self, score: float, cut: Floats) -> Floats:
        """For each resample but 0, the weight of its scores that reach this one, in whole genes.

        No gene may reach the score with an effect's sum of squares below its `cut`.
        """
        tail_only = replace(self, selection=Selection(cut))
        beyond = np.zeros(self.scheme.count)
        for block in range(self.blocks):
            for part, scores in tail_only._scored(block):
                weight = self.weight.take(part.genes) * (scores >= score)
                beyond += np.bincount(part.resamples, weight, beyond.size)
        return beyond / FULL_WEIGHT

    def _weighted_scores(self, block: int) -> Iterator[tuple[Floats, Ints]]:
        if block == 0:
            yield self.observed, self.weight
        for part, scores in self._scored(block):
            weight = self.weight.take(part.genes) * part.times
            if self.capping is not None:
                above = np.flatnonzero(scores > self.capping.cap)
                lost_share = 1 - self.capping.kept.take(part.resamples[above])
                moved = (weight[above] * lost_share).astype(np.int64)
                weight[above] -= moved
                yield np.array([self.capping.cap]), moved.sum(keepdims=True)
            yield scores, weight

    def _scored(self, number: int) -> Iterator[tuple[Selected, Floats]]:
        block = self.scheme.block(self.seed, number, self._block_size)
        if screening.suits(self.scheme) and self.selection.skips_most:
            parts = screening.selected(self.scheme, block, self.selection)
        else:
            parts = self.selection.among(self.scheme.draws(block), block.start)
        for part in parts:
            mean_square = part.effect_squares / self.df_effect[part.genes]
            yield part, self.score(part.genes, mean_square, part.variance)
