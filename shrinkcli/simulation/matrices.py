"""Log-scale expression matrices with a design."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from msgspec import Struct

from shrinkcli.design.model import indicators
from shrinkcli.settings import DesignRequest
from shrinkcli.simulation.datasets import SimulatedMatrix, Truth, gene_names
from shrinkcli.simulation.distributions import draw_effects, draw_variances
from shrinkcli.tables import Bools, Experiment, Floats, Ints

MEDIAN_SD = 0.25  # of one observation: typical of log2 expression
DIMMEST, BRIGHTEST = 4.0, 14.0
COMMON_FACTORS = 5  # the rank of Tong & Wang's covariance, which has 5 residual df
BLOCK_SD = {"pair": 0.6, "array": 0.6, "dye": 0.35}  # the last two are Tong & Wang's


class _Layout(Struct, frozen=True):
    group: Ints
    blocks: dict[str, Ints] = {}
    subject: Ints | None = None
    ratio: float = 0.0  # the variance between subjects over that within

    @property
    def levels(self) -> int:
        return int(self.group.max()) + 1


def two_groups(rng: np.random.Generator, genes: int, n: int, **common: Any) -> SimulatedMatrix:
    return groups(rng, genes, 2, n, **common)


def groups(rng: np.random.Generator, genes: int, k: int, n: int, **common: Any) -> SimulatedMatrix:
    return _draw(rng, genes, _Layout(np.repeat(np.arange(k), n)), **common)


def paired(rng: np.random.Generator, genes: int, n: int, **common: Any) -> SimulatedMatrix:
    pair, group = np.divmod(np.arange(2 * n), 2)
    return _draw(rng, genes, _Layout(group, {"pair": pair}), **common)


def loop(rng: np.random.Generator, genes: int, k: int, **common: Any) -> SimulatedMatrix:
    """Each group meets the next on two arrays, once in each dye."""
    array, dye = np.divmod(np.arange(4 * k), 2)
    group = (array // 2 + (array + dye) % 2) % k
    return _draw(rng, genes, _Layout(group, {"array": array, "dye": dye}), **common)


def technical(
    rng: np.random.Generator, genes: int, n: int, repeats: int, ratio: float, **common: Any
) -> SimulatedMatrix:
    subject = np.repeat(np.arange(2 * n), repeats)
    return _draw(rng, genes, _Layout(subject // n, {}, subject, ratio), **common)


def _draw(
    rng: np.random.Generator,
    genes: int,
    layout: _Layout,
    *,
    prior: str,
    shape: float | str,
    effects: str,
    changed: float,
    effect: float,
    errors: float | str,
    correlation: float,
    missing: float,
    trend: float,
) -> SimulatedMatrix:
    dimness = rng.random(genes)
    variance = draw_variances(rng, genes, prior, shape) * trend ** (dimness**2)
    variance *= MEDIAN_SD**2 / np.median(variance)
    shifts = draw_effects(rng, genes, layout.levels, effects, changed, effect * MEDIAN_SD)
    loadings = rng.standard_normal((genes, COMMON_FACTORS))
    loadings /= np.linalg.norm(loadings, axis=1, keepdims=True)

    def noise(columns: int) -> Floats:
        own = rng.standard_normal((genes, columns))
        common = loadings @ rng.standard_normal((COMMON_FACTORS, columns))
        unit = np.sqrt(1 - correlation) * own + np.sqrt(correlation) * common
        if not isinstance(errors, str):  # t, scaled to unit variance
            unit *= np.sqrt((errors - 2) / rng.chisquare(errors, unit.shape))
        return np.asarray(unit * np.sqrt(variance)[:, None])

    baseline = BRIGHTEST - dimness * (BRIGHTEST - DIMMEST)
    values = baseline[:, None] + shifts[:, layout.group] + noise(layout.group.size)
    for name, codes in layout.blocks.items():
        values += rng.normal(0, BLOCK_SD[name], (genes, codes.max() + 1))[:, codes]
    if layout.subject is not None:
        values += np.sqrt(layout.ratio) * noise(int(layout.subject.max()) + 1)[:, layout.subject]
    present = rng.random(values.shape) >= missing
    values[~present] = np.nan

    is_changed = np.asarray(shifts.any(axis=1))
    truth = Truth(None, variance, is_changed)
    if layout.levels == 2:
        factor = _variance_factor(layout, present)
        truth = Truth(shifts[:, 1] - shifts[:, 0], variance * factor, is_changed)
    random = () if layout.subject is None else ("subject",)
    request = DesignRequest(group=("group",), block=tuple(layout.blocks), random=random)
    return SimulatedMatrix(_experiment(values, layout), request, truth, variance)


def _variance_factor(layout: _Layout, present: Bools) -> Floats:
    """The variance of the best estimate of the difference, over that of one observation."""
    if "pair" in layout.blocks:
        whole_pairs = (present[:, ::2] & present[:, 1::2]).sum(axis=1)
        precision = np.column_stack([whole_pairs, whole_pairs])
    else:
        subject = np.arange(layout.group.size) if layout.subject is None else layout.subject
        count = present @ indicators(subject)
        group = layout.group[np.unique(subject, return_index=True)[1]]
        precision = (count / (1 + layout.ratio * count)) @ indicators(group)
    return np.asarray((1 / np.where(precision > 0, precision, np.nan)).sum(axis=1))


def _experiment(values: Floats, layout: _Layout) -> Experiment:
    factors = {"group": layout.group, **layout.blocks}
    if layout.subject is not None:
        factors["subject"] = layout.subject
    sheet: dict[str, Sequence[str]] = {name: _labels(name, c) for name, c in factors.items()}
    if layout.levels == 2:
        sheet["group"] = [("control", "treated")[code] for code in layout.group]
    samples = _labels("sample", np.arange(layout.group.size))
    cells: dict[str, list[str | None]] = {name: list(labels) for name, labels in sheet.items()}
    return Experiment("the simulated matrix", gene_names(len(values)), samples, values, "", cells)


def _labels(stem: str, codes: Ints) -> list[str]:
    """Numbered from 1, and padded so that they sort in order."""
    width = len(str(codes.max() + 1))
    return [f"{stem}{code + 1:0{width}}" for code in codes.tolist()]
