"""The error of a combined mean under the learned prior: its test and its interval.

Given τ², the weighted mean is normal about the truth and independent of the differences between
studies. Any rule's mean is that mean plus a function of those differences. So, given them, the
rule's error is a mixture of normals, with one component for each candidate τ².
"""

from __future__ import annotations

import numpy as np
from msgspec import Struct
from scipy import special

from shrinkcli.meta_analysis.combined_mean import Studies
from shrinkcli.meta_analysis.heterogeneity.problem import blocks
from shrinkcli.meta_analysis.shared_prior import Prior, conditional
from shrinkcli.tables import Floats, Ints


class _Mixture(Struct, frozen=True):
    """Genes × components."""

    weight: Floats
    centre: Floats
    sd: Floats

    def take(self, rows: Ints) -> _Mixture:
        return _Mixture(self.weight[rows], self.centre[rows], self.sd[rows])

    def scale(self) -> Floats:
        """1/√E[1/MSE]: like the scale of a t distribution, it ignores the far tail."""
        scale: Floats = (self.weight / (self.centre**2 + self.sd**2)).sum(axis=1) ** -0.5
        return scale

    def tail(self, size: Floats) -> Floats:
        """P(|error| ≥ size)."""
        above, below = self._standardise(size)
        tail: Floats = (self.weight * (special.ndtr(above) + special.ndtr(below))).sum(axis=1)
        return tail

    def density(self, size: Floats) -> Floats:
        """Of |error|."""
        above, below = self._standardise(size)
        heights = np.exp(-(above**2) / 2) + np.exp(-(below**2) / 2)
        density: Floats = (self.weight * heights / self.sd).sum(axis=1) / np.sqrt(2 * np.pi)
        return density

    def _standardise(self, size: Floats) -> tuple[Floats, Floats]:
        return (self.centre - size[:, None]) / self.sd, (-self.centre - size[:, None]) / self.sd


def learned_inference(studies: Studies, mean: Floats, prior: Prior, level: float) -> Floats:
    """Four rows: the standard error, the interval's two ends, and the p-value."""
    result = np.empty((4, mean.size))
    for block in blocks(mean.size, prior.weight.size * studies.count):
        given = conditional(studies.effect[block], studies.variance[block], prior.candidates)
        centre, sd = mean[block, None] - given.mean, given.precision**-0.5
        posteriors = (given.likelihood * w for w in (prior.weight, prior.weight_if_large))
        error, error_if_large = (
            _Mixture(p / p.sum(axis=1, keepdims=True), centre, sd) for p in posteriors
        )
        se = error.scale()
        width = _half_width(error, 1 - level, -special.ndtri((1 - level) / 2) * se)
        width_if_large = np.maximum(width, _half_width(error_if_large, 1 - level, width))
        lower, upper = _interval(mean[block], width, width_if_large)
        result[:, block] = se, lower, upper, error.tail(np.abs(mean[block]))
    return result


def _interval(mean: Floats, width: Floats, width_if_large: Floats) -> tuple[Floats, Floats]:
    """mean ± width_if_large, with the end nearer 0 bent so as to cross 0 when mean − width does.

    Changed genes often differ more between studies than the rest. Whether 0 is plausible is then
    a question for the prior of all genes, but how large the effect may be is one for that of the
    large effects. The bend keeps the interval and the p-value in agreement.
    """
    size, stretch = np.abs(mean), width_if_large / width
    gap = size - width
    near = np.maximum(size - width_if_large, np.where(gap > 0, gap / stretch, gap * stretch))
    far = size + width_if_large
    return np.where(mean < 0, -far, near), np.where(mean < 0, -near, far)


def _half_width(error: _Mixture, alpha: float, start: Floats) -> Floats:
    """Solve P(|error| ≥ h) = alpha: Newton's method on log–log axes, kept within a bracket."""
    z = -special.ndtri(alpha / 2)
    low, high = z * error.sd.min(axis=1), (np.abs(error.centre) + z * error.sd).max(axis=1)
    width = np.clip(start, low, high)
    moving = np.arange(width.size)
    for _ in range(100):
        here, part = width[moving], error.take(moving)
        tail = part.tail(here)
        low, high = np.where(tail > alpha, here, low), np.where(tail > alpha, high, here)
        with np.errstate(all="ignore"):  # a step that is not finite falls outside the bracket
            newton = here * np.exp(np.log(tail / alpha) * tail / (here * part.density(here)))
        inside = (low <= newton) & (newton <= high)
        width[moving] = np.where(inside, newton, np.sqrt(low) * np.sqrt(high))
        # Newton's next step would be about the square of this one.
        unsettled = np.abs(width[moving] / here - 1) > np.where(inside, 1e-4, 1e-8)
        moving, low, high = moving[unsettled], low[unsettled], high[unsettled]
        if not moving.size:
            break
    return width
