"""Least squares for all genes at once, and the effect's sum of squares under any relabelling.

Under the null model a gene is a residual vector r. Its squared length splits into the effect's
sum of squares, along the tested directions, and the error's. A relabelling moves only those
directions, so one matrix product gives the split for a block of them.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from shrinkcli.design.model import RANK_TOLERANCE, Design, Summary, indicators, orthonormal
from shrinkcli.tables import Bools, Floats, Ints

Matrix = NDArray[np.floating[Any]]

CHUNK_CELLS = 250_000  # of the matrix at a time, which bounds the temporary arrays
COPIED_CELLS = 20_000_000  # larger matrices are used in place, not copied as residuals
ROUNDING = 1e-28  # a sum of squares this small beside the data's own is rounding error


def chunks(genes: int, cells_per_gene: int, cells: int = CHUNK_CELLS) -> Iterator[slice]:
    step = max(cells // cells_per_gene, 1)
    return (slice(start, min(start + step, genes)) for start in range(0, genes, step))


def row_dot(left: Floats, right: Floats) -> Floats:
    return np.asarray(np.einsum("gn,gn->g", left, right))


def per_df(squares: Floats, data_squares: Floats, df: Floats) -> Floats:
    """A mean square: exactly 0 if only rounding is left, and NaN on 0 df."""
    cleaned = np.where(squares <= ROUNDING * data_squares, 0, squares)
    return cleaned / np.where(df > 0, df, np.nan)


@dataclass(frozen=True)
class WeightedBasis:
    """For each gene, a basis of some columns that is orthonormal under its own weights.

    A missing value has weight 0. The largest factor is fitted by level means instead, since a
    dense vector for each of its levels would be mostly zeros.
    """

    weight: Floats  # genes × samples
    levels: Floats  # samples × levels of that factor
    inverse_level_weight: Floats
    vectors: list[Floats]  # genes × samples; zero where a column adds nothing for a gene

    @classmethod
    def of(cls, weight: Floats, design: Design, absorb: bool = True) -> WeightedBasis:
        nuisance = orthonormal(design.nuisance)
        levels = np.zeros((design.samples.size, 0))
        if absorb:
            one_level = np.zeros(design.samples.size, dtype=np.int64)
            largest = indicators(max([*design.factors.values(), one_level], key=np.max))
            levels = levels if orthonormal(largest, beyond=nuisance).size else largest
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
        basis = WeightedBasis(self.weight, self.levels, self.inverse_level_weight, [*self.vectors])
        for column in columns.T:
            new = basis.residual(column)
            left = basis.squares(new)
            adds = left > RANK_TOLERANCE**2 * (column @ column) * self.weight.max(axis=1)
            basis.vectors.append(new / np.sqrt(np.where(adds, left, np.inf))[:, None])
        return basis

    @property
    def rank(self) -> Ints:
        used = sum(vector.any(axis=1).astype(np.int64) for vector in self.vectors)
        return np.asarray((self.inverse_level_weight > 0).sum(axis=1) + used)


@dataclass(frozen=True)
class _WeightedGenes:
    """Genes with missing values or their own weights, ready for relabelling."""

    rows: Ints
    weight: Floats
    weighted_residual: Floats
    duals: list[tuple[Ints | slice, Floats]]  # samples, and weight × basis vector on them

    def effect_squares(self, directions: Floats) -> Floats:
        """Solves each gene's q × q normal equations, by elimination on whole arrays."""
        columns = np.moveaxis(directions, 2, 0)
        pairs = [(j, k) for j in range(len(columns)) for k in range(j + 1)]
        gram = {(j, k): (columns[j] * columns[k]) @ self.weight.T for j, k in pairs}
        for samples, dual in self.duals:
            along = [column[:, samples] @ dual.T for column in columns]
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


@dataclass(frozen=True)
class Residuals:
    """All genes under the null model."""

    genes: int
    complete: Matrix | None  # genes × samples; the rows in `weighted` are to be ignored
    weighted: list[_WeightedGenes]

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


@dataclass(frozen=True)
class _Fitted:
    """Per-gene results, filled in chunk by chunk."""

    mean: Floats
    mean_square: Floats
    variance: Floats
    df: Floats
    factor: Floats
    average: Floats


