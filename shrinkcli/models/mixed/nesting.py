"""Nested random factors, such as mice within litters, whose covariance inverts level by level.

Let H be the inverse of I + Σ λ_k Z_k Z_kᵀ over these factors, and Z the finest one's indicators.
This module multiplies by F = ZᵀHZ and differentiates log|H⁻¹|, in time linear in the levels.

One rule does both. If a level's mean has the precision p given the level's own effect, it has the
precision p / (1 + λp) once that effect is random. The sum of those over a coarser level is that
level's p. Arrays are genes × levels, with a last axis where there are several columns.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from msgspec import Struct

from shrinkcli.tables import Floats, Ints


class Grouping(Struct, frozen=True):
    """The group of each member: the level of each sample, or the coarser level of each level."""

    codes: Ints
    order: Ints  # of the members, group by group
    starts: Ints  # where each group begins in that order

    @classmethod
    def of(cls, codes: Ints) -> Grouping:
        order = np.argsort(codes, kind="stable")
        return cls(codes, order, np.flatnonzero(np.diff(codes[order], prepend=-1)))

    def sums(self, values: Floats) -> Floats:
        return np.add.reduceat(values.take(self.order, axis=1), self.starts, axis=1)

    def spread(self, values: Floats) -> Floats:
        """Each member gets its group's value."""
        return values.take(self.codes, axis=1)


def find_chain(factors: Sequence[Ints]) -> tuple[list[int], list[Grouping]]:
    """The factor with most levels, then each coarser one that the last nests in.

    Each comes with its grouping of the one before; the first groups the samples.
    """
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
    precision: list[Floats]  # p, for each level
    damping: list[Floats]  # 1 / (1 + λp)

    @classmethod
    def of(cls, parents: list[Grouping], count: Floats, ratio: Floats) -> Nested:
        precision, damping = [count], [1 / (1 + ratio[:, :1] * count)]
        for k, parent in enumerate(parents, 1):
            precision.append(parent.sums(precision[-1] * damping[-1]))
            damping.append(1 / (1 + ratio[:, k, None] * precision[-1]))
        return cls(parents, ratio, precision, damping)

    def times(self, values: Floats) -> Floats:
        """F times values."""
        return (self.precision[0] * self.damping[0])[:, :, None] * self._less_coarser(values, 0)

    def _less_coarser(self, values: Floats, k: int) -> Floats:
        """The values of factor k's levels, less the effects predicted for the coarser factors."""
        if k == len(self.parents):
            return values
        parent, total = self.parents[k], self.precision[k + 1]
        weight = self.precision[k] * self.damping[k] / parent.spread(np.where(total, total, 1))
        mean = parent.sums(weight[:, :, None] * values)
        kept = self.damping[k + 1][:, :, None] * self._less_coarser(mean, k + 1)
        return values - parent.spread(mean) + parent.spread(kept)

    def by_factor(self, finest: Floats) -> list[Floats]:
        """The sums over each factor's levels."""
        sums = [finest]
        for parent in self.parents:
            sums.append(parent.sums(sums[-1]))
        return sums

    def to_finest(self, values: Floats, k: int) -> Floats:
        """Each of the finest levels gets the value of the level of factor k that holds it."""
        for parent in reversed(self.parents[:k]):
            values = parent.spread(values)
        return values

    def log_determinant(self) -> tuple[Floats, Floats, Floats]:
        """log|H⁻¹|; its gradient in λ, tr(Z_kᵀHZ_k); and minus its Hessian, ‖Z_kᵀHZ_l‖².

        It is the sum of log(1 + λp) over all levels. Each p depends on the λ of the finer factors,
        so its derivatives are carried from factor to factor by the chain rule.
        """
        genes, factors = len(self.ratio), len(self.damping)
        value, trace = np.zeros(genes), np.zeros((genes, factors))
        trace2 = np.zeros((genes, factors, factors))
        first: list[Floats] = []  # ∂p/∂λ_i
        second: dict[tuple[int, int], Floats] = {}  # ∂²p/∂λ_i∂λ_j
        for k, (precision, damping) in enumerate(zip(self.precision, self.damping, strict=True)):
            weight = precision * damping  # ∂/∂λ_k of log(1 + λ_k·p)
            in_p = self.ratio[:, k, None] * damping  # ∂/∂p of the same
            square = damping**2  # ∂weight/∂p
            value -= np.log(damping).sum(axis=1)
            trace[:, k] += weight.sum(axis=1)
            trace2[:, k, k] += (weight**2).sum(axis=1)
            for i in range(k):
                trace[:, i] += (in_p * first[i]).sum(axis=1)
                trace2[:, k, i] -= (square * first[i]).sum(axis=1)
                for j in range(i + 1):
                    both = in_p * first[i] * first[j]
                    trace2[:, i, j] += (in_p * (both - second[i, j])).sum(axis=1)
                    second[i, j] = square * (second[i, j] - 2 * both)
            if k < len(self.parents):
                sums = self.parents[k].sums
                second |= {(k, i): -2 * weight * square * first[i] for i in range(k)}
                second[k, k] = 2 * weight * weight**2
                second = {pair: sums(each) for pair, each in second.items()}
                first = [*(sums(square * each) for each in first), sums(-(weight**2))]
        return value, trace, trace2 + np.swapaxes(np.tril(trace2, -1), 1, 2)
