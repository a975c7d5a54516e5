"""The Bayes rule for the inverse-squared loss under each of Kwon & Zhao's true priors."""

from __future__ import annotations

import numpy as np
from scipy import special, stats

from shrinkcli.tables import Floats


def prior(setting: str) -> tuple[Floats, Floats]:
    """Points and masses. These come from the densities, and share no code with the simulator."""
    if setting == "III":
        return np.array([0.25, 4]), np.array([0.4, 0.6])
    parts = {
        "I": [(1, stats.invgamma(10))],
        "II": [
            (0.2, stats.invgamma(10)),
            (0.4, stats.invgamma(8, scale=6)),
            (0.4, stats.invgamma(9, scale=19)),
        ],
        "IV": [(0.4, stats.invgauss(1 / 4)), (0.6, stats.invgauss(4 / 256, scale=256))],
    }[setting]
    points = np.geomspace(1e-3, 1e3, 1000)
    mass = points * sum(weight * law.pdf(points) for weight, law in parts)
    return points[mass > 0], mass[mass > 0] / mass.sum()


class Oracle:
    """E[σ⁴ | s²] / E[σ² | s²], tabulated in log s²."""

    def __init__(self, setting: str, df: float) -> None:
        points, mass = prior(setting)
        self.grid = np.linspace(-16, 6, 2000)
        log_likelihood = -df / 2 * (np.log(points) + np.exp(self.grid)[:, None] / points)
        posterior = special.softmax(np.log(mass) + log_likelihood, axis=1)
        self.rule = (posterior @ points**2) / (posterior @ points)

    def __call__(self, variance: Floats) -> Floats:
        return np.interp(np.log(variance), self.grid, self.rule)
