"""The plain containers that pass between reading, analysis and writing."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import chain
from typing import Any, TypeAlias

import numpy as np
from msgspec import Struct
from msgspec.structs import replace
from numpy.typing import NDArray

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


class Experiment(Struct, frozen=True):
    """A log-scale matrix with its sample sheet, both in the matrix's order of samples."""

    name: str
    genes: Sequence[str]
    samples: list[str]
    values: NDArray[np.floating[Any]]  # genes × samples; NaN is missing; never infinite
    sheet_name: str
    sheet: dict[str, list[str | None]]  # trimmed text; None is missing
    carried: Columns = {}
    id_column: str | None = None  # the input's name for the column of `genes`
    # Genes that keep their row in the result but inform nothing, by the note that says why.
    dropped: dict[str, Bools] = {}
    categorical: frozenset[str] = frozenset()  # sheet columns that the file types as categories

    def on_samples(self, chosen: Ints) -> Experiment:
        """A copy with some of the samples, in their order; or itself, if they are all."""
        if chosen.size == len(self.samples):
            return self
        at = chosen.tolist()
        sheet = {name: [cells[row] for row in at] for name, cells in self.sheet.items()}
        samples = [self.samples[row] for row in at]
        return replace(self, samples=samples, values=self.values[:, chosen], sheet=sheet)


class PreparedMatrix(Struct, frozen=True):
    """The values that one model was fitted to: filtered, normalised and on a log scale."""

    experiment: Experiment  # for its names and its sheet; preparing may overwrite its values
    values: Matrix  # kept genes × samples
    weight: Matrix | None = None  # of each value
    kept: Bools | None = None  # which of the experiment's genes; None: all
    filled: Bools | None = None  # which of `values` were gaps, and have been filled in

    def whole(self) -> Experiment:
        """The prepared values with a row for every gene, empty for those that were not kept."""
        if self.kept is None:
            return replace(self.experiment, values=self.values)
        return replace(self.experiment, values=among_all(self.values, self.kept))


def distinct(matrices: Sequence[PreparedMatrix]) -> list[PreparedMatrix]:
    """Contrasts of one model share one matrix."""
    return list({id(matrix): matrix for matrix in matrices}.values())


class SampleOverview(Struct, frozen=True):
    """What the report shows of the samples. Small enough for a shard to carry."""

    names: list[str]
    sheet: dict[str, list[str | None]]
    quantiles: Floats  # samples × (5, 25, 50, 75 and 95%)
    components: Floats  # samples × the first principal components
    explained: Floats  # each component's share of the variance


class GeneTable(Struct, frozen=True):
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
    carried: Columns = {}
    id_column: str | None = None
    dropped: dict[str, Bools] = {}  # as in Experiment


class PriorCurve(Struct, frozen=True):
    """A fitted prior, on the scale of a typical gene's `variance`, for plotting."""

    variance: Floats  # increasing
    mass: Floats  # the probability near each point; sums to 1


class SetResults(Struct, frozen=True):
    """The gene sets that were tested in one contrast."""

    columns: Columns  # a row for each set, the smallest p-value first
    members: list[Ints]  # for each set, its genes' places among the contrast's rows
    samples: list[str]
    scores: Floats  # sets × samples
    entry: dict[str, Any]  # `sets`, in the contrast's entry of the record


class Result(Struct, frozen=True):
    """What a command produced. Only `columns` and `record` are stored; the rest is for reports."""

    columns: Columns
    record: dict[str, Any]
    matrices: list[PreparedMatrix] = []  # one for each contrast, if the input is a matrix
    priors: dict[str, PriorCurve] = {}  # by contrast; "" when none
    studies: Columns | None = None  # for `meta`: gene, study, mean, variance as pooled
    overview: SampleOverview | None = None  # after `merge`, which has no matrices
    sets: list[SetResults] = []  # one for each contrast, if gene sets were tested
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


def evenly_spaced(values: Matrix, most_cells: int) -> Matrix:
    """Every k-th gene, with k just large enough to leave about this many values."""
    return values[:: -(-values.size // most_cells)]


def among_all(values: NDArray[Any], kept: Bools, otherwise: Any = np.nan) -> NDArray[Any]:
    """The rows of the kept genes, spread out so that there is one for every gene."""
    rows = np.full((kept.size, *values.shape[1:]), otherwise, values.dtype)
    rows[kept] = values
    return rows
