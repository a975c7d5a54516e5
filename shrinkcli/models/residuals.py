"""The effect's sum of squares under any relabelling.

Under the null model a gene is a residual vector r. Its squared length splits into the effect's
sum of squares, along the tested directions, and the error's. A relabelling moves only those
directions, so one matrix product gives the split for a block of them.
"""

from __future__ import annotations

import numpy as np
from msgspec import Struct
from numpy.typing import NDArray

from shrinkcli.tables import Floats, Ints, Matrix, chunks


class WeightedGenes(Struct, frozen=True):
    """Genes with missing values or their own weights, ready for relabelling."""

    rows: Ints
    weight: Matrix
    weighted_residual: Matrix
    weighted_basis: list[Matrix]  # weight × each vector of the null model's basis
    # For each level of the absorbed factor: its samples, and each gene's 1/√(their total weight).
    levels: list[tuple[Ints, Floats]]

    def effect_squares(self, directions: Floats) -> Floats:
        """sᵀG⁻¹s for each relabelling and gene, where D holds the q relabelled directions.

        The score is s = DᵀWr. G is DᵀWD less the part that the nuisance explains under the gene's
        own weights. The q × q systems are solved by elimination, an entry at a time for all genes.
        """
        columns = np.moveaxis(directions, 2, 0)
        pairs = [(j, k) for j in range(len(columns)) for k in range(j + 1)]
        weight = np.ascontiguousarray(self.weight, dtype=np.float64)
        gram = {(j, k): (columns[j] * columns[k]) @ weight.T for j, k in pairs}
        nuisance: list[tuple[Ints | slice, Matrix]] = [
            (slice(None), v) for v in self.weighted_basis
        ]
        nuisance += [(own, weight[:, own] * scale[:, None]) for own, scale in self.levels]
        for samples, vector in nuisance:
            along = [column[:, samples] @ vector.T for column in columns]
            for j, k in pairs:
                gram[j, k] -= along[j] * along[k]
        score = [column @ self.weighted_residual.T for column in columns]
        least = 1e-10 * self.weight.max(axis=1)
        squares: Floats = np.zeros_like(score[0])
        for k in range(len(columns)):
            pivot = gram[k, k]
            pivot[pivot <= least] = np.nan  # this relabelling leaves the gene an empty group
            squares += score[k] ** 2 / pivot
            for j in range(k + 1, len(columns)):
                ratio = gram[j, k] / pivot
                score[j] -= ratio * score[k]
                for i in range(k + 1, j + 1):
                    gram[j, i] -= ratio * gram[i, k]
        return squares


class Residuals(Struct, frozen=True):
    """All genes under the null model."""

    genes: int
    complete: Matrix | None  # genes × samples; the rows in `weighted` are to be ignored
    weighted: list[WeightedGenes]
    # A matrix that is too large to copy stands in for its residuals, since the tested directions
    # are orthogonal to the nuisance anyway. This is then the basis of that unremoved nuisance.
    nuisance: Floats | None = None

    def of_rows(self, rows: Ints) -> Matrix:
        """These rows of `complete`, in increasing order. It may be a view: do not change it."""
        assert self.complete is not None
        values = self.complete[rows[0] : rows[-1] + 1]
        return values if len(values) == rows.size else values[rows - rows[0]]

    def in_single_precision(self, values: Matrix, scale: Floats) -> NDArray[np.float32]:
        """Rows from `of_rows`, each times its `scale`.

        Any unremoved nuisance is taken out first, since it would use up their few digits.
        """
        scaled = np.empty_like(values, dtype=np.float32)
        nuisance = None if self.nuisance is None else self.nuisance.astype(values.dtype)
        for some in chunks(len(values), values.shape[1], 200_000):
            part = values[some]
            if nuisance is not None:
                part = part - np.einsum(
                    "gp,np->gn", part @ nuisance, nuisance, out=np.empty_like(part)
                )
            np.multiply(
                part, scale[some, None].astype(values.dtype), out=scaled[some], casting="same_kind"
            )
        return scaled

    def effect_squares(self, directions: Floats) -> Floats:
        """Relabellings × genes, from relabellings × samples × q directions.

        The directions are orthonormal, and orthogonal to the nuisance.
        """
        squares = np.empty((len(directions), self.genes))
        if self.complete is not None:
            first, *others = np.ascontiguousarray(np.moveaxis(directions, 2, 0))
            for rows in chunks(self.genes, max(self.complete.shape[1], 64)):
                values = self.complete[rows].astype(np.float64, copy=False).T
                np.square(first @ values, out=squares[:, rows])
                for column in others:
                    squares[:, rows] += np.square(column @ values)
        for part in self.weighted:
            contiguous = part.rows[-1] - part.rows[0] == part.rows.size - 1
            at = slice(part.rows[0], part.rows[-1] + 1) if contiguous else part.rows
            squares[:, at] = part.effect_squares(directions)
        return squares
