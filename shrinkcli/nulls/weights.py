"""The weight of each gene in the adaptive pool: its chance of being unchanged.

That chance is the local false discovery rate. Weighting by it turns the mixture of changed and
unchanged genes back into its unchanged part (Guo & Pan 2005). docs/null.md has the evidence.
"""

from __future__ import annotations

import numpy as np

from shrinkcli.tables import Floats, Ints

# The density of the p-values is constant over the smallest few. Otherwise the very smallest would
# lose its weight even when it is small by chance alone, which matters in a table of few genes.
LEAST_RUN = 5
KNOTS = 80  # the density is a step function with at most this many steps
LEAST_BAND = 15  # genes in the band of the largest variances
MOST_RESCALING = 20  # of one band's weights, beside those of the average band


def unchanged_share(p_value: Floats) -> float:
    """Storey's estimate of π₀: twice the share of the p-values that lie above a half."""
    return min((1 + np.count_nonzero(p_value > 0.5)) / (p_value.size / 2), 1.0)


def chance_unchanged(p_value: Floats) -> Floats:
    """min(1, π₀ / f(p)), where f is Grenander's decreasing estimate of the p-values' density."""
    ordered = np.sort(p_value)
    below_half = int(np.searchsorted(ordered, 0.5, side="right"))
    if below_half <= LEAST_RUN:
        return np.ones(p_value.size)
    ranks = np.unique(np.geomspace(LEAST_RUN, below_half, KNOTS).round().astype(np.int64))
    edges = np.unique(np.r_[ordered[ranks - 1][:-1], 0.5])
    counts = np.searchsorted(ordered, edges, side="right")
    spacing = _increasing_spacing(np.diff(edges, prepend=0), np.diff(counts, prepend=0))
    chance = np.minimum(unchanged_share(p_value) * p_value.size * spacing, 1)
    return np.asarray(np.r_[chance, 1][np.searchsorted(edges, p_value)])


def _increasing_spacing(widths: Floats, counts: Floats) -> Floats:
    """The mean distance between p-values in each step, which is 1 / (genes × density).

    Neighbouring steps are merged until the distance never falls from one step to the next.
    """
    runs: list[tuple[float, float, int]] = []
    for width, count in zip(widths.tolist(), counts.tolist(), strict=True):
        steps = 1
        while runs and runs[-1][0] * count >= width * runs[-1][1]:
            before = runs.pop()
            width, count, steps = width + before[0], count + before[1], steps + before[2]
        runs.append((width, count, steps))
    return np.repeat([width / max(count, 1) for width, count, _ in runs], [run[2] for run in runs])


def variance_bands(variance: Floats) -> Ints:
    """Number the quieter half of the genes 0, the next quarter 1, the next eighth 2, and so on.

    The noisiest genes make up the far tail of the null, so the bands are narrowest among them.
    """
    noisier = 0.5 ** np.arange(1, np.log2(max(variance.size / LEAST_BAND, 1)))
    return np.searchsorted(np.quantile(variance, 1 - noisier), variance)


def pool_weights(p_value: Floats, band: Ints) -> Floats:
    """The chances of being unchanged, rescaled so that each band keeps its share of the pool.

    A change is harder to see in a noisy gene. Without the rescaling, noisy genes would keep more
    of their weight than quiet ones, and would be most of the pool when many genes change.
    """
    chance = chance_unchanged(p_value) + 1e-12  # p-values can underflow to 0
    band_mean = np.bincount(band, chance) / np.maximum(np.bincount(band), 1)
    # If all genes of a band have changed, none of them can stand in for unchanged ones.
    weight = chance / np.maximum(band_mean, chance.mean() / MOST_RESCALING)[band]
    return np.asarray(weight / weight.max())
