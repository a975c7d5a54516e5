"""RNA-seq counts to log-CPM with precision weights.

The filter is that of Chen, Lun & Smyth (2016), the scaling Robinson & Oshlack's (2010) TMM, and
the weights those of Law et al. (2014). A missing count is left out of each.
"""

from __future__ import annotations

import numpy as np
from scipy import special

from shrinkcli.design.model import Design
from shrinkcli.models.linear import compact_type
from shrinkcli.models.weighted import fitted_values
from shrinkcli.parallel import mapped
from shrinkcli.preparation.smoothing import lowess
from shrinkcli.tables import Bools, Floats, Matrix, chunks, evenly_spaced

LEAST_COUNT, LEAST_TOTAL = 10, 15  # in a library of median size, and over all samples
# Of a group's samples beyond the first LARGE_GROUP, only a share must express a gene.
LARGE_GROUP, SHARE_OF_LARGE = 10, 0.7
RATIO_TRIM, ABUNDANCE_TRIM = 0.3, 0.05
TREND_SPAN = 0.5
MOST_TREND_GENES = 100_000
CHECKED_CELLS = 400_000  # the checks below look at evenly spaced genes, with this many values
MILLION_TOLERANCE = 0.005
LOW_COUNTS, LEAST_LOW_GENES = (1.0, 10.0), 100
SURE_COUNT = 5.0  # where this many reads are expected, chance gives none once in 150 times


def depths(counts: Matrix) -> Floats:
    """Fractions are summed in extended precision, as R sums them.

    The last digit of a depth decides which of some tied ratios TMM trims.
    """
    for precision in (np.float64, np.longdouble):
        parts = [np.nansum(counts[rows], axis=0, dtype=precision) for rows in chunks(*counts.shape)]
        depth = np.asarray(np.sum(parts, axis=0), dtype=np.float64)
        if not (depth % 1).any():
            break
    return depth


def expressed(counts: Matrix, design: Design) -> Bools:
    """Genes with enough counts in enough samples, as edgeR's `filterByExpr` given the design.

    Enough samples is one over the largest leverage. For plain groups that is the size of the
    smallest; blocks and covariates lower it.
    """
    samples = 1 / (design.basis() ** 2).sum(axis=1).max()
    if samples > LARGE_GROUP:
        samples = LARGE_GROUP + (samples - LARGE_GROUP) * SHARE_OF_LARGE
    depth = depths(counts)
    least = LEAST_COUNT * (1 - 1e-14) * depth / (np.median(depth) or 1)
    kept = np.empty(len(counts), dtype=bool)
    for rows in chunks(*counts.shape):
        often = (counts[rows] >= least).sum(axis=1) >= samples - 1e-9
        kept[rows] = often & (np.nansum(counts[rows], axis=1) >= LEAST_TOTAL - 1e-9)
    return kept


def tmm_factors(counts: Matrix, depth: Floats, threads: int = 1) -> Floats:
    """What to multiply each depth by, so that the typical gene is unchanged between samples.

    Each is a trimmed, precision-weighted mean of the log ratios to one reference sample. They are
    scaled to a geometric mean of 1.
    """
    typical = _reference_sample(counts, depth, threads)
    reference = counts[:, typical].astype(np.float64)

    def log_factor(sample: int) -> float:
        own = counts[:, sample].astype(np.float64)
        both = (own > 0) & (reference > 0)
        mine, theirs = own[both], reference[both]
        shares = mine / depth[sample], theirs / depth[typical]
        ratio = np.log2(shares[0] / shares[1])
        abundance = np.log2(shares[0]) + np.log2(shares[1])
        kept = _central(ratio, RATIO_TRIM) & _central(abundance, ABUNDANCE_TRIM)
        variance = ((1 - shares[0]) / mine + (1 - shares[1]) / theirs)[kept]
        if not (kept.any() and variance.all()):
            return 0.0
        return float(np.average(ratio[kept], weights=1 / variance))

    logs = np.array(mapped(log_factor, range(depth.size), threads))
    return np.asarray(2 ** (logs - logs.mean()))


