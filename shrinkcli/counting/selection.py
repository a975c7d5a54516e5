"""Which resampled statistics are scored: all of the tail, and an even sample of the bulk.

Each sampled value stands for `stride` of them. So the counts are unbiased wherever the tail is
taken to start, and exact beyond that point.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from msgspec import Struct
from numpy.typing import NDArray

from shrinkcli.models.residuals import Residuals
from shrinkcli.tables import Floats, Ints, Matrix, chunks

SLAB_CELLS = 1_000_000  # of the matrix, prepared and scored together
TILE_CELLS = 400_000  # of the product at a time
GATHERED_CELLS = 60_000


class Selected(Struct, frozen=True):
    genes: Ints
    resamples: Ints
    effect_squares: Floats
    variance: Floats
    times: Ints  # how many values each stands for


class Selection(Struct, frozen=True):
    cut: Floats  # for each gene, the effect's sum of squares at which its tail starts
    phase: NDArray[np.int32]
    stride: int
    # Slabs in single precision, kept between blocks where the matrix is small.
    _scaled: dict[tuple[int, bytes], NDArray[np.float32]] = {}

    def sample(self, genes: slice, first: int, resamples: int) -> tuple[Ints, Ints]:
        """Pairs of a gene and a resample, each counted from the start of its range."""
        offset = (self.phase[genes] - first) % self.stride
        resample = offset[:, None] + np.arange(0, resamples, self.stride)
        at = np.flatnonzero(resample < resamples)
        return at // resample.shape[1], resample.ravel().take(at)

    def among(self, effect_squares: Floats, variance: Floats, first: int) -> Selected:
        """From resamples × genes, where a negative effect is no value."""
        resamples, genes = effect_squares.shape
        at = np.flatnonzero(effect_squares >= self.cut)
        times = np.ones(at.size, dtype=np.int64)
        if self.stride > 1:
            gene, resample = self.sample(slice(None), first, resamples)
            effect = effect_squares[resample, gene]
            bulk = (resample * genes + gene)[(effect >= 0) & (effect < self.cut[gene])]
            at, times = np.r_[at, bulk], np.r_[times, np.full(bulk.size, self.stride)]
        resample, gene = _quotient_and_rest(at, genes)
        return Selected(gene, first + resample, effect_squares.take(at), variance.take(at), times)


def screen(
    residuals: Residuals, rows: Ints, directions: Floats, selection: Selection, first: int
) -> Iterator[tuple[Ints, Ints, Floats, Ints]]:
    """Genes, resamples, effect squares and multiplicities, from a product in single precision.

    That product only sorts values into tail and bulk, and gives the bulk's sample, whose rounding
    is far below its sampling error. The tail is computed again in double precision.
    """
    exact = np.ascontiguousarray(np.moveaxis(directions, 2, 0))
    # A contrast between two of many groups leaves the other groups' samples out of the product.
    moving = np.flatnonzero((np.abs(exact) > 1e-13).any(axis=(0, 1)))
    rough = np.ascontiguousarray(np.swapaxes(exact, 1, 2)[:, moving], dtype=np.float32)
    cells = SLAB_CELLS * (2 if residuals.copied else 1)  # a small matrix has memory to spare
    for slab in chunks(rows.size, max(exact.shape[2], 32), cells):
        values, cut = residuals.of_rows(rows[slab]), selection.cut[slab]
        scaled = selection._scaled.get(key := (slab.start, moving.tobytes()))
        if scaled is None:
            scaled = residuals.in_single_precision(values, cut**-0.5)
            scaled = scaled if moving.size == scaled.shape[1] else scaled.take(moving, axis=1)
            if residuals.copied:
                selection._scaled[key] = scaled
        gene, resample = selection.sample(slab, first, len(directions))
        tail, share = _sorted_out(scaled, rough, gene * len(directions) + resample)
        tail_gene, tail_resample = _quotient_and_rest(tail, len(directions))
        effect = np.zeros(tail.size)
        for some in chunks(tail.size, values.shape[1], GATHERED_CELLS):
            own = _rows(values, tail_gene[some])
            for column in exact:
                moved = column.take(tail_resample[some], axis=0)
                effect[some] += np.einsum("gn,gn->g", own, moved) ** 2
        bulk = share < 1
        yield (
            slab.start + np.concatenate([tail_gene, gene[bulk]]),
            first + np.concatenate([tail_resample, resample[bulk]]),
            np.concatenate([effect, (share * cut.take(gene))[bulk]]),
            np.repeat([1, selection.stride], [tail.size, int(np.count_nonzero(bulk))]),
        )


def _sorted_out(
    scaled: NDArray[np.float32], directions: NDArray[np.float32], sampled: Ints
) -> tuple[Ints, NDArray[np.float32]]:
    """In genes × resamples, flattened: where the square reaches 1, and its values at `sampled`."""
    resamples = directions.shape[2]
    tiles = list(chunks(len(scaled), resamples, TILE_CELLS))
    buffer = np.empty((tiles[0].stop, resamples), dtype=np.float32)
    reached, values = [], np.empty(sampled.size, dtype=np.float32)
    ends = np.searchsorted(sampled, [0, *(tile.stop * resamples for tile in tiles)]).tolist()
    for tile, low, high in zip(tiles, ends, ends[1:], strict=False):
        squares = np.matmul(scaled[tile], directions[0], out=buffer[: tile.stop - tile.start])
        np.square(squares, out=squares)
        for column in directions[1:]:
            squares += np.square(scaled[tile] @ column)
        reached.append(np.flatnonzero(squares >= 1) + tile.start * resamples)
        values[low:high] = squares.take(sampled[low:high] - tile.start * resamples)
    return np.concatenate(reached), values


def _rows(values: Matrix, at: Ints) -> Floats:
    """`take` is twice as fast, but would first copy all of a matrix that is stored by columns."""
    return np.asarray(values.take(at, axis=0) if values.flags.c_contiguous else values[at], float)


def _quotient_and_rest(values: Ints, divisor: int) -> tuple[Ints, Ints]:
    """Three times as fast as np.divmod."""
    quotient = values // divisor
    return quotient, values - quotient * divisor
