"""What the user is told about a contrast. `ContrastMessages` adds its name where needed."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from shrinkcli.jobs.contrast_messages import ContrastMessages
from shrinkcli.jobs.problem import Problem
from shrinkcli.jobs.sections import Section
from shrinkcli.jobs.shrinking import Estimates
from shrinkcli.log import Log, counted, listing
from shrinkcli.nulls.multiplicity import CALLS
from shrinkcli.settings import Analysis
from shrinkcli.settings.analysis import FAMILY_WISE

SHARE_WORTH_TELLING = 0.1  # of changed genes; a smaller estimate is mostly noise


def of_estimates(section: Section, estimates: Estimates, settings: Analysis, log: Log) -> None:
    method = section.entry["method"]
    fitted = method["hyperparameters"]
    message = f"Variances shrunk by {_named(method)}"
    if "trend_parameters" in fitted:
        usual, within = settings.trend_on or "average expression", "the variance within subjects"
        followed = {None: usual, "only": within, "also": f"{usual} and in {within}"}
        message += f", toward a trend in {followed[fitted.get('trend_within_subjects')]}"
    if (prior_df := fitted.get("prior_df")) is not None:
        worth = f"{prior_df:.3g} degrees of freedom" if prior_df < 1e4 else "the same variance"
        message += f"; the other genes lend each one {worth}"
    if estimates.means is not None:
        message += f". Effects shrunk by {_named(section.entry['mean_method'])}"
    log.info(f"{message}.")
    if method["requested"].strip().lower() == "auto" and method["resolved"] == "sample":
        log.warn("Shrinkage needs at least 3 genes with a variance, so auto used --method sample.")
    of_means = estimates.means.warnings if estimates.means else ()
    for warning in (*estimates.variances.warnings(), *of_means):
        log.warn(warning)


def _named(method: Mapping[str, Any]) -> str:
    if method["requested"].strip().lower() != "auto":
        return str(method["resolved"])
    return f"auto = {method['resolved'].removesuffix(':pivot=true')}"


def of_null(section: Section, problem: Problem, log: Log) -> None:
    null = section.entry["null"]
    _warn_if_df_are_estimates(problem, null["kind"] == "model", log)
    message = f"P-values from {null['scheme'].partition(', ranking')[0]}"
    if (distinct := null.get("distinct_permutations")) is not None:
        share = "all" if null["exhaustive"] else f"{null['permutations']:,} drawn from"
        shown = distinct if isinstance(distinct, str) else f"{distinct:,}"
        message += f"; {share} {shown} distinct permutations"
    elif null.get("permutations"):
        message += f"; {counted(null['permutations'], 'rotation')}"
    log.info(f"{message}.")


def _warn_if_df_are_estimates(problem: Problem, by_model: bool, log: Log) -> None:
    """Only the groups' own variances, resampled, make Satterthwaite's df safe in the far tail."""
    df = problem.summary.df
    if problem.summary.has_approximate_df and by_model:
        log.warn(
            "The df are Satterthwaite's approximation. With few replicates, --null model "
            "can then call too many genes; the default null holds its level better."
        )
    elif problem.summary.kind == "table":
        fractional = np.unique(df[np.abs(df - np.round(df)) > 1e-3])
        if fractional.size > max(df.size / 2, 100) and fractional.min() < 10:
            log.warn(
                "Nearly every gene has its own fractional df. If they are Welch's, "
                "too many genes may be called: test the matrix instead, or the two groups' "
                "summaries side by side with --unequal-variances."
            )


def of_calls(sections: Sequence[Section], settings: Analysis, log: Log) -> None:
    doubts = ContrastMessages()
    for section in sections:
        log.info(_calls(section, settings))
        _warn_of_calls(section, settings, doubts.log_for(section.entry["contrast"]))
    if extrapolated := sum(section.entry["counts"].get("extrapolated", 0) for section in sections):
        log.info(
            f"Extrapolated {counted(extrapolated, 'p-value')} beyond what resampling resolves: see "
            "the column p_source."
        )
    doubts.tell(log)


def _calls(section: Section, settings: Analysis) -> str:
    counts, fdr = section.entry["counts"], settings.fdr
    words = ("up", "down") if "mean" in section.columns else ("changed",)
    found = " and ".join(f"{counts[word]:,} {word}" for word in words)
    if settings.min_effect:
        found += f" by more than {settings.min_effect:g}"
    rate = f"FDR {fdr:g}" if settings.adjust == "bh" else f"FDR {fdr:g} ({settings.adjust})"
    if settings.adjust in FAMILY_WISE:
        rate = f"a chance of {fdr:g} of any false call ({FAMILY_WISE[settings.adjust]})"
    text = f"{section.prefix}{found} at {rate}, of {counted(counts['tested'], 'tested gene')}."
    changed = 1 - section.entry["null"].get("unchanged_share", 1)
    called = sum(counts[word] for word in words) / max(counts["tested"], 1)
    if changed >= SHARE_WORTH_TELLING and 0 < called < changed:
        text += f" The p-values suggest that about {changed:.0%} of them differ, if only slightly."
    return text


def _warn_of_calls(section: Section, settings: Analysis, log: Log) -> None:
    counts, null, fdr = section.entry["counts"], section.entry["null"], settings.fdr
    if "calls_withheld_for" in null:
        log.warn(
            f"No gene is called. These data have outlying values, and one in "
            f"{listing(null['calls_withheld_for'])} would pass for a change, so the false "
            "discovery rate cannot be held. The p-values still rank the genes. Add replicates, or "
            "take the risk with --null model.",
            grave=True,
        )
    if settings.adjust == "maxt":
        _warn_of_maxt(section, fdr, log)
    elif settings.pool_quantile is not None and null["kind"] != "model":
        _warn_if_too_coarse(section, any(counts[word] for word in CALLS[1:]), fdr, log)


def _warn_of_maxt(section: Section, fdr: float, log: Log) -> None:
    null = section.entry["null"]
    if null["smallest_p_adjusted"] > fdr:
        remedy = "Use --adjust holm." if null["exhaustive"] else "Raise --permutations."
        log.warn(
            f"There are too few permutations for maxT: no adjusted p-value can be "
            f"under {null['smallest_p_adjusted']:.3g}, so no gene can pass {fdr:g}. {remedy}"
        )
    if null["kind"] == "rotation":
        log.warn(
            "Rotation takes the genes as independent, so here maxT gains nothing "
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
            f"With {counted(null['permutations'], 'permutation')} the smallest "
            f"reachable p-value is {null['smallest_p_value']:.3g}, so {reach} --fdr {fdr:g}. "
            + remedy
        )
