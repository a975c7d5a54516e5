"""The restricted likelihood with several random factors, in the notation of `likelihood`.

The factor with most levels, and those within which it nests, form a chain. The chain's covariance
has an inverse H that `nesting` applies level by level, without forming it. That leaves few columns
for dense algebra: U, which holds the fixed effects and the levels of the factors outside the chain.
Henderson's mixed-model equations for U give

    P = H − HU·N·UᵀH,  with N = (UᵀHU + Λ⁻¹)⁻¹,

where the diagonal Λ⁻¹ holds 1/λ for a random level and 0 for a fixed effect. Arrays have a row for
each gene, or a single row that serves all genes.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from msgspec import Struct
from msgspec.structs import replace

from shrinkcli.design.model import indicators
from shrinkcli.models.mixed.likelihood import LEAST_WITHIN, State
from shrinkcli.models.mixed.nesting import Grouping, Nested, find_chain
from shrinkcli.tables import Floats, Ints

# Dense solves lose more digits than diagonal ones, and need tighter limits.
LEAST_WITHIN_DENSE = 1e-5
LARGEST_RATIO_DENSE = 1e9
AS_IF_FIXED = 1e8  # a λ at which the levels take all of r that they can
AS_IF_ZERO = 1e-30  # keeps Λ⁻¹ finite; Cholesky's accuracy does not depend on the scaling


class Factors(Struct, frozen=True):
    """The random factors, as a nested chain and the rest."""

    chain: list[int]  # their positions in the design, from the finest to the coarsest
    groupings: list[Grouping]  # of the samples, then of each factor of the chain but the last
    others: Floats  # samples × the other factors' levels
    membership: Floats  # the chain's levels, then the others' × factors

    @classmethod
    def of(cls, codes: Sequence[Ints]) -> Factors:
        chain, groupings = find_chain(codes)
        rest = [k for k in range(len(codes)) if k not in chain]
        others = np.hstack([np.empty((codes[0].size, 0)), *(indicators(codes[k]) for k in rest)])
        owner = np.concatenate([np.full(codes[k].max() + 1, k) for k in chain + rest])
        return cls(chain, groupings, others, indicators(owner))


class SeveralFactors(Struct, frozen=True):
    """U and r, each split into its means in the finest levels and what is left within those."""

    factors: Factors
    fixed: int  # how many of U's columns are fixed effects
    owner: Floats  # U's columns × factors: 1 where a column is a level of the factor
    count: Floats  # the sum of the weights in each level of the finest factor
    u_means: Floats
    r_means: Floats
    uu_within: Floats  # the cross products UᵀU, Uᵀr and rᵀr within those levels
    ur_within: Floats
    rr_within: Floats
    total: Floats

    @classmethod
    def of(cls, factors: Factors, weight: Floats, basis: Floats, r: Floats) -> SeveralFactors:
        """`basis` (genes × effects × samples) and `r` are whitened: multiplied by √weight.

        `weight` is 0 at the gaps. It and `basis` may have one row for all genes.
        """
        finest, fixed, levels = factors.groupings[0], basis.shape[1], factors.others.shape[1]
        count, root = finest.sums(weight), np.sqrt(weight)[:, :, None]

        def split(columns: Floats) -> tuple[Floats, Floats]:
            means = finest.sums(columns * root) / np.where(count > 0, count, 1)[:, :, None]
            return means, columns - finest.spread(means) * root

        u_means, u = split(np.dstack([_transposed(basis), factors.others * root]))
        r_means, r = split(r[:, :, None])
        uu, ur, rr = _transposed(u) @ u, _transposed(u) @ r, _inner(r, r)
        # An effect that the gaps leave unidentified has a column of zeros.
        uu[:, range(fixed), range(fixed)] += ~basis.any(axis=2)
        owner = np.zeros((fixed + levels, factors.membership.shape[1]))
        owner[fixed:] = factors.membership[len(factors.membership) - levels :]
        plain = cls(factors, fixed, owner, count, u_means, r_means, uu, ur, rr, np.ones(len(r)))
        # Identical replicates would send λ to infinity, so r keeps a least share within the levels.
        least = plain.at(np.arange(len(r)), np.full((1, owner.shape[1]), AS_IF_FIXED)).squares
        added = np.maximum(LEAST_WITHIN_DENSE - least, 0)
        return replace(plain, rr_within=rr + added, total=1 + added)

    @property
    def membership(self) -> Floats:
        return self.factors.membership

    def at(self, genes: Ints, ratio: Floats) -> _Solved:
        def own(values: Floats) -> Floats:
            return values if len(values) in (1, genes.size) else values[genes]

        count, u_means, r_means = own(self.count), own(self.u_means), own(self.r_means)
        if (ratio == ratio[0]).all():
            ratio = ratio[:1]  # as at the start, when one solve may serve all genes
        ratio = np.minimum(ratio, LARGEST_RATIO_DENSE)
        ratio = np.broadcast_to(ratio, (max(len(ratio), len(count)), ratio.shape[1]))
        nested = Nested.of(self.factors.groupings[1:], count, ratio[:, self.factors.chain])
        u_response, r_response = nested.times(u_means), nested.times(r_means)
        cross = _transposed(u_means) @ u_response
        cross += own(self.uu_within)
        penalty = 1 / np.maximum(ratio, AS_IF_ZERO) @ self.owner.T
        penalised, diagonal = cross.copy(), np.arange(len(self.owner))
        penalised[:, diagonal, diagonal] += penalty
        triangle = np.asarray(np.linalg.cholesky(penalised), dtype=np.float64)
        # The product of these is |UᵀHU + Λ⁻¹|·|Λ|, which is U's part of the determinant.
        growth = triangle[:, diagonal, diagonal] ** 2 / np.where(penalty, penalty, 1)
        root = _inverse_of_lower(triangle)
        half_solved = root @ (own(self.ur_within) + _transposed(u_means) @ r_response)
        squares = own(self.rr_within) + _inner(r_means, r_response)
        return _Solved(
            self,
            nested,
            u_response,
            r_response,
            cross,
            penalty[:, :, None],
            _transposed(root) @ root,
            np.log(growth).sum(axis=1),
            _transposed(root) @ half_solved,
            squares - _inner(half_solved, half_solved),
        )


class _Solved(Struct, frozen=True):
    """The mixed-model equations, solved at some λ."""

    whole: SeveralFactors
    nested: Nested
    u_response: Floats  # ZᵀHU, where Z is the finest factor's
    r_response: Floats  # ZᵀHr
    cross: Floats  # UᵀHU
    penalty: Floats  # Λ⁻¹ as a column. For the other factors' levels, ZᵀP = Λ⁻¹·N·UᵀH.
    n: Floats  # N
    log_growth: Floats  # log |N⁻¹Λ|
    effects: Floats  # N·UᵀHr: the estimates of U's effects
    squares: Floats  # rᵀPr

    def state(self) -> State:
        membership, (log_determinant, trace, trace2) = self.whole.membership, self._traces()
        projected = self._stacked(self.r_response - self.u_response @ self.effects, self.effects)
        by_factor = projected * membership
        genes, factors = len(projected), membership.shape[1]
        return State(
            log_determinant,
            np.maximum(self.squares, LEAST_WITHIN),
            np.broadcast_to(trace, (genes, factors)),
            np.broadcast_to(trace2, (genes, factors, factors)),
            projected[:, :, 0] ** 2 @ membership,
            _transposed(by_factor) @ self.project(by_factor),
        )

    def _traces(self) -> tuple[Floats, Floats, Floats]:
        """The parts of the state that do not depend on r: `log_determinant`, `trace`, `trace2`."""
        n, chain, diagonal = self.n, self.whole.factors.chain, np.arange(len(self.whole.owner))
        # Among the factors outside the chain, ZᵀPZ = Λ⁻¹ − Λ⁻¹NΛ⁻¹. At a small λ that difference
        # would cancel on the diagonal, which is therefore taken from the equal Λ⁻¹N·UᵀHU.
        own = np.einsum("gab,gab->ga", n, self.cross) * self.penalty[:, :, 0]
        squared, weight = n**2, self.whole.owner * self.penalty**2
        squared[:, diagonal, diagonal] = 0
        trace = own @ self.whole.owner
        trace2 = _transposed(weight) @ squared @ weight
        trace2 += (own**2 @ self.whole.owner)[:, None] * np.eye(trace.shape[1])

        # Within the chain, Z_kᵀPZ_l = Z_kᵀHZ_l − T_k·N·T_lᵀ with T_k = Z_kᵀHU. That matrix is
        # large, so its trace and squared norm are expanded into products of only U's width.
        log_determinant, own_trace, own_trace2 = self.nested.log_determinant()
        earlier = []
        for i, (k, t) in enumerate(zip(chain, self.nested.by_factor(self.u_response), strict=True)):
            solved = t @ n
            with_others = (np.einsum("gja,gja->ga", solved, solved)[:, None] @ weight)[:, 0]
            trace2[:, k] += with_others
            trace2[:, :, k] += with_others
            taken = _transposed(t) @ solved
            trace[:, k] = own_trace[:, i] - np.trace(taken, axis1=1, axis2=2)
            earlier.append((taken, self.nested.to_finest(solved, i)))
            moved = self.nested.times(self.nested.to_finest(t, i))
            for j, (other_taken, other) in enumerate(earlier):
                change = _inner(taken, _transposed(other_taken)) - 2 * _inner(other, moved)
                trace2[:, k, chain[j]] = trace2[:, chain[j], k] = own_trace2[:, i, j] + change
        return log_determinant + self.log_growth, trace, trace2

    def project(self, columns: Floats) -> Floats:
        fixed, t = self.whole.fixed, self.u_response
        ends = np.cumsum([grouping.starts.size for grouping in self.whole.factors.groupings])
        *chained, others = np.split(columns, ends, axis=1)
        finest = np.sum([self.nested.to_finest(part, k) for k, part in enumerate(chained)], axis=0)
        solved = self.n @ (_transposed(t) @ finest + self.cross[:, :, fixed:] @ others)
        projected = self.nested.times(finest) + t[:, :, fixed:] @ others - t @ solved
        return self._stacked(projected, solved)

    def solve(self) -> tuple[Floats, Floats, Floats]:
        fixed = self.whole.fixed
        n = np.broadcast_to(self.n[:, :, :fixed], (len(self.effects), len(self.whole.owner), fixed))
        response = self._stacked(self.u_response @ n, -n)
        return self.effects[:, :fixed, 0].copy(), n[:, :fixed] - np.eye(fixed), response

    def _stacked(self, finest: Floats, solved: Floats) -> Floats:
        """ZᵀP times something, for all random levels, from its rows for the finest factor and U."""
        others = (self.penalty * solved)[:, self.whole.fixed :]
        return np.concatenate([*self.nested.by_factor(finest), others], axis=1)


def _inverse_of_lower(triangle: Floats) -> Floats:
    """In place, by halves. NumPy has only the general inverse, which takes thrice as long."""
    half = triangle.shape[1] // 2
    if half < 8:
        upper = _transposed(triangle)  # which needs no pivoting
        upper[:] = np.linalg.inv(upper)
    else:
        first = _inverse_of_lower(triangle[:, :half, :half])
        last = _inverse_of_lower(triangle[:, half:, half:])
        triangle[:, half:, :half] = -last @ (triangle[:, half:, :half] @ first)
    return triangle


def _transposed(matrices: Floats) -> Floats:
    return np.swapaxes(matrices, 1, 2)


def _inner(left: Floats, right: Floats) -> Floats:
    return np.asarray(np.einsum("gab,gab->g", left, right))
