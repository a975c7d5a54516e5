"""The method of moments."""

from __future__ import annotations

import numpy as np

from shrinkcli.meta_analysis.heterogeneity.problem import Heterogeneity, Problem, from_tau2


def dersimonian_laird(problem: Problem) -> Heterogeneity:
    """τ² = (Σ y/t² − Σν)₊ / Σ(ν/t²). For studies, 2·Σ y/t² is Cochran's Q."""
    excess = (problem.y / problem.t2).sum(axis=1) - problem.nu.sum()
    return from_tau2(problem, np.maximum(excess, 0) / ((1 / problem.t2) @ problem.nu))
