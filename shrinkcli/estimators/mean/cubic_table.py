"""A function of two variables, read from a table by cubic interpolation, with its likely error."""

from __future__ import annotations

import numpy as np
from msgspec import Struct

from shrinkcli.tables import Floats, Ints

LEAST_POINTS = 6  # along each axis
# Midway between its two middle points, a cubic misses by this multiple of the fourth difference.
ERROR_PER_FOURTH_DIFFERENCE = 3 / 128


class CubicTable(Struct, frozen=True):
    values: Floats  # at evenly spaced points
    errors: Floats  # within the cell that starts at each point; infinite near the edges

    @classmethod
    def of(cls, values: Floats) -> CubicTable:
        down = np.abs(np.diff(values, 4, axis=0))[:, 2:-2]
        across = np.abs(np.diff(values, 4, axis=1))[2:-2]
        at_points = ERROR_PER_FOURTH_DIFFERENCE * (down + across)
        corners = at_points[:-1, :-1], at_points[1:, :-1], at_points[:-1, 1:], at_points[1:, 1:]
        errors = np.full(values.shape, np.inf)
        errors[2:-3, 2:-3] = np.max(corners, axis=0)
        return cls(values, errors)

    def at(self, down: Floats, across: Floats) -> tuple[Floats, Floats]:
        """Values and their errors. Each coordinate runs from 0 to 1 over the table."""
        rows, columns = self.values.shape
        row, row_weights = _cubic_weights(down, rows)
        column, column_weights = _cubic_weights(across, columns)
        cell = row * columns + column
        value = np.zeros(cell.size)
        for i, row_weight in enumerate(row_weights, -1):
            neighbours = self.values.take(cell + (i * columns + np.arange(-1, 3))[:, None])
            value += row_weight * np.einsum("kg,kg->g", column_weights, neighbours)
        return value, self.errors.take(cell)


def _cubic_weights(coordinate: Floats, points: int) -> tuple[Ints, Floats]:
    """The cell of each coordinate, and Lagrange's weights for the four points around that cell."""
    place = np.clip(coordinate, 0, 1) * (points - 1)
    cell = np.clip(place.astype(np.int64), 1, points - 3)
    t = place - cell
    inner, outer = t * (t - 1) / 6, (t + 1) * (t - 2) / 2
    return cell, np.array([inner * (2 - t), outer * (t - 1), outer * -t, inner * (t + 1)])
