"""Least squares for all genes at once.

Genes without gaps or weights share one orthonormal basis, so a matrix product fits them all. Each
other gene gets a basis of its own, from `weighted`.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from msgspec import Struct

from shrinkcli.design.model import Design
from shrinkcli.models.residuals import Residuals, WeightedGenes
from shrinkcli.models.summary import Summary
from shrinkcli.models.weighted import WeightedBasis, row_dot, tested_coefficients
from shrinkcli.parallel import mapped, streamed
from shrinkcli.tables import CHUNK_CELLS, Bools, Floats, Ints, Matrix, chunks, compact

COPIED_CELLS = 1_000_000  # larger matrices are used in place, not copied as residuals
DOUBLE_PRECISION_CELLS = 20_000_000  # the weights of larger ones are stored in single precision
ROUNDING = 1e-28  # a sum of squares this small beside the data's own is rounding error


def compact_type(values: Matrix) -> type[np.floating[Any]]:
    """The type in which to store weights: single precision if the matrix is very large."""
    return np.float64 if values.size <= DOUBLE_PRECISION_CELLS else np.float32


def per_df(squares: Floats, data_squares: Floats, df: Floats) -> Floats:
    """A mean square: exactly 0 if only rounding is left, and NaN on 0 df."""
    cleaned = np.where(squares <= ROUNDING * data_squares, 0, squares)
    return cleaned / np.where(df > 0, df, np.nan)


class _Fitted(Struct, frozen=True):
    """Per-gene results, filled in chunk by chunk."""

    mean: Floats
    mean_square: Floats
    variance: Floats
    df: Floats
    factor: Floats
    average: Floats
    effects: Floats  # an F-test's coefficients × genes

    @classmethod
    def empty(cls, genes: int, effects: int) -> _Fitted:
        mean, mean_square, variance, df, factor, average = (
            np.full(genes, np.nan) for _ in range(6)
        )
        return cls(mean, mean_square, variance, df, factor, average, np.empty((effects, genes)))


class _CompleteFit(Struct, frozen=True):
    """The whole model for the genes without gaps. Any contrast within it follows from this."""

    basis: Floats
    coefficients: Floats
    error_squares: Floats
    size: Floats  # the data's own sum of squares, scaled to judge what is mere rounding error
    average: Floats
    residual: Floats | None  # kept only for resampling, and only if the matrix is small enough

    @classmethod
    def of(cls, values: Matrix, design: Design, keep_residual: bool, threads: int) -> _CompleteFit:
        genes, samples = values.shape
        basis = design.basis()
        kept = np.empty(values.shape) if keep_residual else None
        coefficients = np.empty((genes, basis.shape[1]))
        squares, size, average = np.empty((3, genes))

        def fill(rows: slice) -> None:
            residual = np.array(values[rows], dtype=np.float64, order="C")
            average[rows] = residual.mean(axis=1)
            size[rows] = samples * row_dot(residual, residual)
            parts = []
            for directions in design.directions():  # in turn, so that a large mean costs no digits
                parts.append(residual @ directions)
                residual -= np.dot(parts[-1], directions.T)
            coefficients[rows], squares[rows] = np.hstack(parts), row_dot(residual, residual)
            if kept is not None:
                kept[rows] = residual

        mapped(fill, list(chunks(genes, samples, CHUNK_CELLS // 2)), threads)
        return cls(basis, coefficients, squares, size, average, kept)

    def answer(self, design: Design, fitted: _Fitted) -> Floats | None:
        """Write the design's results into `fitted`. Return its null model's residuals, if kept."""
        tested = design.directions()[1]
        # The tested directions lie in the fitted model, so the data need not be read again.
        overlap = self.basis.T @ tested
        along = self.coefficients @ np.where(np.abs(overlap) < 1e-14, 0, overlap)
        fitted.average[:], fitted.df[:] = self.average, len(tested) - self.basis.shape[1]
        fitted.variance[:] = per_df(self.error_squares, self.size, fitted.df)
        df_effect = np.array(float(design.df_effect))
        fitted.mean_square[:] = per_df(row_dot(along, along), self.size, df_effect)
        if design.df_effect == 1:
            length = float(tested[:, 0] @ design.tested[:, 0])
            fitted.mean[:] = np.where(fitted.mean_square == 0, 0, along[:, 0] / length)
            fitted.factor[:] = 1 / length**2
        if design.effect_names:
            effects = np.linalg.inv(tested.T @ design.tested) @ along.T
            fitted.effects[:] = np.where(fitted.mean_square == 0, 0, effects)
        if self.residual is None:
            return None
        residual: Floats = np.dot(along, tested.T)
        residual += self.residual
        return residual


class LinearFit(Struct, frozen=True):
    """A matrix under one model, each gene on the samples it has."""

    values: Matrix
    weight: Matrix | None
    relabel: bool  # whether to keep what a permutation needs
    complete: _CompleteFit | None
    weighted_rows: Ints  # the genes with gaps or weights
    threads: int

    @classmethod
    def of(
        cls,
        values: Matrix,
        design: Design,
        weight: Matrix | None = None,
        relabel: bool = True,
        threads: int = 1,
    ) -> LinearFit:
        weighted: Bools = np.ones(len(values), dtype=bool)
        if weight is None:
            for rows in chunks(*values.shape):
                weighted[rows] = np.isnan(values[rows].sum(axis=1))
        copied = relabel and values.size <= COPIED_CELLS
        complete = None if weighted.all() else _CompleteFit.of(values, design, copied, threads)
        return cls(values, weight, relabel, complete, np.flatnonzero(weighted), threads)

    def answer(self, design: Design) -> tuple[Summary, Residuals]:
        """The summary and the null model's residuals, for any design that has the fitted model."""
        values, weight, (genes, samples) = self.values, self.weight, self.values.shape
        fitted = _Fitted.empty(genes, len(design.effect_names))
        complete: Matrix | None = None
        unremoved = None
        if self.complete is not None:
            complete = self.complete.answer(design, fitted)
            if complete is None:  # the data stand in for their residuals
                complete, unremoved = values, design.directions()[0]
        stored = np.float64 if weight is None else compact_type(values)

        def fit_some(chunk: slice) -> WeightedGenes:
            rows, own = self.weighted_rows[chunk], None if weight is None else weight[chunk]
            return _fit_weighted(values[rows], own, design, fitted, rows, stored)

        batches = list(chunks(self.weighted_rows.size, max(samples, 16 * design.df_effect**2)))
        parts = [part for part in streamed(fit_some, batches, self.threads) if self.relabel]
        single = design.df_effect == 1
        summary = Summary(
            mean=fitted.mean if single else None,
            mean_square=fitted.mean_square,
            df_effect=np.broadcast_to(float(design.df_effect), genes),
            variance=fitted.variance,
            df=compact(fitted.df),
            # A gene without an effect still has a variance, which is shown on the usual scale.
            factor=compact(fill_with_median(fitted.factor) if single else np.ones(genes)),
            average=fitted.average,
            effects=dict(zip(design.effect_names, fitted.effects, strict=True)),
        )
        return summary, Residuals(genes, complete, parts, unremoved)


