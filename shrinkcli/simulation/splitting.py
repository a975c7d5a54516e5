"""Split a design's samples into a part to fit on and an independent part to score on."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from msgspec.structs import replace

from shrinkcli.design.model import Design, constant_within, indicators, rank
from shrinkcli.errors import DataError
from shrinkcli.tables import Bools, Floats, Ints, Matrix

HELD_OUT_SHARE = 1 / 3
TRIES_PER_SPLIT = 25


def restricted(design: Design, kept: Bools | Ints) -> Design:
    """The same question, asked of some of the samples."""
    factors = {name: _codes(codes[kept]) for name, codes in design.factors.items()}
    return replace(
        design,
        samples=design.samples[kept],
        tested=design.tested[kept],
        nuisance=design.nuisance[kept],
        factors=factors,
        random={},
    )


def independent_units(values: Matrix, design: Design) -> tuple[Matrix, Design]:
    """Technical replicates are averaged, since one of them would give the others away."""
    if not design.random:
        return values, design
    subject = next(iter(design.random.values()))
    fixed = np.hstack([design.tested, design.nuisance])
    if len(design.random) > 1 or not constant_within(fixed, subject).all():
        raise DataError(
            f"{design.label}: samples can be split under --random only for technical replicates: "
            "one random factor, within whose levels nothing else varies. Give the factor as "
            "--block, or use --scenario."
        )
    members = indicators(subject)
    count = ~np.isnan(values) @ members
    means = np.nan_to_num(values) @ members / np.where(count > 0, count, np.nan)
    return means, restricted(design, np.unique(subject, return_index=True)[1])


def estimable(design: Design, kept: Bools) -> bool:
    nuisance = design.nuisance[kept]
    return rank(nuisance, design.tested[kept]) - rank(nuisance) == design.df_effect


def _error_df(design: Design, kept: Bools) -> int:
    return int(kept.sum()) - rank(design.nuisance[kept], design.tested[kept])


def draw_splits(design: Design, rng: np.random.Generator, most: int) -> tuple[list[Bools], str]:
    """Up to `most` distinct sets of samples to hold out, and what they are made of.

    Splits whose held-out samples give an effect of their own are preferred to those that do not.
    """
    everyone = np.ones(design.samples.size, dtype=bool)
    whole_df = _error_df(design, everyone)
    fallback = None
    for unit, stratum, description in _schemes(design):
        with_effect: list[Bools] = []
        without: list[Bools] = []
        seen = set()
        for _ in range(most * TRIES_PER_SPLIT):
            held = _draw_third(unit, stratum, rng)
            if held.tobytes() in seen:
                continue
            seen.add(held.tobytes())
            if estimable(design, ~held) and 0 < _error_df(design, ~held) < whole_df:
                useful = design.df_effect > 1 or estimable(design, held)
                (with_effect if useful else without).append(held)
            if len(with_effect) == most:
                break
        if len(with_effect) > 1:
            return with_effect, description
        if fallback is None and len(without) > 1:
            fallback = without[:most], description
    if fallback is None:
        raise DataError(
            f"{design.label}: too few replicates to split. What is left after holding samples out "
            "must still give the effect and a variance, which takes 3 against 3, 3 pairs or 3 log "
            "ratios, and more with covariates. Use `compare --scenario` on a design like yours."
        )
    return fallback


def _schemes(design: Design) -> Iterator[tuple[Ints, Ints, str]]:
    """The ways to split the samples, the most fitting first.

    Each gives every sample a unit, which is held out whole, and a stratum, from which a third of
    the units is drawn. The text says what the units are.
    """
    count = design.samples.size
    samples, together = np.arange(count), np.zeros(count, dtype=np.int64)
    groups = _codes(design.tested)
    if groups.max() >= count / 2:  # a slope, not groups
        groups = together
    factors = sorted(design.factors.items(), key=lambda item: -item[1].max())
    cells = _codes(np.column_stack([groups, *design.factors.values()]))
    if np.bincount(cells).min() >= 3:
        yield samples, cells, "samples"
    # In small blocks, such as pairs and arrays, a sample says nothing without the rest of its own.
    for name, codes in factors:
        if codes.max() >= 2 and np.bincount(codes).mean() < 2 * (groups.max() + 1):
            yield codes, together, f"whole levels of {name}"
    yield samples, groups, "samples"


def _draw_third(unit: Ints, stratum: Ints, rng: np.random.Generator) -> Bools:
    chosen = []
    for level in range(stratum.max() + 1):
        units = np.unique(unit[stratum == level])
        chosen.append(rng.permutation(units)[: round(units.size * HELD_OUT_SHARE)])
    return np.isin(unit, np.concatenate(chosen))


def _codes(rows: Floats | Ints) -> Ints:
    """Equal rows get equal codes, from 0."""
    return np.asarray(np.unique(rows, axis=0, return_inverse=True)[1]).ravel()
