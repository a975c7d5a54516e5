"""Find the values that a `Selection` wants through a matrix product in single precision.

That product only tells the tail from the rest, and gives the sample of the rest, whose rounding
error is far below its sampling error. The values in the tail are computed again in double
precision, so the small p-values do not depend on it.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import TypeGuard

import numpy as np
from msgspec.structs import replace
from numpy.typing import NDArray

from shrinkcli.counting.selection import Selected, Selection
from shrinkcli.resampling.schemes import NO_ERROR_LEFT, Block, Permutation, Scheme, Totals
from shrinkcli.tables import Floats, Ints, Matrix, chunks

BLOCK_SIZE = 256  # resamples
LEAST_RESAMPLES = 17  # with fewer, converting the matrix costs more than the product saves
SLAB_CELLS = 1_000_000  # of the matrix, converted and scored together
TILE_CELLS = 400_000  # of the product at a time
KEPT_CELLS = 4_000_000  # a matrix up to this size is converted once, and not in every block
GATHERED_CELLS = 60_000  # of the tail's rows at a time
# In a matrix of many genes, each block scores only every second, third or fourth of them. It keeps
# this many, so that 1,000 resamples still resolve the p-value that a single call needs.
LEAST_GENES_PER_BLOCK, MOST_THINNING = 200_000, 4


def suits(scheme: Scheme) -> TypeGuard[Permutation]:
    """One product serves all genes only if none has weights or gaps of its own."""
    plain = isinstance(scheme, Permutation) and not scheme.residuals.weighted
    return plain and scheme.count >= LEAST_RESAMPLES


def thinning(scheme: Scheme) -> int:
    """The k for which each block scores every k-th gene, and counts it k times."""
    if not suits(scheme) or scheme.exhaustive:
        return 1
    blocks = -(-scheme.count // BLOCK_SIZE)
    return max(min(scheme.genes // LEAST_GENES_PER_BLOCK, MOST_THINNING, blocks), 1)


def with_scaled_genes(scheme: Scheme, selection: Selection) -> Selection:
    """The selection with the matrix in single precision, where keeping that pays."""
    if not (suits(scheme) and selection.skips_most) or scheme.count <= BLOCK_SIZE:
        return selection
    if scheme.genes * len(scheme.relabelling.tested) > KEPT_CELLS or thinning(scheme) > 1:
        return selection
    values = scheme.residuals.of_rows(np.flatnonzero(scheme.usable))
    return replace(selection, scaled=_scaled(scheme, values, selection.cut))


def _scaled(scheme: Permutation, values: Matrix, cut: Floats) -> NDArray[np.float32]:
    """Each gene is scaled so that its tail starts at 1."""
    return scheme.residuals.in_single_precision(values, cut**-0.5)


def selected(scheme: Permutation, block: Block, selection: Selection) -> Iterator[Selected]:
    first = max(block.start, 1)  # the observed scores are counted apart
    directions = scheme.directions(block)[first - block.start :]
    resamples, samples, _ = directions.shape
    exact = np.ascontiguousarray(np.moveaxis(directions, 2, 0))
    # A contrast between two of many groups leaves the other groups' samples out of the product.
    moving = np.flatnonzero((np.abs(exact) > 1e-13).any(axis=(0, 1)))
    rough = np.ascontiguousarray(np.swapaxes(exact, 1, 2)[:, moving], dtype=np.float32)
    rows, step = np.flatnonzero(scheme.usable), thinning(scheme)
    genes = np.arange((block.seed + block.number) % step, rows.size, step)
    for slab in chunks(genes.size, max(samples, 32), SLAB_CELLS):
        some = genes[slab]
        values, cut = scheme.residuals.of_rows(rows[some]), selection.cut[some]
        scaled = (
            _scaled(scheme, values, cut) if selection.scaled is None else selection.scaled[slab]
        )
        if moving.size < samples:
            scaled = scaled.take(moving, axis=1)
        gene, resample = selection.sample(some, first, resamples)
        tail, sampled = _tail_and_sample(scaled, rough, gene * resamples + resample)
        tail_gene, tail_resample = np.divmod(tail, resamples)
        effect = _exact_squares(values, exact, tail_gene, tail_resample)
        below = sampled < 1
        yield _with_variances(
            scheme.totals,
            some.take(np.concatenate([tail_gene, gene[below]])),
            first + np.r_[tail_resample, resample[below]],
            np.r_[effect, (sampled * cut.take(gene))[below]],
            np.repeat([step, step * selection.stride], [tail.size, int(np.count_nonzero(below))]),
        )


def _tail_and_sample(
    scaled: NDArray[np.float32], directions: NDArray[np.float32], sampled: Ints
) -> tuple[Ints, NDArray[np.float32]]:
    """Where the effect's sum of squares reaches 1, and its values at the places `sampled`.

    Places count along the rows of the genes × resamples product.
    """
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


def _exact_squares(values: Matrix, directions: Floats, genes: Ints, resamples: Ints) -> Floats:
    squares = np.zeros(genes.size)
    for some in chunks(genes.size, values.shape[1], GATHERED_CELLS):
        # `take` is the quicker, but would first copy all of a matrix that is stored by columns.
        at = genes[some]
        own = np.asarray(values.take(at, 0) if values.flags.c_contiguous else values[at], float)
        for column in directions:
            squares[some] += np.einsum("gn,gn->g", own, column.take(resamples[some], axis=0)) ** 2
    return squares


def _with_variances(
    totals: Totals, genes: Ints, resamples: Ints, effect_squares: Floats, times: Ints
) -> Selected:
    total = totals.total.take(genes)
    error = total - effect_squares
    parts = genes, resamples, effect_squares, error * totals.inverse_df[genes], times
    valid = error > NO_ERROR_LEFT * total
    return Selected(*(parts if valid.all() else (part[valid] for part in parts)))
