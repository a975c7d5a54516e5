"""The main job: read, summarize, shrink, test.

It has two halves, so that shards can stop between them: `observe` does everything up to the counts
of the null, and `conclude` turns counts into p-values and calls.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import asdict
from typing import Any

import numpy as np

from shrinkcli.errors import DataError, UsageError
from shrinkcli.estimators import registry
from shrinkcli.execution.runner import Runner, open_runner
from shrinkcli.inference.kernel import Kernel
from shrinkcli.inference.multiplicity import SMALLEST_P, benjamini_hochberg, calls
from shrinkcli.jobs.estimation import Methods, result_of
from shrinkcli.jobs.problems import Inputs, Problem, read_problems
from shrinkcli.jobs.sections import Section, summary_section
from shrinkcli.log import Log, counted
from shrinkcli.settings import Analysis, Execution
from shrinkcli.tables import Result

WHOLE = (1, 1)  # the shard that is all of a run


def run_test(inputs: Inputs, settings: Analysis, execution: Execution, log: Log) -> Result:
    sections = observe(inputs, settings, execution, log)
    return conclude(sections, recorded_options(inputs, settings), log)


def recorded_options(inputs: Inputs, settings: Analysis) -> dict[str, Any]:
    return inputs.options() | asdict(settings)


def observe(
    inputs: Inputs,
    settings: Analysis,
    execution: Execution,
    log: Log,
    shard: tuple[int, int] = WHOLE,
) -> list[Section]:
    methods = Methods.of(settings)
    resample = settings.null == "permutation"
    if not resample and not methods.variance.method.model_null:
        offer = ", ".join(m.name for m in registry.methods("variance") if m.model_null)
        raise UsageError(
            f"Method {methods.variance.method.name!r} has no model null. Use --null permutation, "
            f"or one of: {offer}."
        )
    with open_runner(execution, log) as runner:
        problems = read_problems(inputs, log, resample)
        return [observe_problem(problem, methods, runner, log, shard) for problem in problems]


def observe_problem(
    problem: Problem, methods: Methods, runner: Runner, log: Log, shard: tuple[int, int] = WHOLE
) -> Section:
    summary, settings = problem.summary, methods.settings
    by_model = settings.null == "model"
    shrunk = methods.shrink_variances(problem, "model" if by_model else "permutation")
    usable, has_effect = shrunk.genes.usable, ~np.isnan(summary.mean_square)
    prior_suffices = by_model and shrunk.fit.has_prior and problem.experiment is not None
    on_prior = has_effect & (summary.df == 0) & prior_suffices
    tested = has_effect & usable | on_prior
    if not tested.any():
        raise DataError(
            f"{problem.label or problem.description}: no gene has both an effect and a variance, "
            "so there is nothing to test. If the effects' column has another name, give "
            "--column mean=NAME; for variances alone, use `shrinkcli estimate`."
        )
    section = summary_section(problem, log, on_prior)
    _warn_if_df_are_estimates(problem, by_model, section.prefix, log)
    methods.add_estimates(section, summary, shrunk, log)
    statistic = summary.mean_square / np.where(tested, shrunk.variance, np.nan)
    section.columns["statistic"] = statistic

    if by_model:
        tail = shrunk.null_tail(summary.mean_square, summary.df_effect)
        section.columns["p_value"] = np.where(tested, np.maximum(tail, SMALLEST_P), np.nan)
        description = f"the F-like distribution under the model of {shrunk.choice.method.name}"
        section.analysis["null"] = {"kind": "model", "scheme": description}
        log.info(f"{section.prefix}Null: {description}.")
        return section

    kernel = Kernel.prepare(problem.scheme, summary, shrunk, statistic, settings)
    _describe(kernel, section, log)
    counts = runner(kernel, range(shard[0] - 1, kernel.blocks, shard[1]))
    section.exceeding, section.pool_size = kernel.by_gene(counts, statistic.size)
    return section


def _warn_if_df_are_estimates(problem: Problem, by_model: bool, prefix: str, log: Log) -> None:
    """Only the groups' own variances, resampled, make Satterthwaite's df safe in the far tail."""
    df = problem.summary.df
    if problem.summary.textbook is not None and by_model:
        log.warn(
            f"{prefix}The df are Satterthwaite's approximation. With few replicates, --null model "
            "can then call too many genes; the default null holds its level better."
        )
    elif problem.experiment is None and problem.summary.textbook is None:
        fractional = np.unique(df[np.abs(df - np.round(df)) > 1e-3])
        if fractional.size > max(df.size / 2, 100) and fractional.min() < 10:
            log.warn(
                f"{prefix}Nearly every gene has its own fractional df. If they are Welch's, "
                "too many genes may be called: test the matrix instead, or the two groups' "
                "summaries side by side with --unequal-variances."
            )


def _describe(kernel: Kernel, section: Section, log: Log) -> None:
    scheme = kernel.scheme
    distinct: int | str | None = scheme.distinct
    amount = counted(scheme.count, "rotation")
    if scheme.distinct is not None:
        shown = f"{scheme.distinct:,}" if scheme.distinct < 10**15 else ""
        if not shown:  # too large for JSON readers, and perhaps for a float
            exponent, rest = divmod(math.log10(scheme.distinct), 1)
            distinct = shown = f"{10**rest:.2f}e+{exponent:.0f}"
        share = "all" if scheme.exhaustive else f"{scheme.count:,} drawn from"
        amount = f"{share} {shown} distinct permutations"
    description = scheme.description + ", ranking the model's p-values" * kernel.shrinker.pivots
    section.analysis["null"] = {
        "kind": scheme.kind,
        "scheme": description,
        "permutations": scheme.count,
        "distinct_permutations": distinct,
        "exhaustive": scheme.exhaustive,
    }
    log.info(f"{section.prefix}Null: {description}; {amount}.")


def conclude(sections: Sequence[Section], options: dict[str, Any], log: Log) -> Result:
    for section in sections:
        conclude_section(section, options["fdr"], log)
    return result_of("test", options, sections, log)


def conclude_section(section: Section, fdr: float, log: Log) -> None:
    columns, null = section.columns, section.analysis["null"]
    tested = ~np.isnan(np.asarray(columns["statistic"]))
    if null["kind"] != "model":
        p_value = (1 + section.exceeding) / (1 + section.pool_size)
        columns["p_value"] = np.where(tested, p_value, np.nan)
        null |= {"pool_size": section.pool_size, "smallest_p_value": 1 / (1 + section.pool_size)}
    adjusted = benjamini_hochberg(np.asarray(columns["p_value"]))
    called = calls(adjusted, np.asarray(columns["mean"]) if "mean" in columns else None, fdr)
    columns |= {"p_adjusted": adjusted, "call": called}
    counts = {word: called.count(word) for word in ("up", "down", "changed")}
    section.analysis["counts"] |= {"tested": int(tested.sum()), **counts}
    words = ("up", "down") if "mean" in columns else ("changed",)
    log.info(
        f"{section.prefix}{' and '.join(f'{counts[word]:,} {word}' for word in words)} at FDR "
        f"{fdr:g}, of {counted(int(tested.sum()), 'tested gene')}."
    )
    if null["kind"] != "model":
        _warn_if_too_coarse(section, int(tested.sum()), any(counts.values()), fdr, log)


def _warn_if_too_coarse(
    section: Section, tested: int, any_call: bool, fdr: float, log: Log
) -> None:
    null = section.analysis["null"]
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
