"""The restricted likelihood with one random factor, in the notation of `likelihood`.

It depends on the data only through S = ZᵀX, u = Zᵀr and A = Zᵀ(I − XXᵀ)Z. In the eigenbasis of A
every matrix is diagonal, so after one decomposition a step in λ costs only a sum over the levels.
"""

from __future__ import annotations

import numpy as np
from msgspec import Struct

from shrinkcli.models.mixed.likelihood import LEAST_WITHIN, State
from shrinkcli.tables import Floats, Ints

LEAST_EIGENVALUE = 1e-9  # a smaller one is rounding error: the fixed effects hold that direction


class OneFactor(Struct, frozen=True):
    eigenvalue: Floats  # of A: genes × levels
    u: Floats  # in A's eigenbasis
    s: Floats  # likewise: genes × levels × fixed effects
    between: Floats  # the share of r's sum of squares that lies along each eigenvector
    within: Floats  # the rest, which lies within the levels

    @classmethod
    def of(cls, members: Floats, weight: Floats, basis: Floats, r: Floats) -> OneFactor:
        """`basis` (genes × effects × samples) and `r` are whitened, and `members` is not.

        `weight` and `basis` may have one row for all genes.
        """
        root = np.sqrt(weight)
        s = np.swapaxes((basis * root[:, None, :]) @ members, 1, 2)
        a = (members.T * weight[:, None, :]) @ members - s @ np.swapaxes(s, 1, 2)
        u = (r * root) @ members
        eigenvalue, vectors = np.linalg.eigh(a)
        eigenvalue = np.where(eigenvalue > LEAST_EIGENVALUE, eigenvalue, 0)
        rotated = u @ vectors[0] if len(a) == 1 else (u[:, None, :] @ vectors)[:, 0]
        rotated *= eigenvalue > 0
        between = rotated**2 / np.where(eigenvalue > 0, eigenvalue, 1)
        within = np.maximum(1 - between.sum(axis=1), LEAST_WITHIN)
        rotated_s = np.swapaxes(vectors, 1, 2) @ s
        return cls(np.broadcast_to(eigenvalue, u.shape), rotated, rotated_s, between, within)

    @property
    def between_df(self) -> Ints:
        return np.asarray((self.eigenvalue > 0).sum(axis=1))

    @property
    def membership(self) -> Floats:
        return np.ones((self.u.shape[1], 1))

    @property
    def total(self) -> Floats:
        return np.asarray(self.within + self.between.sum(axis=1))

    def at(self, genes: Ints, ratio: Floats) -> _Diagonal:
        eigenvalue = self.eigenvalue[genes]
        growth = 1 + ratio * eigenvalue
        return _Diagonal(self, genes, ratio, growth, eigenvalue / growth)


class _Diagonal(Struct, frozen=True):
    whole: OneFactor
    genes: Ints
    ratio: Floats
    growth: Floats  # the diagonal of I + λA
    damped: Floats  # the diagonal of ZᵀPZ = A(I + λA)⁻¹

    def state(self) -> State:
        whole, genes, growth, damped = self.whole, self.genes, self.growth, self.damped
        projected = (whole.u[genes] / growth) ** 2
        return State(
            log_determinant=np.log(growth).sum(axis=1),
            squares=whole.within[genes] + (whole.between[genes] / growth).sum(axis=1),
            trace=damped.sum(axis=1, keepdims=True),
            trace2=np.einsum("gj,gj->g", damped, damped)[:, None, None],
            quadratic=projected.sum(axis=1, keepdims=True),
            curvature=np.einsum("gj,gj->g", damped, projected)[:, None, None],
        )

    def project(self, columns: Floats) -> Floats:
        return self.damped[:, :, None] * columns

    def solve(self) -> tuple[Floats, Floats, Floats]:
        """With K = λ(I + λA)⁻¹, the three arrays are −SᵀKu, SᵀKS and (I + λA)⁻¹S."""
        s = self.whole.s if len(self.whole.s) == 1 else self.whole.s[self.genes]
        response = s / self.growth[:, :, None]
        s_times_k = np.swapaxes(response, 1, 2) * self.ratio[:, :, None]
        shift = -(s_times_k @ self.whole.u[self.genes, :, None])[:, :, 0]
        return shift, s_times_k @ s, response
