"""`compare` on the user's matrix: held-out errors over splits, and what to use."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
from msgspec import Struct
from msgspec.structs import asdict

from shrinkcli.design.model import Design
from shrinkcli.errors import UsageError
from shrinkcli.execution.runner import limited_threads
from shrinkcli.jobs.designs import read_designs
from shrinkcli.jobs.problem import Inputs
from shrinkcli.log import Log, counted
from shrinkcli.models.linear import fit_linear
from shrinkcli.settings import Execution
from shrinkcli.simulation import candidates, splitting
from shrinkcli.simulation.candidates import Candidate, Request
from shrinkcli.simulation.held_out import (
    CENTRED_LOG_ERROR,
    LOG_ERROR,
    SQUARED_ERROR,
    Tally,
    split_losses,
)
from shrinkcli.simulation.ranking import Row, beats, comparison_result
from shrinkcli.simulation.replicates import generator, in_order
from shrinkcli.tables import Matrix, Result

GAIN = "{}_gain"  # names the measure that is the default's error minus a method's


class _Run(Struct, frozen=True):
    request: Request
    threads: int
    progress: bool
    log: Log


def compare_on_matrix(inputs: Inputs, request: Request, execution: Execution, log: Log) -> Result:
    if not inputs.is_matrix:
        raise UsageError(
            "compare holds out samples, so it takes a matrix: give --samples and --group, or "
            "--one-sample. For a gene table, use --scenario with df like yours."
        )
    if inputs.reading.unequal_variances:
        raise UsageError("compare scores one variance for each gene. Drop --unequal-variances.")
    variances = candidates.variance_candidates(request, has_average=True)
    means = candidates.named("mean", request.mean_method)
    # The defaults always take part: they are what a recommendation has to beat.
    variances.insert(0, candidates.default("variance", request))
    means.insert(0, candidates.default("mean", request))
    compared = list(dict.fromkeys(variances + means))

    rows, analyses, advice = [], [], []
    with limited_threads(execution) as threads:
        run = _Run(request, threads, execution.progress, log)
        experiment, designs = read_designs(inputs, log)
        for design in designs:
            log.info(f"Design {design.label}: {design.description}.")
            several = len(designs) > 1
            name = f"{experiment.name}: {design.label}" if several else experiment.name
            values = experiment.values[:, design.samples].astype(np.float64)
            found, analysis = _compare_design(name, values, design, compared, run)
            rows += found
            analyses.append(analysis)
            prefix = f"For {design.label}: " if several else ""
            advice.append(prefix + _recommend(found, request))
    options = inputs.options() | asdict(request)
    return comparison_result(rows, options, analyses, "; ".join(advice), log)


def _compare_design(
    name: str, values: Matrix, design: Design, compared: Sequence[Candidate], run: _Run
) -> tuple[list[Row], dict[str, Any]]:
    request, log = run.request, run.log
    unit = "subject" if design.random else "sample"
    values, design = splitting.independent_units(values, design)
    splits, units = splitting.draw_splits(design, generator(request.seed), request.replicates)
    total, held = design.samples.size, float(np.mean([split.sum() for split in splits]))
    manner = "" if units == "samples" else f", as {units}"
    log.info(
        f"{counted(len(splits), 'split')}, each holding out {held:.3g} of "
        f"{counted(total, unit)}{manner}."
    )
    if design.df_effect > 1 or not splitting.estimable(design, splits[0]):
        compared = [candidate for candidate in compared if candidate.kind != "mean"]
        why = "the held-out samples are too few to give an effect of their own"
        if design.df_effect > 1:
            why = "an F-test has no mean; --contrast names two levels"
        log.warn(f"{design.label}: mean methods are not compared, because {why}.")

    whole = fit_linear(values, design, relabel=False)[0]
    default = candidates.default("variance", request)
    score = partial(split_losses, values, design, whole, compared=compared, default=default)
    tallies: dict[tuple[Candidate, str], Tally] = {}
    skipped: dict[Candidate, str] = {}
    for outcome in in_order(score, splits, run.threads, run.progress):
        for candidate, losses in outcome.items():
            if isinstance(losses, str):
                skipped.setdefault(candidate, f"On the samples left by a split: {losses}")
                continue
            for measure, loss in losses.items():
                tallies.setdefault((candidate, measure), Tally.empty(loss.size)).add(loss)
    tallies = {key: tally for key, tally in tallies.items() if key[0] not in skipped}
    candidates.report_skipped(skipped, len(tallies), log)

    rows, held_per_kept = [], held / (total - held)
    for (candidate, measure), tally in tallies.items():
        value, se = tally.estimate(held_per_kept)
        rows.append(Row(name, candidate, measure, value, se, cost=value))
        if usual := tallies.get((candidates.default(candidate.kind, request), measure)):
            gain = usual.minus(tally).estimate(held_per_kept)
            rows.append(Row(name, candidate, GAIN.format(measure), *gain))
    return rows, {
        "contrast": design.label,
        "design": design.description,
        "counts": {"genes": len(values), "splits": len(splits), "units": total, "held_out": held},
        "skipped": candidates.skipped_entries(skipped),
    }


def _recommend(rows: Sequence[Row], request: Request) -> str:
    found = {(row.candidate, row.measure): row for row in rows}

    def gains(candidate: Candidate, measure: str, sign: int = 1) -> bool:
        """Whether it clearly beats the default, or with a sign of −1 clearly loses to it."""
        gain = found.get((candidate, GAIN.format(measure)))
        if gain is None:
            return False
        return beats(sign * gain.value, gain.se, found[candidate, measure].value + gain.value)

    flags, changed = [], []
    for kind, measure in (("variance", CENTRED_LOG_ERROR), ("mean", SQUARED_ERROR)):
        scored = sorted((row for row in rows if row.measure == measure), key=lambda row: row.cost)
        # Centring forgives a common factor, so a method must also not lose without it.
        better = [
            row.candidate
            for row in scored
            if gains(row.candidate, measure) and not gains(row.candidate, LOG_ERROR, sign=-1)
        ]
        if better:
            flags.append(better[0].flags)
            changed.append(f"{kind}s")
        elif scored:
            flags.append(candidates.default(kind, request).flags)
    if not changed:
        return f"No method beats the default beyond noise, so keep it: {' '.join(flags)}"
    return f"The held-out {' and '.join(changed)} are best predicted with: {' '.join(flags)}"
