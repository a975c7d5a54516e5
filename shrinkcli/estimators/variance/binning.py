"""Linear binning of genes by log variance and df, so that a costly rule runs on a few nodes."""

from __future__ import annotations

import numpy as np
from msgspec import Struct

from shrinkcli.estimators.variance.base import Variances
from shrinkcli.tables import Floats, Ints


class Binned(Struct, frozen=True):
    """The occupied nodes of a lattice in log variance and class of df.

    Each gene is split between the two or four nodes around it, with more weight on the nearer ones.
    The lattice's cells are numbered row by row, with a row for each class of df.
    """

    log: Floats  # each node's log variance
    df_class: Ints  # each node's index into `class_df`
    class_df: Floats
    share: Floats  # of all genes, at each node
    corners: list[tuple[Ints, Floats]]  # for each corner: every gene's cell, and its weight there
    cells: Ints  # each node's cell

    @classmethod
    def of(cls, data: Variances, origin: float, step: float) -> Binned:
        """Bin the first row, on a lattice that passes through the log variance `origin`."""
        position = (data.log[0] - origin) / step
        left = np.floor(position)
        right_weight = position - left
        first = left.min()
        width = int(left.max() - first) + 2
        cell = (left - first).astype(np.int64) + data.df.below * width
        corners = [(cell, 1 - right_weight), (cell + 1, right_weight)]
        if (above := data.df.above).any():
            corners = [
                corner
                for at, weight in corners
                for corner in ((at, weight * (1 - above)), (at + width, weight * above))
            ]
        size = (data.df.classes.size + 1) * width
        mass = np.sum([np.bincount(at, weight, size) for at, weight in corners], axis=0)
        cells = np.flatnonzero(mass)
        log = origin + step * (cells % width + first)
        return cls(log, cells // width, data.df.classes, mass[cells] / data.genes, corners, cells)

    def interpolate(self, at_nodes: Floats) -> Floats:
        """Each gene's value, interpolated between the values at the nodes."""
        table = np.zeros(int(self.corners[-1][0].max()) + 1)
        table[self.cells] = at_nodes
        return np.asarray(sum(table[at] * weight for at, weight in self.corners))

    def interpolate_along(self, table: Floats, position: Floats) -> Floats:
        """Interpolate in a table of nodes × columns, at each gene's fractional column."""
        row = np.zeros(int(self.corners[-1][0].max()) + 1, dtype=np.int64)
        row[self.cells] = np.arange(self.cells.size) * table.shape[1]
        column = position.astype(np.int64)
        flat, right = table.ravel(), position - column
        result = np.zeros(position.shape)
        for at, weight in self.corners:
            index = row[at] + column
            result += weight * (flat[index] * (1 - right) + flat[index + 1] * right)
        return result
