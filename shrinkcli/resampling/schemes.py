"""Resampling schemes: each splits every gene's sum of squares anew into effect and error."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from functools import cached_property
from typing import Any

import numpy as np
from msgspec import Struct
from msgspec.structs import replace

from shrinkcli.counting.selection import Selected, Selection, screen
from shrinkcli.design.model import MOST_OF_ONE_SAMPLE, Design
from shrinkcli.models.residuals import Residuals
from shrinkcli.models.summary import Summary
from shrinkcli.resampling.relabelling import Relabelling, relabelling_for
from shrinkcli.tables import Bools, Floats, Ints, chunks, compact

# Statistics at a time. Fewer would fit the cache better, but threads would queue for the GIL.
BATCH_CELLS = 400_000
# Resamples in a block, by the most genes. Larger blocks multiply faster and take more memory.
BLOCK_SIZES = ((128, 30_000), (64, 150_000), (32, 500_000), (16, math.inf))
SCREENED_BLOCK = 256
SCORED_CELLS = 50_000  # at a time
IMMOVABLE = "relabelling would hardly change this test"
NO_ERROR_LEFT = 1e-11  # of a gene's sum of squares; with less its variance counts as zero


class Draws(Struct, frozen=True):
    """Resamples × genes. The arrays are the receiver's to overwrite."""

    effect_squares: Floats  # −1 where a resample cannot test a gene
    variance: Floats  # always positive


class Scheme(Struct, frozen=True):
    """Resamples the `usable` genes of a summary. The kernel takes resample 0 as the data."""

    kind: str
    description: str
    genes: int
    count: int
    distinct: int | None  # None: infinitely many
    exhaustive: bool

    def draws(self, rng: np.random.Generator, start: int, stop: int) -> Iterator[Draws]:
        raise NotImplementedError

    @property
    def independent(self) -> int:
        """The resamples that differ by more than the effect's sign."""
        return self.count

    @property
    def rests_on_one_sample(self) -> bool:
        return False

    def without_mirrors(self) -> Scheme:
        """Less work for the same shares, where every statistic would come twice."""
        return self

    @property
    def dense_block(self) -> int:
        """Resamples in a block. It fixes the random numbers, so it depends on the data alone."""
        return next(size for size, most in BLOCK_SIZES if self.genes <= most)

    @property
    def selection_block(self) -> int:
        return self.dense_block

    def block(self, seed: int, number: int, size: int) -> tuple[np.random.Generator, int, int]:
        start = number * size
        # Where nothing is drawn, NumPy's generators need not be imported.
        rng: Any = None if self.exhaustive else np.random.default_rng([seed, number])
        return rng, start, min(start + size, self.count)

    def selected(
        self, rng: np.random.Generator, start: int, stop: int, selection: Selection
    ) -> Iterator[Selected]:
        """The draws that are worth scoring, those of resample 0 excepted."""
        for draws in self.draws(rng, start, stop):
            if start == 0:
                draws.effect_squares[0] = -1
            for rows in chunks(len(draws.variance), self.genes, SCORED_CELLS * selection.stride):
                effect_squares, variance = draws.effect_squares[rows], draws.variance[rows]
                yield selection.among(effect_squares, variance, start + rows.start)
            start += len(draws.variance)


# From the genes to resample and the most resamples to draw.
SchemeMaker = Callable[[Bools, int], Scheme]


class Totals(Struct, frozen=True):
    """The sums of squares that resampling leaves unchanged."""

    total: Floats
    inverse_df: Floats
    no_effect: Ints  # genes that inform the shrinkage but have no effect to test

    @classmethod
    def of(cls, summary: Summary, usable: Bools) -> Totals:
        effect, df = (summary.mean_square * summary.df_effect)[usable], summary.df[usable]
        total = summary.variance[usable] * df + np.nan_to_num(effect)
        return cls(total, compact(1 / df), np.flatnonzero(np.isnan(effect)))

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

    def split_some(
        self, genes: Ints, resamples: Ints, effect_squares: Floats, times: Ints
    ) -> Selected:
        total = self.total.take(genes)
        error = total - effect_squares
        variance = error * self.inverse_df[genes]
        valid = error > NO_ERROR_LEFT * total
        parts = genes, resamples, effect_squares, variance, times
        return Selected(*(parts if valid.all() else (part[valid] for part in parts)))


