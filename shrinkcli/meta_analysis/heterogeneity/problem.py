"""What every heterogeneity rule takes and returns, and the arithmetic they share."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from msgspec import Struct

from shrinkcli.tables import Bools, Floats, Ints, chunks

_BLOCK_CELLS = 2**17


class Problem(Struct, frozen=True):
    """Independent rows of y_j ~ (τ² + t_j²)·Gamma(ν_j), each with its own τ².

    A rule is given each row in units of its smallest t², as in Rukhin's simulations.
    """

    y: Floats  # rows × n
    t2: Floats  # rows × n
    nu: Floats  # n

    def take(self, rows: Ints | Bools | slice) -> Problem:
        return Problem(self.y[rows], self.t2[rows], self.nu)

    def log_likelihood(self, tau2: Floats) -> Floats:
        """log m(y | τ²), Rukhin's (3), at one τ² per row."""
        scale = tau2[:, None] + self.t2
        value: Floats = -np.log(scale) @ self.nu - (self.y / scale).sum(axis=1)
        return value


class Heterogeneity(Struct, frozen=True):
    """The estimates of a heterogeneity rule."""

    delta: Floats  # the estimate of each 1/(τ² + t_j²), in the shape of y
    tau2: Floats  # one per row; see `from_delta` for rules that have no single τ²
    flagged: Bools  # the rows that `caveat` is about
    caveat: str = ""


def from_tau2(problem: Problem, tau2: Floats) -> Heterogeneity:
    """The result of a rule that estimates τ², and puts it into each δ_j."""
    return Heterogeneity(1 / (tau2[:, None] + problem.t2), tau2, np.zeros(tau2.shape, bool))


def from_delta(
    problem: Problem, delta: Floats, flagged: Bools | None = None, caveat: str = ""
) -> Heterogeneity:
    """The result of a rule that estimates each δ_j without a single τ².

    Its τ² is the one that gives the same total weight: Σ ν_j/(τ² + t_j²) = Σ ν_j δ_j. The
    posterior mean of τ² would not do, since under the flat prior it is infinite for Σν ≤ 2.
    """
    target = delta @ problem.nu
    tau2 = np.zeros(len(delta))
    # The reciprocal of the left side is concave and nearly linear in τ². Newton's steps on it rise
    # to the root without ever passing it, so they need no bracket and no limit.
    rising = True
    while rising:
        precision = 1 / (tau2[:, None] + problem.t2)
        total = precision @ problem.nu
        step = (total / target - 1) / ((precision / total[:, None] * precision) @ problem.nu)
        tau2 += np.where(step > 1e-14 * (1 + tau2), step, 0)
        rising = bool(np.any(step > 1e-12 * (1 + tau2)))
    if flagged is None:
        flagged = np.zeros(tau2.shape, bool)
    return Heterogeneity(delta, tau2, flagged, caveat)


def blocks(rows: int, cells_per_row: int) -> Iterator[slice]:
    """Runs of rows whose temporary arrays fit in the cache."""
    return chunks(rows, cells_per_row, _BLOCK_CELLS)


def rows_by_value(values: Ints) -> Iterator[tuple[int, Ints]]:
    """Each distinct value, with the rows that hold it."""
    order = np.argsort(values, kind="stable")
    for rows in np.split(order, np.flatnonzero(np.diff(values[order])) + 1):
        if rows.size:
            yield int(values[rows[0]]), rows
