"""Putting values on a log scale, and noticing those that are not on one, or are no values."""

from __future__ import annotations

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from shrinkcli.errors import DataError
from shrinkcli.log import Log, counted
from shrinkcli.settings import Reading
from shrinkcli.tables import LARGEST_LOG, Floats

Values: TypeAlias = NDArray[np.floating[Any]]  # genes × samples, in Fortran order

PROBED_CELLS = 50_000
LEAST_VALUES_TO_JUDGE = 20
LARGEST_TYPICAL_COUNT = 1e5  # whole numbers that are mostly larger are intensities


def put_on_log_scale(name: str, values: Values, reading: Reading, log: Log) -> None:
    """Works in place, and without temporaries the size of the matrix."""
    low, high = (float(f.reduce(values, axis=None)) for f in (np.fmin, np.fmax))
    probe = values[:: max(1, values.size // PROBED_CELLS)].astype(np.float64).ravel("K")
    probe = probe[~np.isnan(probe)]
    for marker, times in _markers(values, np.append(probe, [low, high]), reading):
        probe = probe[probe != marker]
        shown = np.format_float_positional(values.dtype.type(marker), trim="-")
        log.warn(
            f"{name} has the value {shown} in {counted(times, 'cell')}, far from all the others. "
            f"If it marks a missing value, add --missing {shown}"
        )
    if reading.logit and not 0 <= low <= high <= 1:
        hint = " Divide percentages by 100." * (0 <= low <= high <= 100)
        raise DataError(
            f"--logit takes proportions, from 0 to 1, but {name} has values from {low:.6g} to "
            f"{high:.6g}.{hint} For a value that marks a missing one, give --missing."
        )
    if reading.logit or reading.log2:
        if reading.log2 and probe.size:
            _warn_before_logs(name, probe, log)
        _transform(name, values, reading.logit, log)
    elif reading.log2 is None and probe.size:
        _warn_if_unlogged(name, probe, log)


def looks_unlogged(values: Floats) -> bool:
    return bool(np.count_nonzero(values > LARGEST_LOG) > 0.002 * values.size)


def looks_like_ratios(values: Floats) -> bool:
    """Unlogged ratios are never negative, and gather around 1."""
    if values.size < LEAST_VALUES_TO_JUDGE or values.min() < 0 or values.max() <= 1:
        return False
    lower, median, upper = np.quantile(values, [0.25, 0.5, 0.75])
    return bool(lower > 0.3 and 0.6 < median < 1.6 and upper < 3.5 and (values % 1).any())


def looks_like_signed_folds(values: Floats) -> bool:
    """Some programs write a halving as −2, so that nothing lies between −1 and 1."""
    if values.size < LEAST_VALUES_TO_JUDGE or not values.min() < 0 < values.max():
        return False
    return bool(abs(values).min() >= 1 and np.median(abs(values)) < 1.4 and (values % 1).any())


def _markers(values: Values, probe: Floats, reading: Reading) -> list[tuple[float, int]]:
    """Values that recur beyond a gap wider than the nearest tenth of the other values spans."""
    levels = scaled = np.unique(probe)
    if reading.log2:
        levels = levels[levels > 0]
        scaled = np.log2(levels)
    elif reading.logit:
        return []
    found = []
    near = max(levels.size // 10, 10)
    for outward, places in ((levels, scaled), (levels[::-1], scaled[::-1])):
        for count in range(min(3, levels.size - near - 1), 0, -1):  # a file can have several
            beyond, edge, inner = places[[count - 1, count, count + near]]
            if abs(beyond / 2 - edge / 2) > abs(edge / 2 - inner / 2):
                for level in outward[:count].tolist():
                    times = sum(int(np.count_nonzero(vector == level)) for vector in values.T)
                    found += [(level, times)] * (times > 1 and _in_several_rows(values, level))
                break
    return found


def _in_several_rows(values: Values, level: float) -> bool:
    """Equal values in a single gene are that gene's, however high or low."""
    rows = np.zeros(len(values), bool)
    for vector in values.T:
        rows |= vector == level
    return bool(rows.sum() > 1)


def _are_counts(probe: Floats) -> bool:
    """Estimated counts, as of RSEM and Salmon, have fractions in a minority."""
    positive = probe[probe > 0]
    return bool(probe.min() >= 0 and positive.size and (positive % 1 == 0).mean() > 0.5)


def _are_proportions(probe: Floats) -> bool:
    return bool(probe.min() >= 0 and probe.max() <= 1 and (probe % 1).any())


def _warn_before_logs(name: str, probe: Floats, log: Log) -> None:
    if _are_proportions(probe):
        log.warn(
            f"{name} looks like proportions, such as methylation betas (all from 0 to 1). "
            "If it is, give --logit in place of --log2."
        )
    elif _are_counts(probe):
        if np.median(probe[probe > 0]) < LARGEST_TYPICAL_COUNT:
            log.warn(
                f"{name} looks like raw counts (whole numbers), in which --log2 leaves differences "
                "in depth as effects. If it is, give --counts in place of --log2."
            )
    elif probe.max() < LARGEST_LOG:
        log.warn(
            f"{name} looks already logged (values from {probe.min():.3g} to {probe.max():.3g}). "
            "If it is, leave out --log2."
        )


def _warn_if_unlogged(name: str, probe: Floats, log: Log) -> None:
    largest = probe.max()
    if _are_counts(probe) and (largest > LARGEST_LOG or (largest > 5 and probe.min() == 0)):
        looks = f"like raw counts or unlogged intensities (whole numbers, reaching {largest:,.0f})"
        remedy = "Add --counts for counts, or --log2 for intensities"
    elif _are_proportions(probe):
        looks = "like proportions, such as methylation betas (all from 0 to 1)"
        remedy = "Add --logit to test their log odds"
    elif looks_unlogged(probe):
        looks, remedy = f"unlogged (values reach {largest:,.6g})", "Add --log2 to take logs"
        if probe.min() >= 0 and largest <= 100:
            remedy += "; for percentages, divide by 100 and add --logit"
    else:
        return
    log.warn(f"{name} looks {looks}. {remedy}. If the scale is right, --no-log2 silences this.")


def _transform(name: str, values: Values, logit: bool, log: Log) -> None:
    dropped = 0
    for vector in values.T:
        outside = (vector <= 0) | (vector >= 1) if logit else vector <= 0
        dropped += int(np.count_nonzero(outside))
        vector[outside] = np.nan
        np.log2(vector / (1 - vector) if logit else vector, out=vector)
    flag, where = ("--logit", "at 0 or 1") if logit else ("--log2", "at or below 0")
    if dropped:
        log.warn(
            f"{flag}: {counted(dropped, 'value')} of {name} {where} became missing "
            f"({dropped / values.size:.1%} of all)."
        )
    else:
        log.info(f"Took {'log2(p / (1 - p))' if logit else 'log2'} of all values.")
