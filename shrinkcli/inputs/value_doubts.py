"""Values on a plausible scale that are still not what the test takes them for."""

from __future__ import annotations

import os
import re
import warnings
from collections.abc import Sequence

import numpy as np

from shrinkcli.errors import DataError
from shrinkcli.formats.grid import Grid
from shrinkcli.inputs.scale import Values, some_rows
from shrinkcli.log import Log, pasted
from shrinkcli.tables import LARGEST_LOG, Floats

LEAST_GENES = 10
MOST_PCR_TARGETS = 2000
_CYCLES = re.compile(
    r"(?i)(?<![a-z\d])(d{1,2}|delta[\W_]?|[Δ∆]{1,2})?c[tqт](?![a-z\d])|cycle|undetermined"
)
_NEGATED = re.compile(r"(?i)(^|\s)[-−]\s*[dΔ∆c]|neg|minus|2\s*\^|\d\d\s*[-−]\s*c[tq]")
# Abundant everywhere, so they have the highest logs and the lowest Ct.
_REFERENCE_GENES = frozenset({"gapdh", "actb", "18s", "rn18s", "rna18s5", "b2m", "rplp0", "ppia"})


def warn_if_cycles(
    grid: Grid, genes: Sequence[str], samples: Sequence[int], values: Values, log: Log
) -> None:
    """qPCR's Ct values look like any logs, but run the other way."""
    rows = some_rows(values)
    probe = rows[~np.isnan(rows)]
    if not probe.size or abs(probe).max() > LARGEST_LOG:
        return
    headings = [grid.header[column] for column in samples]
    titles = [grid.value_name, grid.header[0], *(" ".join(row) for row in grid.above)]
    is_named = any(map(_names_cycles, titles)) or all(map(_names_cycles, headings))
    if not is_named and len(genes) <= MOST_PCR_TARGETS and 15 < np.median(probe) < 38:
        hints = [os.path.basename(grid.name), *grid.missing]
        is_named = any(map(_names_cycles, hints))
        # A reaction that never starts is given the last cycle.
        is_named |= probe.max() in (40, 45) and int((probe == probe.max()).sum()) > 2
        is_named |= _reference_genes_are_low(genes, values, float(np.quantile(probe, 0.25)))
    if is_named:
        log.warn(
            f"{grid.name} looks like Ct values from qPCR, where fewer cycles mean more RNA. The "
            "calls are then reversed: 'up' means less RNA. Give −ΔCt (the reference genes' Ct "
            "minus the gene's), or swap the levels of --contrast. If the direction is right, "
            "--no-log2 silences this.",
            grave=True,
        )


def _names_cycles(text: str) -> bool:
    return bool(_CYCLES.search(text)) and not _NEGATED.search(text)


def _reference_genes_are_low(genes: Sequence[str], values: Values, low: float) -> bool:
    rows = [row for row, gene in enumerate(genes) if gene.casefold() in _REFERENCE_GENES]
    found = values[rows][~np.isnan(values[rows])]
    return bool(found.size and np.median(found) < low)


def warn_if_standardised(grid: Grid, values: Values, log: Log) -> None:
    """Scaling each gene to a variance of 1 removes what shrinkage works on."""
    rows = some_rows(values)
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore", RuntimeWarning)  # genes without values
        centre, spread = abs(np.nanmean(rows, axis=1)), np.nanstd(rows, axis=1)
    centre, spread = centre[spread > 0], spread[spread > 0]
    if spread.size < LEAST_GENES or rows.shape[1] < 3:
        return
    is_exact = ((centre < 0.02) & (spread > 0.8) & (spread < 1.02)).mean() > 0.9
    # Clipping, or choosing some of the samples, leaves a scaled matrix only roughly centred.
    is_centred = (centre < spread).mean() > 0.7 and bool((rows < 0).any())
    unscaled = [name for name, part in grid.other_parts.items() if not (part < 0).any()]
    if is_exact or (is_centred and unscaled):
        counted = _parts_with_counts(grid)
        remedy = "Give the logs before scaling; if these are meant, --no-log2 silences this."
        if counted:
            remedy = f"The file also holds counts: add {pasted('--sheet', counted[0], '--counts')}"
        elif unscaled:
            remedy = f"The file also holds unscaled values: add {pasted('--sheet', unscaled[0])}"
        log.warn(
            f"{grid.name} looks scaled gene by gene, as z-scores are. The effects are then no log "
            f"fold changes, and the variances no longer show each gene's noise. {remedy}",
            grave=True,
        )


def check_counts_before_summing(grid: Grid, values: Values, will_sum: bool, log: Log) -> None:
    """Sums of logs or of normalised values would pass for counts."""
    rows = some_rows(values)
    probe = rows[~np.isnan(rows) & (rows != 0)]
    if not probe.size or (probe.min() > 0 and (probe % 1 == 0).mean() > 0.5):
        return
    counted = _parts_with_counts(grid)
    remedy = "Give the raw counts, or drop --counts."
    if counted:
        remedy = f"The file holds whole numbers elsewhere: add {pasted('--sheet', counted[0])}"
    is_logged = probe.min() < 0 or probe.max() < LARGEST_LOG
    if is_logged and (will_sum or counted):
        raise DataError(
            f"{grid.name} does not look like counts: its values run from {probe.min():.3g} to "
            f"{probe.max():.3g}, with fractions or signs. {remedy}"
        )
    if counted:
        log.warn(f"{grid.name} has fractions, so it may be normalised already. {remedy}")


def warn_of_points_for_thousands(name: str, samples: list[str], values: Values, log: Log) -> None:
    """One sample's file may have been saved with 1.234 for 1234, while the others were not."""
    largest = np.fmax.reduce(values, axis=0)
    if not (largest >= 1000).any():  # a whole matrix of that kind is noticed when it is prepared
        return
    for column in np.flatnonzero(largest < 1000).tolist():
        counts = values[values[:, column] > 0, column]
        fractions = counts[counts % 1 > 0]
        if 0 < fractions.size < counts.size / 2 and fractions.min() > 1:
            log.warn(
                f"{name}: no count of sample {samples[column]!r} reaches 1,000, and some have a "
                f"point, such as {fractions[0]:.3f}. It is read as a decimal point. If it marks "
                "thousands, save the counts without it."
            )
            return


def _parts_with_counts(grid: Grid) -> list[str]:
    return [name for name, part in grid.other_parts.items() if _are_whole(part)]


def _are_whole(values: Floats) -> bool:
    finite = values[np.isfinite(values)]
    return bool(finite.any() and finite.min() >= 0 and not (finite % 1).any())
