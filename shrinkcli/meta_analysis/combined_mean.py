"""The combined mean under a heterogeneity rule, and Hartung and Knapp's error for it."""

from __future__ import annotations

import numpy as np
from msgspec import Struct

from shrinkcli.estimators.method import Choice
from shrinkcli.meta_analysis.heterogeneity.problem import Heterogeneity, Problem, blocks
from shrinkcli.meta_analysis.heterogeneity.rules import apply_rule
from shrinkcli.tables import Bools, Floats, Ints

_NO_SPREAD = 1e-16  # a smaller q in `hartung_knapp_se` is only the rounding of identical effects


class Studies(Struct, frozen=True):
    """The genes that have the same number of studies, each with its largest variance first."""

    rows: Ints  # where these genes are in the whole table
    effect: Floats  # genes × studies
    variance: Floats

    @property
    def count(self) -> int:
        return int(self.effect.shape[1])


def combined_mean(studies: Studies, rule: Choice) -> tuple[Floats, Heterogeneity]:
    """The mean x̄ − Σ c_j δ_j u_j, with δ from the rule, and the rule's fit.

    For δ_j = 1/(τ² + t_j²), this is the mean weighted by 1/(τ² + v_i).
    """
    t2, u, c = _independent_contrasts(studies)
    fit = apply_rule(rule, Problem(u**2 / 2, t2, np.full(t2.shape[1], 0.5)))
    return studies.effect.mean(axis=1) - (c * fit.delta * u).sum(axis=1), fit


def hartung_knapp_se(studies: Studies, tau2: Floats) -> tuple[Floats, Bools]:
    """The standard error √(q/Σw), and which genes have identical effects in all studies.

    Here w = 1/(τ² + v) and q = Σw(x − x̄_w)²/(k − 1). Identical effects would give an error of 0,
    so they get the q = 1 that the model expects.
    """
    weight = 1 / (studies.variance + tau2[:, None])
    total = weight.sum(axis=1)
    effect = studies.effect - studies.effect[:, -1:]
    residual = effect - ((weight * effect).sum(axis=1) / total)[:, None]
    spread = (weight * residual**2).sum(axis=1) / (studies.count - 1)
    identical = spread < _NO_SPREAD
    return np.sqrt(np.where(identical, 1, spread) / total), identical


def _independent_contrasts(studies: Studies) -> tuple[Floats, Floats, Floats]:
    """t², u and c: contrasts u_j ~ N(0, τ² + t_j²), and their covariances c_j with x̄.

    With Q an orthonormal basis of the contrasts, t² are the eigenvalues of Qᵀ·diag(v)·Q.
    """
    genes, count = studies.effect.shape
    basis = _helmert_basis(count)
    # Shifting by the most precise study changes no contrast, and spares their leading digits.
    effect = (studies.effect - studies.effect[:, -1:]) @ basis
    covariance = (studies.variance - studies.variance[:, -1:]) @ basis / count
    t2, u, c = (np.empty((genes, count - 1)) for _ in range(3))
    for block in blocks(genes, count**2):
        t2[block], vectors = np.linalg.eigh((basis.T * studies.variance[block, None, :]) @ basis)
        u[block] = (effect[block, None, :] @ vectors)[:, 0]
        c[block] = (covariance[block, None, :] @ vectors)[:, 0]
    # Each eigenvalue lies between two neighbouring variances, whatever rounding says.
    rising = studies.variance[:, ::-1]
    return np.clip(t2, rising[:, :-1], rising[:, 1:]), u, c


def _helmert_basis(count: int) -> Floats:
    """An orthonormal basis of the contrasts, whose column j sets study j against all later ones.

    The studies come in order of falling variance. A huge variance then enters only the first rows
    and columns of Qᵀ·diag(v)·Q, and the small eigenvalues keep their accuracy.
    """
    basis = np.tril(np.ones((count, count - 1)), -1)
    np.fill_diagonal(basis, -basis.sum(axis=0))
    normalised: Floats = basis / np.linalg.norm(basis, axis=0)
    return normalised
