"""A first look at the samples: their distributions and principal components."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from msgspec.structs import replace

from shrinkcli.tables import (
    CHUNK_CELLS,
    Bools,
    Experiment,
    Floats,
    PreparedMatrix,
    SampleOverview,
    chunks,
    distinct,
)

SHARES = np.array([0.05, 0.25, 0.5, 0.75, 0.95])
GENES, COMPONENTS = 500, 4
LEAST_SHARE_PRESENT = 0.8
LEAST_EXPLAINED = 1e-12  # a component with less is rounding error


def all_samples(experiments: Sequence[Experiment]) -> Experiment:
    """One matrix from those of several contrasts, which may each have samples of their own.

    Each value is taken from the first matrix that has it.
    """
    first = experiments[0]
    if len(experiments) == 1:
        return first
    homes = {name: (one, at) for one in experiments for at, name in enumerate(one.samples)}
    place = {name: at for at, name in enumerate(homes)}
    values = np.full((len(first.genes), len(homes)), np.nan, first.values.dtype, order="F")
    for one in reversed(experiments):
        for name, column in zip(one.samples, one.values.T, strict=True):
            np.copyto(values[:, place[name]], column, where=~np.isnan(column))
    sheet = {name: [one.sheet[name][at] for one, at in homes.values()] for name in first.sheet}
    return replace(first, samples=list(homes), values=values, sheet=sheet)


def overview_of(matrices: Sequence[PreparedMatrix]) -> SampleOverview:
    return overview(all_samples([matrix.whole() for matrix in distinct(matrices)]))


def overview(experiment: Experiment) -> SampleOverview:
    """A sample with no values is NaN throughout. There are no components if nothing varies."""
    values = experiment.values
    columns = chunks(values.shape[1], len(values), CHUNK_CELLS)
    quantiles = [_quantiles(values[:, some]) for some in columns]
    return SampleOverview(
        experiment.samples, experiment.sheet, np.concatenate(quantiles), *_components(values)
    )


def _quantiles(columns: Any) -> Floats:
    """Each column's quantiles, as numpy.nanquantile gives them but in a fraction of its time."""
    ordered = np.array(columns.T, np.float64, order="C")
    ordered.sort(axis=1)  # NaN goes last
    last = np.maximum((~np.isnan(ordered)).sum(axis=1) - 1, 0)
    at = last[:, None] * SHARES
    below, above = (np.take_along_axis(ordered, f(at).astype(int), 1) for f in (np.floor, np.ceil))
    return np.asarray(below + (above - below) * (at % 1))


def _components(values: Any) -> tuple[Floats, Floats]:
    """The scores and shares of variance, from the most variable genes, centred and not scaled."""
    samples = values.shape[1]
    parts = [_spread(values[rows]) for rows in chunks(len(values), samples, CHUNK_CELLS)]
    spread, present = (np.concatenate(part) for part in zip(*parts, strict=True))
    eligible = np.flatnonzero((spread > 0) & (present >= LEAST_SHARE_PRESENT * present.max()))
    if not eligible.size:
        return np.zeros((samples, 0)), np.zeros(0)
    centred, missing = _centred(
        values[eligible[np.argsort(-spread[eligible], kind="stable")[:GENES]]]
    )
    placed = ~missing.all(axis=0)
    size = np.abs(centred).max()
    _, singular, directions = np.linalg.svd(centred[:, placed] / size, full_matrices=False)
    explained = (singular**2 / (singular**2).sum())[:COMPONENTS]
    explained = explained[explained > LEAST_EXPLAINED]
    scores = np.full((samples, explained.size), np.nan)
    for index, direction in enumerate(directions[: explained.size]):
        # The sign is arbitrary; fixing it keeps the picture the same everywhere.
        sign = np.sign(direction[np.abs(direction).round(9).argmax()])
        scores[placed, index] = sign * direction * singular[index] * size
    return scores, explained


def _centred(rows: Any) -> tuple[Floats, Bools]:
    """Missing values become 0, which is the gene's mean."""
    block = np.array(rows, np.float64)
    missing = np.isnan(block)
    block -= np.fmax.reduce(block, axis=1, keepdims=True)  # a constant gene becomes exactly 0
    block[missing] = 0
    block -= (block.sum(axis=1) / np.maximum((~missing).sum(axis=1), 1))[:, None]
    block[missing] = 0
    return block, missing


def _spread(rows: Any) -> tuple[Floats, Floats]:
    centred, missing = _centred(rows)
    present = (~missing).sum(axis=1)
    return np.einsum("ij,ij->i", centred, centred) / np.maximum(present - 1, 1), present
