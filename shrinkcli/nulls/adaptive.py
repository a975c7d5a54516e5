"""The kernels of the adaptive null, in which each gene counts by its chance of being unchanged."""

from __future__ import annotations

from collections.abc import Iterable
from itertools import chain

import numpy as np
from msgspec import Struct

from shrinkcli.counting.selection import Selected, Selection
from shrinkcli.counting.thresholds import Thresholds
from shrinkcli.nulls.score import Score
from shrinkcli.resampling.schemes import Scheme
from shrinkcli.tables import Floats, Ints

CLOSED_FORM_POOL = 2**52  # the size of the pool that the closed form's shares are counted in
MOST_EXCESS = 2.0  # of a labelling's tail over the usual one, beside chance
# Shares of a null under normal errors: where tails are compared, and where an excess is put.
COMPARED_AT, LEAST_COMPARED_GENES, MOVED_TO = 0.002, 20, 0.02

_Scored = tuple[Floats, Ints, Ints]  # scores, their weights, and the resamples they come from


class BatchScreen(Struct, frozen=True):
    """Pulls in the tail of a labelling in which it is far heavier than in the others.

    Such a labelling follows a batch that is not in the design. The batch then lies in the observed
    residuals and not in the effect, yet among few labellings it would make up the whole tail.
    """

    score: float  # where the tails are compared
    cap: float  # the score that the excess gets, so that the bulk's p-values stay as they are
    expected: float  # the weight beyond `score` in one labelling, under normal errors
    gene_weight: float

    @classmethod
    def of(cls, rungs: Floats, log_tail: Floats, weight: Ints) -> BatchScreen:
        share = max(COMPARED_AT, LEAST_COMPARED_GENES / np.count_nonzero(weight))
        wanted = np.log([share, max(share, MOVED_TO)])
        at, cap = np.minimum(np.searchsorted(-log_tail, -wanted), rungs.size - 1)
        return cls(rungs[at], rungs[cap], np.exp(log_tail[at]) * weight.sum(), float(weight.max()))

    def damped(self, parts: list[_Scored], start: int, stop: int) -> Iterable[_Scored]:
        beyond = np.zeros(stop)
        for scores, weight, resamples in parts:
            at = np.flatnonzero(scores >= self.score)
            beyond += np.bincount(resamples[at], weight[at], stop)
        usual = max(float(np.median(beyond[start:])), self.expected)
        limit = MOST_EXCESS * usual + 3 * np.sqrt(usual * self.gene_weight)
        excess = 1 - (limit / np.maximum(beyond, limit)) ** 4
        for scores, weight, resamples in parts:
            at = np.flatnonzero(scores > self.cap)
            moved = (weight[at] * excess.take(resamples[at])).astype(np.int64)
            weight[at] -= moved
            yield scores, weight, resamples
            yield np.full(at.size, self.cap), moved, resamples[at]


class AdaptiveKernel(Struct, frozen=True):
    scheme: Scheme
    score: Score
    selection: Selection
    seed: int
    weight: Ints
    observed: Floats
    df_effect: Floats
    thresholds: Thresholds
    screen: BatchScreen | None

    @property
    def size(self) -> int:
        return self.thresholds.size

    @property
    def blocks(self) -> int:
        return -(-self.scheme.count // self.scheme.selection_block)

    def count(self, block: int) -> Ints:
        """The weight of the block's scores that reach each threshold."""
        rng, start, stop = self.scheme.block(self.seed, block, self.scheme.selection_block)
        scored: Iterable[_Scored] = map(
            self._scored, self.scheme.selected(rng, start, stop, self.selection)
        )
        if self.screen is not None:
            scored = self.screen.damped(list(scored), start, stop)
        own = [(self.observed, self.weight)] * (block == 0)
        return self.thresholds.reached_by_all(chain(own, (part[:2] for part in scored)))

    def _scored(self, part: Selected) -> _Scored:
        mean_square = part.effect_squares / self.df_effect[part.genes]
        scores = self.score(part.genes, mean_square, part.variance)
        return scores, self.weight.take(part.genes) * part.times, part.resamples


class KnownCounts(Struct, frozen=True):
    """A null in closed form, as a single block."""

    counts: Ints
    blocks = 1

    @property
    def size(self) -> int:
        return self.counts.size

    def count(self, block: int) -> Ints:
        return self.counts
