"""Least squares for genes that each have their own weights. A missing value has weight 0."""

from __future__ import annotations

import numpy as np
from msgspec import Struct

from shrinkcli.design.model import RANK_TOLERANCE, Design, indicators, orthonormal
from shrinkcli.tables import Floats, Ints


def row_dot(left: Floats, right: Floats) -> Floats:
    return np.asarray(np.einsum("gn,gn->g", left, right))


class WeightedBasis(Struct, frozen=True):
    """For each gene, a basis of some columns that is orthonormal under its own weights.

    The nuisance factor with most levels is absorbed: it is fitted by subtracting weighted means,
    since a basis vector for each of its levels would be mostly zeros.
    """

    weight: Floats  # genes × samples
    levels: Floats  # samples × levels of the absorbed factor
    inverse_level_weight: Floats  # 1 / the sum of a gene's weights in each level; 0 if it is empty
    vectors: list[Floats]  # genes × samples; zero where a column adds nothing for a gene

    @classmethod
    def of(cls, weight: Floats, design: Design, absorb: bool = True) -> WeightedBasis:
        """The basis of the design's nuisance. Without `absorb`, all of it is in `vectors`."""
        nuisance = orthonormal(design.nuisance)
        levels = np.zeros((design.samples.size, 0))
        if absorb:
            one_level = np.zeros(design.samples.size, dtype=np.int64)
            largest = indicators(max([*design.factors.values(), one_level], key=np.max))
            if not orthonormal(largest, beyond=nuisance).size:  # a model may lack the intercept
                levels = largest
        total = weight @ levels
        basis = cls(weight, levels, 1 / np.where(total > 0, total, np.inf), [])
        return basis.extended(orthonormal(nuisance, beyond=orthonormal(levels)))

    def residual(self, values: Floats) -> Floats:
        residual = np.array(np.broadcast_to(values, self.weight.shape), order="C")
        for _ in range(2):  # the second pass removes what rounding left of a large first one
            means = ((residual * self.weight) @ self.levels) * self.inverse_level_weight
            residual -= means @ self.levels.T
            for vector in self.vectors:
                residual -= row_dot(residual * self.weight, vector)[:, None] * vector
        return residual

    def squares(self, values: Floats) -> Floats:
        return row_dot(values * self.weight, values)

    def extended(self, columns: Floats) -> WeightedBasis:
        """With one more vector for each column, by Gram–Schmidt."""
        basis = WeightedBasis(self.weight, self.levels, self.inverse_level_weight, [*self.vectors])
        for column in columns.T:
            new = basis.residual(column)
            left = basis.squares(new)
            adds = left > RANK_TOLERANCE**2 * (column @ column) * self.weight.max(axis=1)
            basis.vectors.append(new / np.sqrt(np.where(adds, left, np.inf))[:, None])
        return basis

    def leverage(self) -> Floats:
        """The diagonal of each gene's hat matrix."""
        inverse = self.inverse_level_weight @ self.levels.T
        return np.asarray(self.weight * (inverse + sum(vector**2 for vector in self.vectors)))

    @property
    def rank(self) -> Ints:
        used = sum(vector.any(axis=1).astype(np.int64) for vector in self.vectors)
        return np.asarray((self.inverse_level_weight > 0).sum(axis=1) + used)


def tested_coefficients(triangle: Floats, along: Floats, tested: Floats) -> Floats:
    """Genes × q coefficients of the tested columns, or NaN where gaps leave one undetermined.

    `along` holds each gene's coordinates on the q basis vectors that the tested columns added, and
    `triangle` the columns' own. A column that added nothing has a zero on the diagonal: its
    coefficient is free, and so is every other that depends on it.
    """
    free = np.diagonal(triangle, axis1=1, axis2=2) == 0
    inverse = np.linalg.inv(triangle + np.eye(tested.shape[1]) * free[:, None, :])
    length = np.linalg.norm(tested, axis=0)
    dependence = np.abs(inverse) * free[:, None, :] * (length[:, None] / length)
    coefficients = (inverse @ along[:, :, None])[:, :, 0]
    return np.where((dependence > RANK_TOLERANCE).any(axis=2), np.nan, coefficients)


def fitted_values(values: Floats, design: Design, weight: Floats | None) -> tuple[Floats, Floats]:
    """The fitted values, and each gene's residual variance. `weight` has a number per sample."""
    samples = values.shape[1]
    root = np.ones(samples) if weight is None else np.sqrt(weight)
    whitened = orthonormal(design.basis() * root[:, None])
    fitted = (values @ (whitened * root[:, None])) @ (whitened.T / root)
    variance = (values - fitted) ** 2 @ root**2 / (samples - whitened.shape[1])
    gaps = np.flatnonzero(np.isnan(variance))
    if gaps.size:
        present, filled = ~np.isnan(values[gaps]), np.nan_to_num(values[gaps])
        basis = WeightedBasis.of(present * root**2, design).extended(design.tested)
        residual, df = basis.residual(filled), present.sum(axis=1) - basis.rank
        fitted[gaps] = filled - residual
        variance[gaps] = basis.squares(residual) / np.where(df > 0, df, np.nan)
    return fitted, variance