def fit_linear(
    values: Matrix, design: Design, weight: Matrix | None = None, relabel: bool = True
) -> tuple[Summary, Residuals]:
    return LinearFit.of(values, design, weight, relabel).answer(design)


def fill_with_median(values: Floats) -> Floats:
    missing = np.isnan(values)
    if not missing.any():
        return values
    return np.where(missing, 1.0 if missing.all() else np.median(values[~missing]), values)


def _fit_weighted(
    matrix: Matrix, given: Matrix | None, design: Design, fitted: _Fitted, rows: Ints, stored: Any
) -> WeightedGenes:
    """Write these `rows` of `fitted`. Return what permuting them needs, in the type `stored`."""
    present = ~np.isnan(matrix)
    values = np.where(present, matrix, 0).astype(np.float64, order="C")
    weight = np.ascontiguousarray(present * (1.0 if given is None else given), dtype=np.float64)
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
    df_effect = np.where(estimable, float(design.df_effect), 0)
    effect = per_df(np.sum(np.square(along), axis=0), size, df_effect)
    fitted.mean_square[rows] = effect
    # The length of what the first tested column adds to the nuisance.
    length = np.where(estimable, (tested[0] * weight) @ design.tested[:, 0], np.nan)
    fitted.mean[rows] = np.where(effect == 0, 0, along[0] / length)
    fitted.factor[rows] = 1 / length**2
    if design.effect_names:
        triangle = np.stack([(vector * weight) @ design.tested for vector in tested], axis=1)
        effects = tested_coefficients(triangle, np.stack(along, axis=1), design.tested)
        fitted.effects[:, rows] = np.where(effect == 0, 0, effects.T)

    levels = zip(null.levels.T, null.inverse_level_weight.T, strict=True)
    return WeightedGenes(
        rows,
        given if given is not None and present.all() else weight.astype(stored, copy=False),
        (residual * weight).astype(stored, copy=False),
        [(vector * weight).astype(stored, copy=False) for vector in null.vectors],
        [(np.flatnonzero(level), np.sqrt(inverse)) for level, inverse in levels],
    )
