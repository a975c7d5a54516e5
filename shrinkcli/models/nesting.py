"""Random factors that lie one within the next, whose covariance inverts level by level.

With H the inverse of I + Σ λ_k Z_k Z_kᵀ over these factors, and Z the finest one's indicators,
everything here is about F = ZᵀHZ. Arrays are genes × levels × anything.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from msgspec import Struct

from shrinkcli.tables import Floats, Ints


class Grouping(Struct, frozen=True):
    """Which group each member is in."""

    codes: Ints
    order: Ints
    starts: Ints

    @classmethod
    def of(cls, codes: Ints) -> Grouping:
        order = np.argsort(codes, kind="stable")
        return cls(codes, order, np.flatnonzero(np.diff(codes[order], prepend=-1)))

    def sums(self, values: Floats) -> Floats:
        return np.add.reduceat(values.take(self.order, axis=1), self.starts, axis=1)

    def spread(self, values: Floats) -> Floats:
        return values.take(self.codes, axis=1)


def find_chain(factors: Sequence[Ints]) -> tuple[list[int], list[Grouping]]:
    """The factor with most levels and those around it, each with its grouping of the one before."""
    chain, groupings = [], []
    finer = np.arange(factors[0].size)
    for index in sorted(range(len(factors)), key=lambda index: -factors[index].max()):
        parent = np.zeros(finer.max() + 1, dtype=np.int64)
        parent[finer] = factors[index]
        if (parent[finer] == factors[index]).all():
            chain.append(index)
            groupings.append(Grouping.of(parent))
            finer = factors[index]
    return chain, groupings


class Nested(Struct, frozen=True):
    """F at some λ. The lists run from the finest factor to the coarsest."""

    parents: list[Grouping]  # one fewer than the factors
    ratio: Floats
    precision: list[Floats]  # of a level's mean, given its own effect
    damping: list[Floats]  # the share of that which is left once the effect is random

    @classmethod
    def of(cls, parents: list[Grouping], count: Floats, ratio: Floats) -> Nested:
        precision, damping = [count], [1 / (1 + ratio[:, :1] * count)]
        for k, parent in enumerate(parents, 1):
            precision.append(parent.sums(precision[-1] * damping[-1]))
            damping.append(1 / (1 + ratio[:, k, None] * precision[-1]))
        return cls(parents, ratio, precision, damping)

    def times(self, values: Floats) -> Floats:
        """F times values."""
        return (self.precision[0] * self.damping[0])[:, :, None] * self._left(values, 0)

    def _left(self, values: Floats, k: int) -> Floats:
        """The values of factor k's levels, less the effects predicted for the coarser factors."""
        if k == len(self.parents):
            return values
        parent, total = self.parents[k], self.precision[k + 1]
        weight = self.precision[k] * self.damping[k] / parent.spread(np.where(total, total, 1))
        mean = parent.sums(weight[:, :, None] * values)
        kept = self.damping[k + 1][:, :, None] * self._left(mean, k + 1)
        return values - parent.spread(mean) + parent.spread(kept)

    def by_factor(self, finest: Floats) -> list[Floats]:
        """The sums over each factor's levels."""
        sums = [finest]
        for parent in self.parents:
            sums.append(parent.sums(sums[-1]))
        return sums

    def to_finest(self, values: Floats, k: int) -> Floats:
        for parent in reversed(self.parents[:k]):
            values = parent.spread(values)
        return values

    def log_determinant(self) -> tuple[Floats, Floats, Floats]:
        """Of H⁻¹, with tr(Z_kᵀHZ_k) and ‖Z_kᵀHZ_l‖²: its gradient in λ, and minus its Hessian."""
        genes, factors = len(self.ratio), len(self.damping)
        value, trace = np.zeros(genes), np.zeros((genes, factors))
        trace2 = np.zeros((genes, factors, factors))
        # The derivatives of the levels' precisions in the finer factors' λ.
        slope: list[Floats] = []
        bend: dict[tuple[int, int], Floats] = {}
        for k, (precision, damping) in enumerate(zip(self.precision, self.damping, strict=True)):
            weight, pull, square = precision * damping, self.ratio[:, k, None] * damping, damping**2
            value -= np.log(damping).sum(axis=1)
            trace[:, k] += weight.sum(axis=1)
            trace2[:, k, k] += (weight**2).sum(axis=1)
            for i in range(k):
                trace[:, i] += (pull * slope[i]).sum(axis=1)
                trace2[:, k, i] -= (square * slope[i]).sum(axis=1)
                for j in range(i + 1):
                    both = pull * slope[i] * slope[j]
                    trace2[:, i, j] += (pull * (both - bend[i, j])).sum(axis=1)
                    bend[i, j] = square * (bend[i, j] - 2 * both)
            if k < len(self.parents):
                sums = self.parents[k].sums
                bend |= {(k, i): -2 * weight * square * slope[i] for i in range(k)}
                bend[k, k] = 2 * weight * weight**2
                bend = {pair: sums(each) for pair, each in bend.items()}
                slope = [*(sums(square * each) for each in slope), sums(-(weight**2))]
        return value, trace, trace2 + np.swapaxes(np.tril(trace2, -1), 1, 2)
