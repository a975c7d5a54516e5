"""Resampling schemes: each splits every gene's sum of squares anew into effect and error."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from shrinkcli.design.linear import Residuals, chunks
from shrinkcli.design.model import Design, Summary
from shrinkcli.inference.relabelling import Relabelling, relabelling_for
from shrinkcli.tables import Bools, Floats, Ints

# Statistics at a time. Fewer would fit the cache better, but threads would queue for the GIL.
BATCH_CELLS = 400_000
IMMOVABLE = "relabelling would hardly change this test"
NO_ERROR_LEFT = 1e-11  # of a gene's sum of squares; with less its variance counts as zero


@dataclass(frozen=True)
class Draws:
    """Resamples × genes. The arrays are the receiver's to overwrite."""

    effect_squares: Floats  # −1 where a resample cannot test a gene
    variance: Floats  # always positive


@dataclass(frozen=True)
class Scheme(ABC):
    """Resamples the `usable` genes of a summary. The kernel takes resample 0 as the data."""

    kind: str
    description: str
    count: int
    distinct: int | None  # None: infinitely many
    exhaustive: bool

    @abstractmethod
    def draws(self, rng: np.random.Generator, start: int, stop: int) -> Iterator[Draws]: ...


@dataclass(frozen=True)
class _Totals:
    """The sums of squares that resampling leaves unchanged."""

    total: Floats
    inverse_df: Floats
    no_effect: Ints  # genes that inform the shrinkage but have no effect to test

    @classmethod
    def of(cls, summary: Summary, usable: Bools) -> _Totals:
        effect, df = (summary.mean_square * summary.df_effect)[usable], summary.df[usable]
        total = summary.variance[usable] * df + np.nan_to_num(effect)
        return cls(total, 1 / df, np.flatnonzero(np.isnan(effect)))

    def split(self, effect_squares: Floats) -> Draws:
        effect_squares[:, self.no_effect] = 0
        variance = self.total - effect_squares
        valid = variance > NO_ERROR_LEFT * self.total
        if not valid.all():
            # Such a gene is left out of the count, and enters the fit with its null variance.
            rows, genes = np.nonzero(~valid)
            effect_squares[rows, genes] = -1
            variance[rows, genes] = self.total[genes] / (1 + self.inverse_df[genes])
        variance *= self.inverse_df
        return Draws(effect_squares, variance)


def batches(rows: int, genes: int) -> Iterator[slice]:
    return chunks(rows, genes, BATCH_CELLS)


@dataclass(frozen=True)
class Permutation(Scheme):
    relabelling: Relabelling
    residuals: Residuals
    usable: Bools
    totals: _Totals

    def draws(self, rng: np.random.Generator, start: int, stop: int) -> Iterator[Draws]:
        squares = self.residuals.effect_squares(self.relabelling.directions(rng, start, stop))
        everyone = self.usable.all()
        for rows in batches(*squares.shape):
            yield self.totals.split(
                squares[rows] if everyone else squares[rows].compress(self.usable, 1)
            )


def permutation(
    design: Design,
    summary: Summary,
    residuals: Residuals,
    usable: Bools,
    most: int,
    unit: str = "sample",
) -> Scheme:
    moves = relabelling_for(design, most)
    if moves is None:
        return rotation(summary, usable, most, IMMOVABLE)
    description = f"{unit} labels permuted" if moves.strata is not None else f"{unit} signs flipped"
    if moves.stratum_names:
        description += f" within {' and '.join(moves.stratum_names)}"
    if not moves.exact:
        description += ", on the residuals of the null model"
    totals = _Totals.of(summary, usable)
    size = moves.count, moves.distinct, moves.enumerated is not None
    return Permutation("permutation", description, *size, moves, residuals, usable, totals)


@dataclass(frozen=True)
class Rotation(Scheme):
    """Given the total, the effect's share of it is Beta(q/2, df/2) under the null."""

    totals: _Totals
    # Random numbers are dealt in order of size, so the order of the rows does not matter.
    rank: Ints
    effect_shape: Floats
    error_shape: Floats

    def draws(self, rng: np.random.Generator, start: int, stop: int) -> Iterator[Draws]:
        single = (self.effect_shape == 0.5).all()
        for rows in batches(stop - start, self.rank.size):
            shape = (rows.stop - rows.start, self.rank.size)
            if single:
                effect = rng.standard_normal(shape) ** 2 / 2
            else:
                effect = rng.standard_gamma(self.effect_shape, shape)
            effect /= effect + rng.standard_gamma(self.error_shape, shape)
            squares = effect.take(self.rank, axis=1) * self.totals.total
            yield self.totals.split(squares)


def rotation(summary: Summary, usable: Bools, count: int, reason: str) -> Rotation:
    totals = _Totals.of(summary, usable)
    df, df_effect = summary.df[usable], np.nan_to_num(summary.df_effect[usable], nan=1)
    order = np.lexsort([df, totals.total])
    description = f"rotation, which assumes normal errors ({reason})"
    shapes = df_effect[order] / 2, df[order] / 2
    return Rotation("rotation", description, count, None, False, totals, np.argsort(order), *shapes)
