"""The restricted likelihood with several random factors.

The factor with most levels and those that it nests in are inverted level by level, to H. What is
left for dense solves is U, the fixed effects and the other factors' levels:
P = H − HU·N·UᵀH, where N = (UᵀHU + Λ⁻¹)⁻¹ and Λ⁻¹ is 0 for a fixed effect.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from shrinkcli.design.model import indicators
from shrinkcli.design.nesting import Grouping, Nested, find_chain
from shrinkcli.design.reml import LEAST_WITHIN, State
from shrinkcli.frozen import frozen
from shrinkcli.tables import Floats, Ints

# Dense solves lose more digits than diagonal ones, and need tighter limits.
LEAST_WITHIN_DENSE, LARGEST_RATIO_DENSE = 1e-5, 1e9
AS_IF_FIXED = 1e8  # a λ at which the levels take all of r that they can


@frozen
class Factors:
    """The random factors, as a nested chain and the rest."""

    chain: list[int]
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


@frozen
class _Solved:
    nested: Nested
    response: Floats  # ZᵀH[U, r] for the finest factor
    cross: Floats  # [U, r]ᵀH[U, r]
    scale: Floats  # Λ as a column, with 1 for a fixed effect
    growth: Floats  # N⁻¹Λ, which stays finite at λ = 0
    inverse: Floats  # of that. Its rows for random levels turn UᵀH into ZᵀP.


@frozen
class SeveralFactors:
    factors: Factors
    count: Floats  # genes × the finest factor's levels
    means: Floats  # of [U, r] in those levels
    within: Floats  # the cross products of [U, r] within them
    owner: Floats  # U's columns × factors, with zeros for the fixed effects
    added: Floats  # to the squares within the levels

    @classmethod
    def of(cls, factors: Factors, weight: Floats, basis: Floats, r: Floats) -> SeveralFactors:
        """`weight` is 0 at the gaps. It and `basis` (genes × effects × samples) may be shared."""
        finest, (genes, samples), fixed = factors.groupings[0], r.shape, basis.shape[1]
        columns = np.empty((genes, samples, fixed + factors.others.shape[1] + 1))
        columns[:, :, :fixed] = np.swapaxes(basis, 1, 2)
        columns[:, :, fixed:-1] = factors.others * weight[:, :, None]
        columns[:, :, -1] = r
        count = finest.sums(np.broadcast_to(weight, r.shape))
        means = finest.sums(columns) / np.maximum(count, 1)[:, :, None]
        columns -= finest.spread(means) * weight[:, :, None]
        within = _transposed(columns) @ columns
        # An effect that the gaps leave unidentified has a column of zeros.
        within[:, range(fixed), range(fixed)] += ~basis.any(axis=2)
        owner = np.zeros((columns.shape[2] - 1, factors.membership.shape[1]))
        owner[fixed:] = factors.membership[len(factors.membership) - factors.others.shape[1] :]
        plain = cls(factors, count, means, within, owner, np.zeros(genes))
        least = plain.state(np.arange(genes), np.full((genes, owner.shape[1]), AS_IF_FIXED)).squares
        return replace(plain, added=np.maximum(LEAST_WITHIN_DENSE - least, 0))

    @property
    def membership(self) -> Floats:
        return self.factors.membership

    @property
    def _fixed(self) -> int:
        return len(self.owner) - int(self.factors.others.shape[1])

    def _solved(self, genes: Ints | slice, ratio: Floats) -> _Solved:
        ratio, means = np.minimum(ratio, LARGEST_RATIO_DENSE), self.means[genes]
        parents = self.factors.groupings[1:]
        nested = Nested.of(parents, self.count[genes], ratio[:, self.factors.chain])
        response = nested.times(means)
        cross = self.within[genes] + _transposed(means) @ response
        is_random = self.owner.sum(axis=1)
        scale = ratio @ self.owner.T + (1 - is_random)
        growth = cross[:, :-1, :-1] * scale[:, None, :] + np.diag(is_random)
        return _Solved(nested, response, cross, scale[:, :, None], growth, np.linalg.inv(growth))

    def state(self, genes: Ints, ratio: Floats) -> State:
        at, owner, chain = self._solved(genes, ratio), self.owner, self.factors.chain
        solved = at.inverse @ at.cross[:, :-1]
        damped, effects = solved[:, :, :-1], at.scale * solved[:, :, -1:]
        squares = at.cross[:, -1, -1] - _inner(at.cross[:, :-1, -1:], effects) + self.added[genes]
        trace = np.diagonal(damped, axis1=1, axis2=2) @ owner
        trace2 = owner.T @ damped**2 @ owner
        quadratic = solved[:, :, -1] ** 2 @ owner

        # For the chain, Z_kᵀPZ_l = Z_kᵀHZ_l − T_k·N·T_lᵀ with T_k = Z_kᵀHU, and is never formed.
        log_determinant, own_trace, own_trace2 = at.nested.log_determinant()
        n, earlier = at.scale * at.inverse, []
        for i, (k, response) in enumerate(
            zip(chain, at.nested.by_factor(at.response), strict=True)
        ):
            t = response[:, :, :-1]
            projected = response[:, :, -1:] - t @ effects
            quadratic[:, k] = _inner(projected, projected)
            solved_gram = at.inverse @ (_transposed(t) @ t)
            with_others = np.einsum("gab,gab->ga", solved_gram, at.inverse) @ owner
            trace2[:, k] += with_others
            trace2[:, :, k] += with_others
            taken = at.scale * solved_gram
            trace[:, k] = own_trace[:, i] - np.trace(taken, axis1=1, axis2=2)
            earlier.append((taken, at.nested.to_finest(t @ n, i)))
            moved = at.nested.times(at.nested.to_finest(t, i))
            for j, (other_taken, other) in enumerate(earlier):
                change = _inner(taken, _transposed(other_taken)) - 2 * _inner(other, moved)
                trace2[:, k, chain[j]] = trace2[:, chain[j], k] = own_trace2[:, i, j] + change
        log_determinant += np.linalg.slogdet(at.growth)[1]
        return State(log_determinant, np.maximum(squares, LEAST_WITHIN), trace, trace2, quadratic)

    def project(self, ratio: Floats, columns: Floats) -> Floats:
        at, fixed = self._solved(slice(None), ratio), self._fixed
        ends = np.cumsum([grouping.starts.size for grouping in self.factors.groupings])
        *chained, others = np.split(columns, ends, axis=1)
        finest = np.sum([at.nested.to_finest(part, k) for k, part in enumerate(chained)], axis=0)
        t = at.response[:, :, :-1]
        solved = at.inverse @ (_transposed(t) @ finest + at.cross[:, :-1, fixed:-1] @ others)
        projected = at.nested.times(finest) + t[:, :, fixed:] @ others - t @ (at.scale * solved)
        return np.concatenate([*at.nested.by_factor(projected), solved[:, fixed:]], axis=1)

    def solve(self, ratio: Floats) -> tuple[Floats, Floats, Floats]:
        at, fixed = self._solved(slice(None), ratio), self._fixed
        n = at.scale * at.inverse[:, :, :fixed]
        chained = at.nested.by_factor(at.response[:, :, :-1] @ n)
        response = np.concatenate([*chained, -at.inverse[:, fixed:, :fixed]], axis=1)
        return (at.cross[:, -1:, :-1] @ n)[:, 0], n[:, :fixed] - np.eye(fixed), response


def _transposed(matrices: Floats) -> Floats:
    return np.swapaxes(matrices, 1, 2)


def _inner(left: Floats, right: Floats) -> Floats:
    return np.asarray(np.einsum("gab,gab->g", left, right))