def _reference_sample(counts: Matrix, depth: Floats, threads: int) -> int:
    """The one whose upper quartile is most typical, or in sparse data the best covered."""
    quartiles = mapped(lambda own: np.quantile(own[~np.isnan(own)], 0.75), list(counts.T), threads)
    quartile = np.array(quartiles) / depth
    if np.median(quartile) > 0:
        return int(np.abs(quartile - quartile.mean()).argmin())
    return int(np.argmax([np.nansum(np.sqrt(column, dtype=np.float64)) for column in counts.T]))


def _central(values: Floats, trim: float) -> Bools:
    """The values whose rank lies between the trimmed ends. Tied values share their mean rank."""
    if not values.size:
        return np.zeros(0, dtype=bool)
    ordered, first = np.sort(values), int(values.size * trim)
    last = values.size - 1 - first
    low, high = ends = ordered[[first, last]]
    ranks = (np.searchsorted(ordered, ends) + np.searchsorted(ordered, ends, "right") - 1) / 2
    above = values >= low if ranks[0] >= first else values > low
    below = values <= high if ranks[1] <= last else values < high
    return np.asarray(above & below)


def to_log_cpm(counts: Matrix, depth: Floats) -> None:
    """Overwrite the counts with their log2 counts per million."""
    counts += 0.5
    counts *= 1e6 / (depth + 1)
    np.log2(counts, out=counts)


def precision_weights(
    log_cpm: Matrix, depth: Floats, design: Design, sample_weights: Floats | None
) -> Matrix:
    """One over the variance that the mean–variance trend gives each value's fitted count."""
    weight = np.empty(log_cpm.shape, dtype=compact_type(log_cpm))
    average, variance = np.empty((2, len(log_cpm)))
    for rows in chunks(*log_cpm.shape):
        values = log_cpm[rows].astype(np.float64, copy=False)
        weight[rows], variance[rows] = fitted_values(values, design, sample_weights)
        average[rows] = np.nanmean(values, axis=1)
    to_count = np.log2(depth + 1) - np.log2(1e6)
    known = np.flatnonzero(~np.isnan(variance))
    known = known[:: -(-known.size // MOST_TREND_GENES) or 1]
    if known.size < 2 or not variance[known].any():
        return np.ones_like(weight)
    points, curve = lowess(average[known] + to_count.mean(), variance[known] ** 0.25, TREND_SPAN)
    curve = np.maximum(curve, 0.01 * curve.max())  # a line through few genes can cross zero
    for rows in chunks(*log_cpm.shape):
        weight[rows] = 1 / np.square(np.square(np.interp(weight[rows] + to_count, points, curve)))
    return weight


def sums_to_a_million(counts: Matrix) -> bool:
    """Whether every sample does, as CPM and TPM do."""
    return bool((np.abs(depths(counts) / 1e6 - 1) < MILLION_TOLERANCE).all())


def variance_over_mean(counts: Matrix) -> float | None:
    """In the typical gene with a few reads, or None if such genes are rare.

    Counting alone makes this 1, and differences between samples only add to it. Values that were
    divided by a depth or a length, as FPKM are, have less.
    """
    some = evenly_spaced(counts, CHECKED_CELLS).astype(np.float64)
    mean = some.mean(axis=1)
    low = (mean >= LOW_COUNTS[0]) & (mean <= LOW_COUNTS[1])
    if low.sum() < LEAST_LOW_GENES or counts.shape[1] < 2:
        return None
    df = counts.shape[1] - 1
    median_of_noise = special.chdtri(df, 0.5) / df
    return float(np.median(some[low].var(axis=1, ddof=1) / mean[low]) / median_of_noise)


def dropout_share(counts: Matrix, depth: Floats, design: Design) -> float:
    """The share of counts that are 0 though the sample's replicates have reads.

    A gene that is off in a whole group does not count, nor a zero that low expression explains.
    """
    some = evenly_spaced(counts, CHECKED_CELLS).astype(np.float64)
    expected = fitted_values(some / depth, design, None)[0] * depth
    return float(np.mean((some == 0) & (expected >= SURE_COUNT)))
