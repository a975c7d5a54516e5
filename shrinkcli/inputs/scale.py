"""Putting values on a log scale, and noticing those that are not on one, or are no values."""

from __future__ import annotations

from typing import Any, TypeAlias

import numpy as np
from msgspec import Struct
from numpy.typing import NDArray

from shrinkcli.errors import DataError
from shrinkcli.log import Log, counted
from shrinkcli.settings import Reading
from shrinkcli.tables import LARGEST_LOG, Floats

Values: TypeAlias = NDArray[np.floating[Any]]  # genes × samples, in Fortran order

PROBED_CELLS = 50_000
LEAST_VALUES_TO_JUDGE = 20
LARGEST_TYPICAL_COUNT = 1e5  # whole numbers that are mostly larger are intensities


class Lost(Struct, frozen=True):
    """How many values had no logarithm."""

    zeros: int = 0
    others: int = 0

    def __add__(self, more: Lost) -> Lost:
        return Lost(self.zeros + more.zeros, self.others + more.others)


def check_scale(name: str, values: Values, reading: Reading, log: Log) -> None:
    """Warn if the values are not what the flags say. Makes no temporary the size of the matrix."""
    low, high = (float(f.reduce(values, axis=None)) for f in (np.fmin, np.fmax))
    if reading.logit and (low < 0 or high > 1):
        hint = " Divide percentages by 100." if low >= 0 and high <= 100 else ""
        raise DataError(
            f"--logit takes proportions, from 0 to 1, but {name} has values from {low:.6g} to "
            f"{high:.6g}.{hint} For a value that marks a missing one, give --missing."
        )
    rows = some_rows(values)
    probe = rows[~np.isnan(rows)]
    if not probe.size or reading.logit:
        return
    for marker, times in _markers(values, np.append(probe, [low, high]), reading):
        probe = probe[probe != marker]
        shown = np.format_float_positional(values.dtype.type(marker), trim="-")
        log.warn(
            f"{name} has the value {shown} in {counted(times, 'cell')}, far from all the others. "
            f"If it marks a missing value, add --missing {shown}"
        )
    if reading.log2 and probe.size:
        _warn_before_logs(name, probe, log)
    elif reading.log2 is None and probe.size:
        _warn_if_unlogged(name, probe, log)


def some_rows(values: Values) -> Floats:
    """Evenly spaced genes, enough to judge the matrix by."""
    return values[:: max(1, values.size // PROBED_CELLS)].astype(np.float64)


def blank_usual_marker(name: str, values: Values, marker: float, log: Log) -> None:
    """A format's number for gaps is one only if it outnumbers all the values within half of it."""
    times = near = 0
    for vector in values.T:
        times += int(np.count_nonzero(vector == marker))
        near += int(np.count_nonzero(abs(vector - marker) < abs(marker) / 2))
    if times > near - times:
        for vector in values.T:
            vector[vector == marker] = np.nan
    elif times:
        # Among whole numbers, a true value is about as common as each of its neighbours.
        is_common = times > 10 + 5 * (near - times) / abs(marker)
        (log.warn if is_common else log.info)(
            f"{name} has {marker:g} in {counted(times, 'cell')}. It lies among other values, so it "
            f"is kept as one. If it marks a missing value, add --missing {marker:g}"
        )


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
    """Values that probably stand for a gap, such as -999, and how often each occurs.

    Such a value is among the three lowest or highest, occurs in several genes, and is farther from
    the other values than the range of the nearest tenth of them.
    """
    levels = scaled = np.unique(probe)
    if reading.log2:
        levels = levels[levels > 0]
        scaled = np.log2(levels)
    found = []
    near = max(levels.size // 10, 10)
    for outward, places in ((levels, scaled), (levels[::-1], scaled[::-1])):
        for count in range(min(3, levels.size - near - 1), 0, -1):  # a file can have several
            beyond, edge, inner = places[[count - 1, count, count + near]]
            if abs(beyond / 2 - edge / 2) > abs(edge / 2 - inner / 2):
                for level in outward[:count].tolist():
                    times = sum(int(np.count_nonzero(vector == level)) for vector in values.T)
                    if times > 1 and _in_several_rows(values, level):
                        found.append((level, times))
                break
    return found


def _in_several_rows(values: Values, level: float) -> bool:
    """Equal values in a single gene are that gene's, however high or low."""
    rows = np.zeros(len(values), bool)
    for vector in values.T:
        rows |= vector == level
    return bool(rows.sum() > 1)


def _are_counts(probe: Floats) -> bool:
    """Most must be whole, but not all: RSEM and salmon estimate some counts as fractions."""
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
    elif probe.max() < LARGEST_LOG and not looks_like_ratios(probe):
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
    elif looks_like_ratios(probe):
        looks = (
            "like unlogged ratios (all positive, and near 1). Against 0, an unchanged gene is "
            "called up; between groups, a halving counts for less than a doubling"
        )
        remedy = "Add --log2 to take logs"
    elif looks_like_signed_folds(probe):
        looks = "like signed fold changes (none between −1 and 1), which overstate small changes"
        remedy = "Give log ratios: log2(x) for x above 1, and −log2(−x) for x below −1"
    elif looks_unlogged(probe):
        looks, remedy = f"unlogged (values reach {largest:,.6g})", "Add --log2 to take logs"
        if probe.min() >= 0 and largest <= 100:
            remedy += "; for percentages, divide by 100 and add --logit"
    else:
        return
    log.warn(
        f"{name} looks {looks}. {remedy}. If the scale is right, --no-log2 silences this.",
        grave=True,
    )


def take_logs(vector: Values, reading: Reading) -> Lost:
    """In place, if --log2 or --logit asks for it. Values without a logarithm become missing."""
    if not (reading.log2 or reading.logit):
        return Lost()
    if reading.pseudocount:
        vector += reading.pseudocount
    outside = (vector <= 0) | (vector >= 1) if reading.logit else vector <= 0
    zeros = int(np.count_nonzero(vector == 0))
    vector[outside] = np.nan
    np.log2(vector / (1 - vector) if reading.logit else vector, out=vector)
    return Lost(zeros, int(np.count_nonzero(outside)) - zeros)


def tell_logs(name: str, lost: Lost, cells: int, reading: Reading, log: Log) -> None:
    if not (reading.log2 or reading.logit):
        return
    if reading.logit:
        formula, flag, where = "log2(p / (1 - p))", "--logit", "at 0 or 1"
    elif added := reading.pseudocount:
        formula, flag, where = f"log2(x + {added:g})", "--log2", f"at or below -{added:g}"
    else:
        formula, flag, where = "log2", "--log2", "at or below 0"
    total = lost.zeros + lost.others
    if not total:
        log.info(f"Took {formula} of all values.")
        return
    text = (
        f"{flag}: {counted(total, 'value')} of {name} {where} became missing "
        f"({total / cells:.1%} of all)."
    )
    if formula == "log2" and lost.zeros > lost.others:
        text += (
            " If 0 means not measured, --missing 0 says so. If it means none, a gene that is off "
            "in one group goes untested: take log2(x + 1) with --pseudocount 1"
        )
    log.warn(text)
