"""Taking logs, and noticing when they have been forgotten or taken twice."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from shrinkcli.log import Log, counted

PROBED_CELLS = 50_000
LARGEST_LOG = 50.0  # no instrument reports 2^50


def put_on_log_scale(
    name: str, values: NDArray[np.floating[Any]], log2: bool | None, log: Log
) -> None:
    """Works in place, and without temporaries the size of the matrix."""
    if log2 is False:
        return
    probe = values[:: max(1, values.size // PROBED_CELLS)].astype(np.float64).ravel("K")
    probe = probe[~np.isnan(probe)]
    if not probe.size:
        return
    largest = float(probe.max())
    is_counts = bool(probe.min() >= 0 and (probe == np.rint(probe)).all())
    if log2:
        if largest < LARGEST_LOG and not is_counts:
            log.warn(
                f"{name} looks already logged (values from {probe.min():.3g} to {largest:.3g}). "
                "If it is, leave out --log2."
            )
        _take_logs(name, values, log)
    elif is_counts and (largest > LARGEST_LOG or (largest > 5 and probe.min() == 0)):
        log.warn(
            f"{name} looks like raw counts or unlogged intensities (whole numbers, reaching "
            f"{largest:,.0f}). Give log-scale values: normalise counts to log-CPM, or add --log2 "
            "for intensities. --no-log2 silences this."
        )
    elif np.count_nonzero(probe > LARGEST_LOG) > 0.002 * probe.size:
        log.warn(
            f"{name} looks unlogged (values reach {largest:,.6g}). Add --log2 to take logs, "
            "or --no-log2 if the scale is right."
        )


def _take_logs(name: str, values: NDArray[np.floating[Any]], log: Log) -> None:
    dropped = 0
    for vector in values.T if values.flags.f_contiguous else values:
        not_positive = vector <= 0
        dropped += int(np.count_nonzero(not_positive))
        vector[not_positive] = np.nan
        np.log2(vector, out=vector)
    if dropped:
        log.warn(
            f"--log2: {counted(dropped, 'value')} of {name} at or below 0 became missing "
            f"({dropped / values.size:.1%} of all)."
        )
    else:
        log.info("Took log2 of all values.")