def fit_linear(
    values: Matrix, design: Design, weight: Floats | None = None, relabel: bool = True
) -> tuple[Summary, Residuals]:
    """Fit every gene on the samples it has. Without `relabel`, the residuals are left empty."""
    genes, samples = values.shape
    fitted = _Fitted(*np.full((6, genes), np.nan))
    special: Bools = np.ones(genes, dtype=bool)
    if weight is None:
        for rows in chunks(genes, samples):
            special[rows] = np.isnan(values[rows].sum(axis=1))
    complete = None
    if not special.all():
        complete = _fit_complete(values, design, fitted, relabel)
    parts = []
    special_rows = np.flatnonzero(special)
    for chunk in chunks(special_rows.size, max(samples, 16 * design.df_effect**2)):
        at = special_rows[chunk]
        part = _fit_weighted(values[at], None if weight is None else weight[at], design, fitted, at)
        parts += [part] if relabel else []
    single = design.df_effect == 1
    summary = Summary(
        mean=fitted.mean if single else None,
        mean_square=fitted.mean_square,
        df_effect=np.full(genes, float(design.df_effect)),
        variance=fitted.variance,
        df=fitted.df,
        # A gene without an effect still has a variance, which is shown on the usual scale.
        factor=fill_with_median(fitted.factor) if single else np.ones(genes),
        average=fitted.average,
    )
    return summary, Residuals(genes, complete, parts)


def fill_with_median(values: Floats) -> Floats:
    missing = np.isnan(values)
    return np.where(missing, 1.0 if missing.all() else np.median(values[~missing]), values)


def _fit_complete(values: Matrix, design: Design, fitted: _Fitted, relabel: bool) -> Matrix:
    genes, samples = values.shape
    nuisance, tested = design.directions()
    length = float(tested[:, 0] @ design.tested[:, 0])
    fitted.df[:] = samples - nuisance.shape[1] - design.df_effect
    fitted.factor[:] = 1 / length**2 if design.df_effect == 1 else np.nan
    copied = relabel and values.size <= COPIED_CELLS
    kept = np.empty(values.shape) if copied else values
    for rows in chunks(genes, samples, CHUNK_CELLS // 4):
        residual = np.array(values[rows], dtype=np.float64, order="C")
        fitted.average[rows] = residual.mean(axis=1)
        size = samples * row_dot(residual, residual)
        residual -= np.dot(residual @ nuisance, nuisance.T)
        if copied:
            kept[rows] = residual
        along = residual @ tested
        residual -= np.dot(along, tested.T)
        effect = per_df(row_dot(along, along), size, np.array(float(design.df_effect)))
        fitted.mean_square[rows] = effect
        if design.df_effect == 1:
            fitted.mean[rows] = np.where(effect == 0, 0, along[:, 0] / length)
        fitted.variance[rows] = per_df(row_dot(residual, residual), size, fitted.df[rows])
    return kept


def _fit_weighted(
    matrix: Matrix, weight: Floats | None, design: Design, fitted: _Fitted, rows: Ints
) -> _WeightedGenes:
    present = ~np.isnan(matrix)
    values = np.where(present, matrix, 0).astype(np.float64, order="C")
    weight = np.ascontiguousarray(present * (1.0 if weight is None else weight))
    null = WeightedBasis.of(weight, design)
    full = null.extended(design.tested)
    count = present.sum(axis=1)
    size = design.samples.size * null.squares(values)
    residual = null.residual(values)
    tested = full.vectors[len(null.vectors) :]
    along = [row_dot(residual * weight, vector) for vector in tested]
    error = residual - sum(a[:, None] * vector for a, vector in zip(along, tested, strict=True))
    estimable = full.rank - null.rank == design.df_effect

    fitted.average[rows] = values.sum(axis=1) / np.where(count > 0, count, np.nan)
    fitted.df[rows] = count - full.rank
    fitted.variance[rows] = per_df(null.squares(error), size, fitted.df[rows])
    effect = per_df(np.sum(np.square(along), axis=0), size, estimable * float(design.df_effect))
    fitted.mean_square[rows] = effect
    length = np.where(estimable, (tested[0] * weight) @ design.tested[:, 0], np.nan)
    fitted.mean[rows] = np.where(effect == 0, 0, along[0] / length)
    fitted.factor[rows] = 1 / length**2

    duals: list[tuple[Ints | slice, Floats]] = [(slice(None), v * weight) for v in null.vectors]
    for level, inverse in zip(null.levels.T, null.inverse_level_weight.T, strict=True):
        members = np.flatnonzero(level)
        duals.append((members, weight[:, members] * np.sqrt(inverse)[:, None]))
    return _WeightedGenes(rows, weight, residual * weight, duals)
