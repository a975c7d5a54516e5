"""Counts of the null, which add up over shards, and the p-values that they give."""

from __future__ import annotations

import numpy as np
from msgspec import Struct
from msgspec.structs import replace

from shrinkcli.nulls.multiplicity import SMALLEST_P
from shrinkcli.tables import Bools, Floats, Ints, chunks

LEAST_RESOLVED = 10  # resampled scores. A tail that rests on fewer is extended instead.
SLOPE_SPAN = 100  # the slope is measured between that many and this multiple
# On log scales, against the model's tail. The measured slope bends toward the far one.
LEAST_SLOPE, FAR_SLOPE, BEND = 0.3, 0.6, 3.0


class Extension(Struct, frozen=True):
    """Where the pool says too little, a model's tail fills in, and only ever with caution."""

    at_genes: Floats  # the model's log tail at each score
    at_rungs: Floats
    rotation_at_rungs: Floats  # the log tail of the rotation null
    trust: float  # in the counted tail against that; under 1 in a design with few labellings
    resolution: float  # the share of the pool that one distinct score makes up
    # Where one sample decides the effect, its outliers pass for changes and lose their weight.
    # The observed labelling then lacks the others' excess over the rotation, by this share of it.
    lost_excess: float

    def apply(self, tail: Floats, rung_tail: Floats) -> tuple[Floats, Bools]:
        """The tails, and which of them were extended."""
        rung_tail = self._tempered(rung_tail, self.rotation_at_rungs)
        start = min(LEAST_RESOLVED * self.resolution, 0.1)
        inner = min(start * SLOPE_SPAN, 0.5)
        # In a coarse pool the tail can drop past `start` in one step.
        depth = -np.log(np.maximum(rung_tail, self.resolution / 2))
        here, there = np.interp(-np.log([start, inner]), depth, self.at_rungs)
        slope = np.clip(np.log(inner / start) / max(there - here, 1e-9), LEAST_SLOPE, 1)
        tempered = np.empty(tail.shape)
        for genes in chunks(tail.shape[1], 4):
            rotation = np.interp(-self.at_genes[:, genes], -self.at_rungs, self.rotation_at_rungs)
            tempered[:, genes] = self._tempered(tail[:, genes], rotation)
        beyond = tempered < start
        further, last = np.maximum(here - self.at_genes[beyond], 0), min(slope, FAR_SLOPE)
        fall = last * further - (slope - last) * BEND * np.expm1(-further / BEND)
        tempered[beyond] = np.maximum(start * np.exp(-fall), SMALLEST_P)
        return tempered, beyond

    def _tempered(self, tail: Floats, log_rotation: Floats) -> Floats:
        """A lighter tail moves part of the way to the rotation's; a heavier one loses its noise."""
        blend = tail**self.trust * np.exp((1 - self.trust) * log_rotation)
        rotation = np.exp(log_rotation)
        if self.lost_excess:
            heavier = np.minimum(tail + self.lost_excess * np.maximum(tail - rotation, 0), 1)
        else:
            heavier = tail - (1 - self.trust) * np.sqrt(tail * self.resolution)
        return np.asarray(np.maximum(heavier, np.minimum(blend, rotation)))


class Maxima(Struct, frozen=True):
    reaching: Ints  # for each gene, the resamples whose largest score reaches its own
    resamples: int
    least_share: float  # that the design allows

    def __add__(self, other: Maxima) -> Maxima:
        resamples = self.resamples + other.resamples
        return replace(self, reaching=self.reaching + other.reaching, resamples=resamples)


class Tally(Struct, frozen=True):
    """For each side of the test and each gene, the pooled scores that reach the gene's own."""

    exceeding: Ints
    pool_size: int
    at_rungs: Ints
    extension: Extension | None = None  # None for a pool cut at a quantile
    maxima: Maxima | None = None

    def __add__(self, other: Tally) -> Tally:
        return replace(
            self,
            exceeding=self.exceeding + other.exceeding,
            pool_size=self.pool_size + other.pool_size,
            at_rungs=self.at_rungs + other.at_rungs,
            maxima=self.maxima and other.maxima and self.maxima + other.maxima,
        )

    @property
    def resolution(self) -> float:
        return 1 / (1 + self.pool_size) if self.extension is None else self.extension.resolution

    @property
    def distinct_scores(self) -> int:
        return self.pool_size if self.extension is None else round(1 / self.resolution)

    def tails(self) -> tuple[Floats, Bools | None]:
        """Two-sided tail probabilities, and which were extended past the pool."""
        if self.extension is None:
            return (1 + self.exceeding) / (1 + self.pool_size), None
        return self.extension.apply(self.exceeding / self.pool_size, self.at_rungs / self.pool_size)
