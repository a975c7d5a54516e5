"""Which resampled values are scored: all those in the tail, and an even sample of the rest.

Each sampled value stands for `stride` of them. So the counts are unbiased wherever the tail is
taken to start, and exact beyond that point.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator

import numpy as np
from msgspec import Struct
from numpy.typing import NDArray

from shrinkcli.resampling.schemes import Draws
from shrinkcli.tables import Floats, Ints, chunks

ALL_SCORED = 500_000  # up to this many values, none is skipped
SAMPLED_AT_CUT = 1000  # the sample is this large where the tail starts, for an error of 3%
TAIL_COST = 5  # of scoring a value in the tail, as a multiple of one in the sample
SCORED_CELLS = 50_000  # at a time, so that they stay in the cache


class Selected(Struct, frozen=True):
    """Values to be scored, each from one gene in one resample."""

    genes: Ints
    resamples: Ints
    effect_squares: Floats
    variance: Floats
    times: Ints  # how many values each stands for


class Selection(Struct, frozen=True):
    cut: Floats  # for each gene, the effect's sum of squares at which its tail starts
    # A gene is sampled in the resamples whose number is `phase` modulo `stride`. None: in none.
    phase: NDArray[np.int32] | None = None
    stride: int = 1
    scaled: NDArray[np.float32] | None = None  # see `screening.with_scaled_genes`

    @classmethod
    def of(cls, total: Floats, resamples: int, cut_at: Callable[[float], Floats]) -> Selection:
        """Balance the work on the sample against that on the tail.

        `total` is each gene's sum of squares. `cut_at(share)` gives the cuts that leave about
        that share of all values in the tail.
        """
        values = resamples * total.size
        if values <= ALL_SCORED:
            return cls(np.zeros(total.size))
        stride = round(np.sqrt(values / (SAMPLED_AT_CUT * TAIL_COST)))
        # Phases are dealt in order of size, so that the order of the rows does not matter.
        phase = np.empty(total.size, np.int32)
        phase[np.argsort(total, kind="stable")] = np.arange(total.size) % stride
        return cls(cut_at(SAMPLED_AT_CUT * stride / values), phase, stride)

    @property
    def skips_most(self) -> bool:
        return bool(self.cut.all())

    def sample(self, genes: slice | Ints, first: int, resamples: int) -> tuple[Ints, Ints]:
        """Pairs of a place among `genes`, and a resample counted from `first`."""
        if self.phase is None:
            return np.zeros(0, np.int64), np.zeros(0, np.int64)
        offset = (self.phase[genes] - first) % self.stride
        resample = offset[:, None] + np.arange(0, resamples, self.stride)
        at = np.flatnonzero(resample < resamples)
        return at // resample.shape[1], resample.ravel().take(at)

    def among(self, batches: Iterable[Draws], first: int) -> Iterator[Selected]:
        """From consecutive resamples, of which the first has the number `first`."""
        for draws in batches:
            if first == 0:
                draws.effect_squares[0] = -1  # the observed scores are counted apart
            for rows in chunks(len(draws.variance), self.cut.size, SCORED_CELLS * self.stride):
                yield self._of(draws.effect_squares[rows], draws.variance[rows], first + rows.start)
            first += len(draws.variance)

    def _of(self, effect_squares: Floats, variance: Floats, first: int) -> Selected:
        resamples, genes = effect_squares.shape
        tail = np.flatnonzero(effect_squares >= self.cut)
        gene, resample = self.sample(slice(None), first, resamples)
        effect = effect_squares[resample, gene]
        sampled = (resample * genes + gene)[(effect >= 0) & (effect < self.cut[gene])]
        at = np.concatenate([tail, sampled])
        times = np.repeat([1, self.stride], [tail.size, sampled.size])
        resample = at // genes
        gene = at - resample * genes
        return Selected(gene, first + resample, effect_squares.take(at), variance.take(at), times)