def batches(rows: int, genes: int) -> Iterator[slice]:
    return chunks(rows, genes, BATCH_CELLS)


class Permutation(Scheme, frozen=True):
    relabelling: Relabelling
    residuals: Residuals
    usable: Bools
    totals: Totals

    def draws(self, rng: np.random.Generator, start: int, stop: int) -> Iterator[Draws]:
        squares = self.residuals.effect_squares(self.relabelling.directions(rng, start, stop))
        everyone = self.usable.all()
        for rows in batches(*squares.shape):
            yield self.totals.split(
                squares[rows] if everyone else squares[rows].compress(self.usable, 1)
            )

    @property
    def independent(self) -> int:
        return self.relabelling.independent

    @property
    def rests_on_one_sample(self) -> bool:
        tested = self.relabelling.tested
        return tested.shape[1] == 1 and bool((tested**2).max() > MOST_OF_ONE_SAMPLE)

    def without_mirrors(self) -> Scheme:
        moves = self.relabelling.without_mirrors()
        return replace(self, count=moves.count, relabelling=moves)

    @property
    def _screens(self) -> bool:
        """Whether one product serves all genes, and there are enough resamples to gain by it."""
        return not self.residuals.weighted and self.count > 16

    @property
    def selection_block(self) -> int:
        return SCREENED_BLOCK if self._screens else self.dense_block

    def selected(
        self, rng: np.random.Generator, start: int, stop: int, selection: Selection
    ) -> Iterator[Selected]:
        if not self._screens or selection.stride == 1:
            yield from super().selected(rng, start, stop, selection)
            return
        directions = self.relabelling.directions(rng, start, stop)[int(start == 0) :]
        rows = np.flatnonzero(self.usable)
        for found in screen(self.residuals, rows, directions, selection, max(start, 1)):
            yield self.totals.split_some(*found)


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
    totals = Totals.of(summary, usable)
    size = totals.total.size, moves.count, moves.distinct, moves.enumerated is not None
    return Permutation("permutation", description, *size, moves, residuals, usable, totals)


class Rotation(Scheme, frozen=True, dict=True):
    """Given the total, the effect's share of it is Beta(q/2, df/2) under the null."""

    totals: Totals
    df_effect: Floats
    df: Floats

    @cached_property
    def _dealt(self) -> tuple[Ints, Floats, Floats]:
        """Random numbers go out in order of size, so the order of the rows does not matter."""
        order = np.lexsort([self.df, self.totals.total])
        return np.argsort(order), self.df_effect[order] / 2, self.df[order] / 2

    def draws(self, rng: np.random.Generator, start: int, stop: int) -> Iterator[Draws]:
        rank, effect_shape, error_shape = self._dealt
        single = (effect_shape == 0.5).all()
        for rows in batches(stop - start, rank.size):
            shape = (rows.stop - rows.start, rank.size)
            if single:
                effect = rng.standard_normal(shape) ** 2 / 2
            else:
                effect = rng.standard_gamma(effect_shape, shape)
            effect /= effect + rng.standard_gamma(error_shape, shape)
            yield self.totals.split(effect.take(rank, axis=1) * self.totals.total)


def rotation(summary: Summary, usable: Bools, count: int, reason: str) -> Rotation:
    totals = Totals.of(summary, usable)
    df, df_effect = summary.df[usable], np.nan_to_num(summary.df_effect[usable], nan=1)
    description = f"rotation, which assumes normal errors ({reason})"
    return Rotation("rotation", description, df.size, count, None, False, totals, df_effect, df)
