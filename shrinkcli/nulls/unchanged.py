"""Each gene's chance of being unchanged: its local false discovery rate.

Weighting genes by it turns their mixture back into its unchanged part (Guo & Pan 2005).
"""

from __future__ import annotations

import numpy as np
from msgspec import Struct

from shrinkcli.tables import Floats, Ints

LEAST_RUN = 5  # genes behind the first slope, so that chance extremes keep their weight
KNOTS = 80
GENES_PER_STRATUM, MOST_STRATA = 1000, 5
LEAST_CELL = 15  # genes


def unchanged_share(p_value: Floats) -> float:
    """Storey's estimate, from the p-values above a half."""
    return min((1 + np.count_nonzero(p_value > 0.5)) / (p_value.size / 2), 1.0)


def chance_unchanged(p_value: Floats) -> Floats:
    """π₀ over the density of the p-values, taken as decreasing (Grenander)."""
    ordered = np.sort(p_value)
    below_half = int(np.searchsorted(ordered, 0.5, side="right"))
    if below_half <= LEAST_RUN:
        return np.ones(p_value.size)
    ranks = np.unique(np.geomspace(LEAST_RUN, below_half, KNOTS).round().astype(np.int64))
    edges = np.unique(np.r_[ordered[ranks - 1][:-1], 0.5])
    counts = np.searchsorted(ordered, edges, side="right")
    gaps = _rising(np.diff(edges, prepend=0), np.diff(counts, prepend=0))
    chance = np.minimum(unchanged_share(p_value) * p_value.size * gaps, 1)
    return np.asarray(np.r_[chance, 1][np.searchsorted(edges, p_value)])


def _rising(widths: Floats, counts: Floats) -> Floats:
    """Width per gene in each run, with neighbours pooled until it never falls."""
    runs: list[tuple[float, float, int]] = []
    for width, count in zip(widths.tolist(), counts.tolist(), strict=True):
        size = 1
        while runs and runs[-1][0] * count >= width * runs[-1][1]:
            before = runs.pop()
            width, count, size = width + before[0], count + before[1], size + before[2]
        runs.append((width, count, size))
    return np.repeat([width / max(count, 1) for width, count, _ in runs], [run[2] for run in runs])


class Strata(Struct, frozen=True):
    """The genes by their variance.

    Changes hide in noisy genes, which would otherwise be most of the pool when many genes change.
    The very noisiest make up the null's tail, so the cells are finest among them.
    """

    members: list[Ints]
    cell: Ints  # of each gene; the last stratum has several

    @classmethod
    def of(cls, variance: Floats) -> Strata:
        genes = variance.size
        count = int(np.clip(genes // GENES_PER_STRATUM, 1, MOST_STRATA))
        noisiest = 0.5 ** np.arange(1, np.log2(max(genes / count / LEAST_CELL, 1))) / count
        edges = np.quantile(variance, np.r_[np.arange(1, count) / count, 1 - noisiest])
        cell = np.searchsorted(edges, variance)
        stratum = np.minimum(cell, count - 1)
        return cls([np.flatnonzero(stratum == index) for index in range(count)], cell)

    def weights(self, p_value: Floats) -> Floats:
        """Chances of being unchanged, rescaled so that the variances keep their distribution."""
        chance = np.empty(p_value.size)
        for genes in self.members:
            chance[genes] = chance_unchanged(p_value[genes])
        chance += 1e-12  # p-values can underflow
        in_cell = np.bincount(self.cell, chance) / np.maximum(np.bincount(self.cell), 1)
        # A cell in which all genes have changed has nothing to stand in for its unchanged ones.
        weight = chance / np.maximum(in_cell, chance.mean() / 20)[self.cell]
        return np.asarray(weight / weight.max())
