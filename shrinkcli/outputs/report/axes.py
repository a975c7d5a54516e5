"""Where a value falls along an axis, and which ticks the axis gets."""

from __future__ import annotations

import math
import re
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from shrinkcli.outputs.report.text import exact
from shrinkcli.tables import Bools, Floats

LARGEST, SMALLEST = 1e300, 1e-300  # beyond these, an axis's own arithmetic leaves the floats
LEAST_RELATIVE_SPAN = 1e-6  # less is rounding error, and must not be stretched into a pattern


def drawable(values: Floats, log: bool = False) -> Bools:
    return (values >= (SMALLEST if log else -LARGEST)) & (values <= LARGEST)


@dataclass(frozen=True)
class Axis:
    label: str
    low: float  # as log10 on a log axis
    high: float
    log: bool = False

    @classmethod
    def over(cls, label: str, *values: ArrayLike, log: bool = False) -> Axis:
        """Covers every drawable value, with a margin."""
        every = np.concatenate([np.asarray(part, np.float64).ravel() for part in values])
        every = every[drawable(every, log)]
        low, high = (float(every.min()), float(every.max())) if every.size else (1.0, 1.0)
        if log:
            low, high = math.log10(low), math.log10(high)
        size = 1.0 if log else max(abs(low), abs(high))
        margin = 0.04 * (high - low)
        if high - low <= max(LEAST_RELATIVE_SPAN * size, SMALLEST):
            margin = size / 2 if size > 10 * SMALLEST else 1.0
        return cls(label, low - margin, high + margin, log)

    @classmethod
    def from_zero(cls, label: str, top: float) -> Axis:
        return cls(label, 0.0, 1.06 * top if top > SMALLEST else 1.0)

    def share(self, values: ArrayLike) -> Floats:
        """0 at the low end and 1 at the high end."""
        at = np.asarray(values, np.float64)
        at = np.clip(at, SMALLEST if self.log else -LARGEST, LARGEST)
        if self.log:
            at = np.log10(at)
        return np.asarray((np.clip(at, self.low, self.high) - self.low) / (self.high - self.low))

    def ticks(self, most: int = 6, characters: int = 1000) -> list[tuple[float, str]]:
        """(share, label), thinned until the labels fit side by side in so many characters."""
        values = self._log_ticks(most) if self.log else _round_values(self.low, self.high, most)
        labels = [exact(value) for value in values]
        ticks = list(zip(self.share(values).tolist(), labels, strict=True))
        if len(ticks) < 2:
            return ticks
        room = characters * float(np.diff([share for share, _ in ticks]).min())
        step = math.ceil((max(map(len, labels)) + 1) / room)
        roundest = re.compile(r"0|10*|0\.0*1|1e.*" if self.log else "0")
        kept = next((index for index, label in enumerate(labels) if roundest.fullmatch(label)), 0)
        return ticks[kept % step :: step]

    def _log_ticks(self, most: int) -> list[float]:
        low, high = max(self.low, -305), min(self.high, 305)
        if high - low < 0.9:
            return _round_values(10**low, 10**high, most - 1)
        decades = range(math.floor(low), math.ceil(high) + 1)
        for leads in ((1, 2, 5), (1, 3), (1,)):
            values = [float(f"{lead}e{power}") for power in decades for lead in leads]
            values = [value for value in values if low <= math.log10(value) <= high]
            if len(values) <= most:
                return values
        return [float(f"1e{power:.0f}") for power in _round_values(low, high, most, least_step=2)]


def _round_values(low: float, high: float, most: int, least_step: float = 0) -> list[float]:
    """The multiples of 1, 2 or 5 times a power of ten that lie in a range."""
    power = math.floor(math.log10((high - low) / most))
    for lead in (1, 2, 5, 10, 20):
        step = max(float(f"{lead}e{power}"), least_step)
        multiples = range(math.ceil(low / step), math.floor(high / step) + 1)
        if len(multiples) <= most:
            break
    return [multiple * step for multiple in multiples]
