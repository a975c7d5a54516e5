"""The plain containers that pass between reading, analysis and writing."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import field, replace
from itertools import chain
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from shrinkcli.frozen import frozen

Floats: TypeAlias = NDArray[np.float64]
Ints: TypeAlias = NDArray[np.int64]
Bools: TypeAlias = NDArray[np.bool_]
Matrix: TypeAlias = NDArray[np.floating[Any]]  # in single or double precision

CHUNK_CELLS = 250_000  # of a matrix at a time, which bounds the temporary arrays
LARGEST_VALUE = 1e150  # whose square still fits in a float
LARGEST_LOG = 50.0  # larger values are not on a log scale: no instrument reports 2^50

# A numeric array (NaN is missing), or text (None is missing).
Column: TypeAlias = NDArray[Any] | Sequence[str | None]
Columns: TypeAlias = dict[str, Column]


@frozen
class Experiment:
    """A log-scale matrix with its sample sheet, both in the matrix's order of samples."""

    name: str
    genes: Sequence[str]
    samples: list[str]
    values: NDArray[np.floating[Any]]  # genes × samples; NaN is missing; never infinite
    sheet_name: str
    sheet: dict[str, list[str | None]]  # trimmed text; None is missing
    carried: Columns = field(default_factory=dict)
    id_column: str | None = None  # the input's name for the column of `genes`

    def on_samples(self, chosen: Ints) -> Experiment:
        """A copy with some of the samples, in their order; or itself, if they are all."""
        if chosen.size == len(self.samples):
            return self
        at = chosen.tolist()
        sheet = {name: [cells[row] for row in at] for name, cells in self.sheet.items()}
        samples = [self.samples[row] for row in at]
        return replace(self, samples=samples, values=self.values[:, chosen], sheet=sheet)


@frozen
class SampleOverview:
    """What the report shows of the samples. Small enough for a shard to carry."""

    names: list[str]
    sheet: dict[str, list[str | None]]
    quantiles: Floats  # samples × (5, 25, 50, 75 and 95%)
    components: Floats  # samples × the first principal components
    explained: Floats  # each component's share of the variance


@frozen
class GeneTable:
    """One row per gene (and contrast or study). NaN is missing; absent columns are None."""

    name: str
    genes: Sequence[str] | None
    mean: Floats | None
    variance: Floats  # of `mean`, or the error mean square beside `mean_square`
    df: Floats | None
    variance_factor: Floats | None = None  # variance ÷ the variance of one observation
    # Side by side with unequal variances: (variance of its mean, df) × group × gene.
    groups: Floats | None = None
    mean_square: Floats | None = None
    df_effect: Floats | None = None
    average: Floats | None = None
    shrunk_variance: Floats | None = None
    contrast: list[str] | None = None
    study: list[str] | None = None
    carried: Columns = field(default_factory=dict)
    id_column: str | None = None


@frozen
class PriorCurve:
    """A fitted prior, on the scale of a typical gene's `variance`, for plotting."""

    variance: Floats  # increasing
    mass: Floats  # the probability near each point; sums to 1


@frozen
class Result:
    """What a command produced. Only `columns` and `record` are stored; the rest is for reports."""

    columns: Columns
    record: dict[str, Any]
    experiment: Experiment | None = None
    priors: dict[str, PriorCurve] = field(default_factory=dict)  # by contrast; "" when none
    studies: Columns | None = None  # for `meta`: gene, study, mean, variance as pooled
    overview: SampleOverview | None = None  # after `merge`, which has no `experiment`
    id_column: str | None = None


def take(column: Column, rows: NDArray[np.integer[Any]]) -> Column:
    """The given rows of a column of either kind."""
    if isinstance(column, np.ndarray):
        return np.asarray(column[rows])
    cells = column if isinstance(column, list) else list(column)
    return [cells[row] for row in rows.tolist()]


def with_lists(columns: Columns) -> Columns:
    """For code that visits single cells of text."""
    return {name: c if isinstance(c, np.ndarray) else list(c) for name, c in columns.items()}


def where_true(values: Floats, kept: Bools) -> Floats:
    """`values[kept]`, with no copy if that is all of them. Not to be changed."""
    return values if kept.all() else values[kept]


def compact(values: Floats) -> Floats:
    """If all genes have one value, a view that stores it once. Not to be changed."""
    same = values.size and (values == values[0]).all()
    return np.broadcast_to(values[:1].copy(), values.size) if same else values


def stack(parts: Sequence[Columns]) -> Columns:
    """Tables with the same columns, one below the other."""
    return {
        name: np.concatenate([np.asarray(part[name]) for part in parts])
        if isinstance(first, np.ndarray)
        else list(chain.from_iterable(part[name] for part in parts))
        for name, first in parts[0].items()
    }


def chunks(genes: int, cells_per_gene: int, cells: int = CHUNK_CELLS) -> Iterator[slice]:
    step = max(cells // cells_per_gene, 1)
    return (slice(start, min(start + step, genes)) for start in range(0, genes, step))
