"""What every heterogeneity rule takes and returns, and the arithmetic they share."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from msgspec import Struct

from shrinkcli.tables import Bools, Floats, Ints

_BLOCK_CELLS = 1 << 17  # temporaries of this size stay in the cache


class Problem(Struct, frozen=True):
    """Independent rows of y_j ~ (τ² + t_j²)·Gamma(ν_j), each with its own τ².

    A rule sees each row in units of its smallest t², as in the paper's simulations.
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

    delta: Floats  # of each 1/(τ² + t_j²), in the shape of y
    tau2: Floats  # one per row; see `from_delta` for rules that have no single τ²
    flagged: Bools  # the rows that `caveat` is about
    caveat: str = ""


def plug_in(problem: Problem, tau2: Floats) -> Heterogeneity:
    return Heterogeneity(1 / (tau2[:, None] + problem.t2), tau2, np.zeros(tau2.shape, bool))


def from_delta(
    problem: Problem, delta: Floats, flagged: Bools | None = None, caveat: str = ""
) -> Heterogeneity:
    """Add the τ² that gives the same total weight: Σ ν_j/(τ² + t_j²) = Σ ν_j δ_j.

    The posterior mean of τ² would not do: under the flat prior it is infinite for Σν ≤ 2.
    """
    target = delta @ problem.nu
    tau2 = np.zeros(len(delta))
    # The reciprocal of the left side is concave and nearly linear, so Newton's steps on it
    # rise to the root from below.
    for _ in range(100):
        precision = 1 / (tau2[:, None] + problem.t2)
        total = precision @ problem.nu
        step = (total / target - 1) / ((precision / total[:, None] * precision) @ problem.nu)
        tau2 += np.where(step > 1e-14 * (1 + tau2), step, 0)
        if not np.any(step > 1e-12 * (1 + tau2)):
            break
    if flagged is None:
        flagged = np.zeros(tau2.shape, bool)
    return Heterogeneity(delta, tau2, flagged, caveat)


def blocks(rows: int, cells_per_row: int) -> Iterator[slice]:
    """Runs of rows whose temporaries are small."""
    size = max(1, _BLOCK_CELLS // cells_per_row)
    return (slice(start, start + size) for start in range(0, rows, size))


def rows_by_value(values: Ints) -> Iterator[tuple[int, Ints]]:
    """Each distinct value, with the rows that hold it."""
    order = np.argsort(values, kind="stable")
    for rows in np.split(order, np.flatnonzero(np.diff(values[order])) + 1):
        if rows.size:
            yield int(values[rows[0]]), rows
