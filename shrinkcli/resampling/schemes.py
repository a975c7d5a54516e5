"""Resampling schemes. Each splits every gene's sum of squares anew into effect and error."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from functools import cached_property

import numpy as np
from msgspec import Struct
from msgspec.structs import replace

from shrinkcli.design.model import MOST_OF_ONE_SAMPLE, Design
from shrinkcli.models.residuals import Residuals
from shrinkcli.models.summary import Summary
from shrinkcli.resampling.relabelling import Relabelling, relabelling_for
from shrinkcli.tables import Bools, Floats, Ints, chunks, compact

# These two decide which random number goes where, so a change to them changes what a seed means.
BATCH_CELLS = 400_000  # resamples × genes that are drawn at a time
BLOCK_SIZES = ((128, 30_000), (64, 150_000), (32, 500_000), (16, math.inf))  # resamples, most genes

IMMOVABLE = "relabelling would hardly change this test"
NO_ERROR_LEFT = 1e-11  # a variance counts as zero below this share of the gene's sum of squares


class Block(Struct, frozen=True):
    """The resamples from `start` to `stop`. Their random numbers depend on nothing else."""

    seed: int
    number: int
    start: int
    stop: int

    def generator(self) -> np.random.Generator:
        return np.random.default_rng([self.seed, self.number])

    def batch_shapes(self, genes: int) -> Iterator[tuple[int, int]]:
        for rows in chunks(self.stop - self.start, genes, BATCH_CELLS):
            yield rows.stop - rows.start, genes


class Draws(Struct, frozen=True):
    """Resamples × genes. The receiver may overwrite the arrays."""

    effect_squares: Floats  # −1 where a resample cannot test a gene
    variance: Floats  # always positive


class Scheme(Struct, frozen=True):
    """A way to resample some genes of a summary. A kernel takes resample 0 to be the data."""

    kind: str  # "permutation" or "rotation"
    description: str
    genes: int
    count: int  # of the resamples in use
    distinct: int | None  # how many exist; None: infinitely many
    exhaustive: bool  # whether all that exist are in use

    def draws(self, block: Block) -> Iterator[Draws]:
        """The block's resamples in order, a few at a time."""
        raise NotImplementedError

    @property
    def independent(self) -> int:
        """The number of resamples that differ by more than the sign of the effect."""
        return self.count

    @property
    def rests_on_one_sample(self) -> bool:
        return False

    def without_mirrors(self) -> Scheme:
        """If every score would come twice, once for each sign, a scheme that gives it once."""
        return self

    @property
    def block_size(self) -> int:
        """Larger blocks multiply faster, and take more memory."""
        return next(size for size, most in BLOCK_SIZES if self.genes <= most)

    def block(self, seed: int, number: int, size: int) -> Block:
        return Block(seed, number, number * size, min((number + 1) * size, self.count))


# Takes the genes to resample, and the most resamples to draw.
SchemeMaker = Callable[[Bools, int], Scheme]


class Totals(Struct, frozen=True):
    """Each gene's sum of squares under the null model, which resampling leaves unchanged."""

    total: Floats
    inverse_df: Floats
    no_effect: Ints  # genes that inform the shrinkage but have no effect to test

    @classmethod
    def of(cls, summary: Summary, usable: Bools) -> Totals:
        effect, df = (summary.mean_square * summary.df_effect)[usable], summary.df[usable]
        total = summary.variance[usable] * df + np.nan_to_num(effect)
        return cls(total, compact(1 / df), np.flatnonzero(np.isnan(effect)))

    def split(self, effect_squares: Floats) -> Draws:
        """What the effect does not take of the total is the error."""
        effect_squares[:, self.no_effect] = 0
        variance = self.total - effect_squares
        valid = variance > NO_ERROR_LEFT * self.total
        if not valid.all():
            # Such a gene is left out of the count, and enters a refit with its null variance.
            rows, genes = np.nonzero(~valid)
            effect_squares[rows, genes] = -1
            variance[rows, genes] = self.total[genes] / (1 + self.inverse_df[genes])
        variance *= self.inverse_df
        return Draws(effect_squares, variance)


class Permutation(Scheme, frozen=True):
    relabelling: Relabelling
    residuals: Residuals
    usable: Bools
    totals: Totals

    def directions(self, block: Block) -> Floats:
        """Resamples × samples × tested df: signed, and the same for all genes."""
        return self.relabelling.directions(block.generator(), block.start, block.stop)

    def draws(self, block: Block) -> Iterator[Draws]:
        squares, everyone = self.residuals.effect_squares(self.directions(block)), self.usable.all()
        for rows in chunks(len(squares), squares.shape[1], BATCH_CELLS):
            batch = squares[rows]
            yield self.totals.split(batch if everyone else batch.compress(self.usable, axis=1))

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


def permutation(
    design: Design,
    summary: Summary,
    residuals: Residuals,
    usable: Bools,
    most: int,
    unit: str = "sample",
) -> Scheme:
    """Falls back on rotation if the design has no useful relabellings."""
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
    """Under the null and normal errors, the effect's share of the total is Beta(q/2, df/2).

    Each gene draws that share on its own, so this needs no samples.
    """

    totals: Totals
    df_effect: Floats
    df: Floats

    @cached_property
    def _by_size(self) -> tuple[Ints, Floats, Floats]:
        """Random numbers go out in order of size, so that the order of the rows does not matter."""
        order = np.lexsort([self.df, self.totals.total])
        return np.argsort(order), self.df_effect[order] / 2, self.df[order] / 2

    def draws(self, block: Block) -> Iterator[Draws]:
        rank, effect_shape, error_shape = self._by_size
        rng, single_df = block.generator(), (effect_shape == 0.5).all()
        for shape in block.batch_shapes(rank.size):
            if single_df:  # the same distribution, drawn more quickly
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
