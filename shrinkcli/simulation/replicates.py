"""Independent replicates, whose results do not depend on the number of threads."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from typing import TypeVar

import numpy as np

from shrinkcli.parallel import streamed

Item = TypeVar("Item")
Outcome = TypeVar("Outcome")

# This keeps simulated data independent of the permutations that `test` draws from the same --seed.
_STREAM = 0x51D


def generator(seed: int, replicate: int = 0) -> np.random.Generator:
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(_STREAM, replicate)))


def in_order(
    work: Callable[[Item], Outcome], items: Sequence[Item], threads: int, progress: bool
) -> Iterator[Outcome]:
    """`map` on threads, with a progress bar if asked."""
    from tqdm import tqdm

    layout = "Comparing {percentage:3.0f}% |{bar}| {elapsed}, {remaining} left"
    outcomes = streamed(work, items, threads)
    yield from tqdm(
        outcomes, total=len(items), leave=False, bar_format=layout, disable=not progress
    )
