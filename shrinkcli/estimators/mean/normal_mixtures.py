"""Quantiles of many mixtures of normals at once."""

from __future__ import annotations

import numpy as np
from msgspec import Struct
from scipy import special

from shrinkcli.estimators.numerics import bracketed_roots
from shrinkcli.tables import Bools, Floats, Ints

# The search ends with a step this short, in standard deviations of the narrowest component. The
# error that is left after one of Halley's steps is less than the cube of that step.
LAST_STEP = 0.01
FARTHEST_Z = 10  # beyond this a normal density is negligible, and its underflow is slow


class NormalMixtures(Struct, frozen=True):
    """Each array is components × mixtures."""

    share: Floats
    centre: Floats
    inverse_sd: Floats

    def quantile(self, tail: float, guess: Floats | None = None) -> Floats:
        """The point with probability `tail` below it, for a tail of at most a half.

        Halley's method solves Φ⁻¹(CDF(x)) = Φ⁻¹(tail), an equation that is linear in x for a single
        normal. The root lies between the least and the greatest of the components' own quantiles.
        """
        target = special.ndtri(tail)
        own = self.centre + target / self.inverse_sd
        low, high = own.min(axis=0), own.max(axis=0)
        last_step = LAST_STEP / self.inverse_sd.max(axis=0)

        def halley(columns: Ints, point: Floats) -> tuple[Bools, Floats, Bools]:
            cdf, density, log_density_slope = self._take(columns)._at(point)
            probit = special.ndtri(np.clip(cdf, 1e-200, 1 - 1e-15))
            slope = density * np.exp(0.5 * probit**2) * np.sqrt(2 * np.pi)
            miss = probit - target
            newton = miss / slope
            correction = np.clip(1 - newton * (probit * slope + log_density_slope) / 2, 0.5, 2)
            proposal = point - newton / correction
            return miss < 0, proposal, (np.abs(newton) <= last_step[columns]) | (proposal == point)

        start = _dot(self.share, own) if guess is None else guess
        return bracketed_roots(halley, np.clip(start, low, high), low, high)

    def _take(self, columns: Ints) -> NormalMixtures:
        if columns.size == self.share.shape[1]:
            return self
        parts = self.share, self.centre, self.inverse_sd
        return NormalMixtures(*(part.take(columns, axis=1) for part in parts))

    def _at(self, point: Floats) -> tuple[Floats, Floats, Floats]:
        """The CDF, the density, and the derivative of the density's logarithm."""
        z = np.clip((point - self.centre) * self.inverse_sd, -FARTHEST_Z, FARTHEST_Z)
        heights = np.exp(-0.5 * z * z) * self.share * self.inverse_sd
        total = heights.sum(axis=0)
        log_slope = -_dot(heights * z, self.inverse_sd) / total
        return _dot(self.share, special.ndtr(z)), total / np.sqrt(2 * np.pi), log_slope


def _dot(left: Floats, right: Floats) -> Floats:
    """The sum of products over each mixture's components."""
    return np.asarray(np.einsum("kg,kg->g", left, right))
