"""Quantiles of many mixtures of normals at once."""

from __future__ import annotations

import numpy as np
from msgspec import Struct
from scipy import special

from shrinkcli.tables import Floats, Ints

MOST_STEPS = 100
# In sd of the narrowest component. The error after a step is less than the step's cube.
LAST_STEP = 0.01

# The normal CDF and density would be most of the cost, so they come from a table.
REACH, PER_UNIT = 10, 512
_NODES = np.arange(-REACH * PER_UNIT, REACH * PER_UNIT + 1) / PER_UNIT
_CDF, _DENSITY = special.ndtr(_NODES), np.exp(-0.5 * _NODES**2) / np.sqrt(2 * np.pi)
# Adding this rounds a number to a node, and leaves the node's index in the last bits.
_ROUNDER = 1.5 * 2**52 / PER_UNIT
_FIRST_NODE = np.float64(_ROUNDER - REACH).view(np.int64)


class NormalMixtures(Struct, frozen=True):
    """Components × mixtures."""

    share: Floats
    centre: Floats
    rate: Floats  # 1/sd

    def mirrored(self) -> NormalMixtures:
        return NormalMixtures(self.share, -self.centre, self.rate)

    def quantile(self, tail: float, guess: Floats | None = None) -> Floats:
        """For a tail of at most a half: Halley's method on the probit, kept in a bracket."""
        target = special.ndtri(tail)
        own = self.centre + target / self.rate
        low, high = own.min(axis=0), own.max(axis=0)
        point = np.clip(_dot(self.share, own) if guess is None else guess, low, high)
        last_step = LAST_STEP / self.rate.max(axis=0)
        found, unsettled, mixtures = point.copy(), np.arange(point.size), self
        for _ in range(MOST_STEPS):
            below, density, log_slope = mixtures._at(point)
            probit = special.ndtri(np.clip(below, 1e-200, 1 - 1e-15))
            slope = density * np.exp(0.5 * probit**2) * np.sqrt(2 * np.pi)
            miss = probit - target
            low, high = np.where(miss < 0, point, low), np.where(miss < 0, high, point)
            newton = miss / slope
            proposed = point - newton / np.clip(
                1 - newton * (probit * slope + log_slope) / 2, 0.5, 2
            )
            inside = (proposed >= low) & (proposed <= high)
            settled = inside & ((np.abs(newton) <= last_step) | (proposed == point))
            found[unsettled] = point = np.where(inside, proposed, (low + high) / 2)
            going = np.flatnonzero(~settled & (np.abs(miss) > 1e-9) & (high > low))
            if not going.size:
                break
            point, low, high, last_step = (v[going] for v in (point, low, high, last_step))
            unsettled, mixtures = unsettled[going], mixtures._take(going)
        return found

    def _take(self, columns: Ints) -> NormalMixtures:
        parts = self.share, self.centre, self.rate
        return NormalMixtures(*(part.take(columns, axis=1) for part in parts))

    def _at(self, point: Floats) -> tuple[Floats, Floats, Floats]:
        """The CDF, to 1e-10; the density; and the derivative of the density's log."""
        z = point - self.centre
        z *= self.rate
        z.clip(-REACH, REACH, out=z)
        nearest = z + _ROUNDER
        node = nearest.view(np.int64) - _FIRST_NODE
        nearest -= _ROUNDER
        offset = np.subtract(z, nearest, out=nearest)
        density = _DENSITY.take(node, mode="clip")
        density *= self.share
        fall = np.multiply(density, z, out=z)
        change = fall * offset
        below = _dot(self.share, _CDF.take(node, mode="clip"))
        below += _dot(density, offset) - _dot(change, offset) / 2
        density -= change
        fall *= self.rate
        total = _dot(density, self.rate) + 1e-100
        return below, total, -_dot(fall, self.rate) / total


def _dot(left: Floats, right: Floats) -> Floats:
    return np.asarray(np.einsum("kg,kg->g", left, right))
