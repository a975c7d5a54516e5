"""The error of a combined mean under the learned prior: its test and its interval.

Given τ², the weighted mean is normal about the truth and independent of the differences between
studies. Any rule's mean is that mean plus a function of those differences. So, given them, the
rule's error is a mixture of normals, with one component for each candidate τ².
"""

from __future__ import annotations

import numpy as np
from msgspec import Struct
from scipy import special

from shrinkcli.estimators.numerics import bracketed_roots
from shrinkcli.meta_analysis.combined_mean import Studies
from shrinkcli.meta_analysis.heterogeneity.problem import blocks
from shrinkcli.meta_analysis.shared_prior import Prior, conditional
from shrinkcli.tables import Bools, Floats, Ints


class _Mixture(Struct, frozen=True):
    """The distribution of each gene's error. The arrays are genes × components."""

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
        """The density of |error| at `size`."""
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
    """The interval mean ± width_if_large, with the end that is nearer 0 moved to agree with p.

    Changed genes often differ more between studies than the rest. So the prior of all genes, which
    gives `width` and the p-value, decides whether 0 is plausible, while the prior of the large
    effects decides how large the effect may be. The near end crosses 0 just when |mean| − width
    does, so the interval excludes 0 exactly when the test rejects.
    """
    size, stretch = np.abs(mean), width_if_large / width
    gap = size - width
    near = np.maximum(size - width_if_large, np.where(gap > 0, gap / stretch, gap * stretch))
    far = size + width_if_large
    return np.where(mean < 0, -far, near), np.where(mean < 0, -near, far)


def _half_width(error: _Mixture, alpha: float, start: Floats) -> Floats:
    """The h at which P(|error| ≥ h) = alpha, by Newton's method on log–log axes."""

    def newton(rows: Ints, log_width: Floats) -> tuple[Bools, Floats, Bools]:
        width, part = np.exp(log_width), error.take(rows)
        tail = part.tail(width)
        with np.errstate(all="ignore"):  # a step that is not finite gives way to bisection
            step = np.log(tail / alpha) * tail / (width * part.density(width))
        # The error that is left after a step is about the square of that step.
        return tail > alpha, log_width + step, np.abs(step) <= 1e-4

    z = -special.ndtri(alpha / 2)
    low = np.log(z * error.sd.min(axis=1))
    high = np.log((np.abs(error.centre) + z * error.sd).max(axis=1))
    return np.exp(bracketed_roots(newton, np.clip(np.log(start), low, high), low, high))
