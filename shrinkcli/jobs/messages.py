"""What the user is told about a contrast. All of it is worded from the record's entry."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from shrinkcli.formats.arrow import to_cells
from shrinkcli.formats.texts import Texts
from shrinkcli.jobs.problem import Problem
from shrinkcli.jobs.sections import Section
from shrinkcli.jobs.shrinking import Estimates
from shrinkcli.log import Log, counted, listing
from shrinkcli.settings import Analysis
from shrinkcli.settings.analysis import FAMILY_WISE


def of_notes(section: Section, problem: Problem, log: Log) -> None:
    tally = Texts(to_cells(section.columns["note"])).tally()
    for reason in ("", *problem.left_out, *problem.remarks):  # these have lines of their own
        del tally[reason]
    if tally:
        details = "; ".join(f"{count:,} {reason}" for reason, count in tally.items())
        log.warn(f"{section.prefix}{counted(tally.total(), 'gene')} with a note: {details}.")


def of_estimates(section: Section, estimates: Estimates, settings: Analysis, log: Log) -> None:
    method = section.entry["method"]
    fitted = method["hyperparameters"]
    message = f"{section.prefix}Variances shrunk by {_named(method)}"
    if "trend_parameters" in fitted:
        message += f", toward a trend in {settings.trend_on or 'average expression'}"
    if (prior_df := fitted.get("prior_df")) is not None:
        worth = f"{prior_df:.3g} degrees of freedom" if prior_df < 1e4 else "the same variance"
        message += f"; the other genes lend each one {worth}"
    if estimates.means is not None:
        message += f". Effects shrunk by {_named(section.entry['mean_method'])}"
    log.info(f"{message}.")
    if method["requested"].strip().lower() == "auto" and method["resolved"] == "sample":
        log.warn(
            f"{section.prefix}Shrinkage needs at least 3 genes with a variance, so auto used "
            "--method sample."
        )
    for warning in estimates.variances.warnings():
        log.warn(section.prefix + warning)


def _named(method: Mapping[str, Any]) -> str:
    if method["requested"].strip().lower() != "auto":
        return str(method["resolved"])
    return f"auto = {method['resolved'].removesuffix(':pivot=true')}"


def of_null(section: Section, problem: Problem, log: Log) -> None:
    null = section.entry["null"]
    _warn_if_df_are_estimates(problem, null["kind"] == "model", log)
    message = f"{section.prefix}P-values from {null['scheme'].partition(', ranking')[0]}"
    if (distinct := null.get("distinct_permutations")) is not None:
        share = "all" if null["exhaustive"] else f"{null['permutations']:,} drawn from"
        shown = distinct if isinstance(distinct, str) else f"{distinct:,}"
        message += f"; {share} {shown} distinct permutations"
    elif null.get("permutations"):
        message += f"; {counted(null['permutations'], 'rotation')}"
    if "unchanged_share" in null:
        message += f". About {null['unchanged_share']:.0%} of the genes look unchanged"
    log.info(f"{message}.")


def _warn_if_df_are_estimates(problem: Problem, by_model: bool, log: Log) -> None:
    """Only the groups' own variances, resampled, make Satterthwaite's df safe in the far tail."""
    df, prefix = problem.summary.df, problem.prefix
    if problem.summary.has_approximate_df and by_model:
        log.warn(
            f"{prefix}The df are Satterthwaite's approximation. With few replicates, --null model "
            "can then call too many genes; the default null holds its level better."
        )
    elif problem.summary.kind == "table":
        fractional = np.unique(df[np.abs(df - np.round(df)) > 1e-3])
        if fractional.size > max(df.size / 2, 100) and fractional.min() < 10:
            log.warn(
                f"{prefix}Nearly every gene has its own fractional df. If they are Welch's, "
                "too many genes may be called: test the matrix instead, or the two groups' "
                "summaries side by side with --unequal-variances."
            )


def of_calls(section: Section, settings: Analysis, log: Log) -> None:
    counts, null, fdr = section.entry["counts"], section.entry["null"], settings.fdr
    words = ("up", "down") if "mean" in section.columns else ("changed",)
    found = " and ".join(f"{counts[word]:,} {word}" for word in words)
    found += f" by more than {settings.min_effect:g}" * (settings.min_effect > 0)
    rate = f"FDR {fdr:g}" + f" ({settings.adjust})" * (settings.adjust != "bh")
    if settings.adjust in FAMILY_WISE:
        rate = f"a chance of {fdr:g} of any false call ({FAMILY_WISE[settings.adjust]})"
    log.info(f"{section.prefix}{found} at {rate}, of {counted(counts['tested'], 'tested gene')}.")
    if counts.get("extrapolated"):
        log.info(
            f"{section.prefix}{counted(counts['extrapolated'], 'p-value')} beyond what resampling "
            "resolves, and extrapolated: see the column p_source."
        )
    if "calls_withheld_for" in null:
        log.warn(
            f"{section.prefix}No gene is called. These data have outlying values, and one in "
            f"{listing(null['calls_withheld_for'])} would pass for a change, so the false "
            "discovery rate cannot be held. The p-values still rank the genes. Add replicates, or "
            "take the risk with --null model."
        )
    if settings.adjust == "maxt":
        _warn_of_maxt(section, fdr, log)
    elif settings.pool_quantile is not None and null["kind"] != "model":
        _warn_if_too_coarse(section, any(counts[word] for word in words), fdr, log)


def _warn_of_maxt(section: Section, fdr: float, log: Log) -> None:
    null = section.entry["null"]
    if null["smallest_p_adjusted"] > fdr:
        remedy = "Use --adjust holm." if null["exhaustive"] else "Raise --permutations."
        log.warn(
            f"{section.prefix}There are too few permutations for maxT: no adjusted p-value can be "
            f"under {null['smallest_p_adjusted']:.3g}, so no gene can pass {fdr:g}. {remedy}"
        )
    if null["kind"] == "rotation":
        log.warn(
            f"{section.prefix}Rotation takes the genes as independent, so here maxT gains nothing "
            "from their correlation."
        )


def _warn_if_too_coarse(section: Section, any_call: bool, fdr: float, log: Log) -> None:
    null, tested = section.entry["null"], section.entry["counts"]["tested"]
    needed = math.ceil(null["smallest_p_value"] * tested / fdr)
    # Three against three always needs two genes, which is worth a word only if nothing is called.
    if needed > (2 if any_call else 1):
        reach = "no gene can pass" if needed > tested else f"{needed:,} genes must reach it to pass"
        remedy = (
            "The design allows no more; try --null model."
            if null["exhaustive"]
            else "Raise --permutations."
        )
        log.warn(
            f"{section.prefix}With {counted(null['permutations'], 'permutation')} the smallest "
            f"reachable p-value is {null['smallest_p_value']:.3g}, so {reach} --fdr {fdr:g}. "
            + remedy
        )
