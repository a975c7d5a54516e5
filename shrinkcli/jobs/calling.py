"""The last stage: from the counts of the null to p-values and calls."""

from __future__ import annotations

import numpy as np
from msgspec.structs import replace

from shrinkcli.formats.arrow import coded
from shrinkcli.jobs.sections import LAST_COLUMN, Section
from shrinkcli.nulls.multiplicity import ADJUSTMENTS, CALLS, calls, p_values
from shrinkcli.settings import Analysis

SOURCES = ("", "resampled", "extrapolated")


def decided(section: Section, settings: Analysis) -> Section:
    columns, null, tally = dict(section.columns), dict(section.entry["null"]), section.tally
    statistic = np.asarray(columns["statistic"])
    tested = ~np.isnan(statistic)
    counts = dict(section.entry["counts"]) | {"tested": int(tested.sum())}
    if tally is not None:
        tails, extended = tally.tails()
        columns["p_value"] = p_values(tails, statistic)
        null |= {"pool_size": tally.distinct_scores, "smallest_p_value": tally.resolution}
        if extended is not None:
            source = tested * (1 + (extended[0] & (statistic > 0)))
            columns[LAST_COLUMN] = coded(SOURCES, source)
            counts["extrapolated"] = int((source == 2).sum())
    if tally is not None and tally.maxima is not None:
        adjusted = np.where(tested, tally.maxima.reaching / tally.maxima.resamples, np.nan)
        null["smallest_p_adjusted"] = tally.maxima.least_share
    else:
        adjusted = ADJUSTMENTS[settings.adjust](np.asarray(columns["p_value"]))
    if "calls_withheld_for" in null:
        adjusted = np.full(adjusted.size, np.nan)
    called = calls(
        adjusted, np.asarray(columns["mean"]) if "mean" in columns else None, settings.fdr
    )
    columns |= {"p_adjusted": adjusted, "call": coded(CALLS, called)}
    counts |= {word: int((called == code).sum()) for code, word in enumerate(CALLS) if code}
    return replace(
        section, columns=columns, entry={**section.entry, "counts": counts, "null": null}
    )
