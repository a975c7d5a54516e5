"""What the user is told about the samples."""

from __future__ import annotations

from shrinkcli.jobs.problem import Inputs, Treatment
from shrinkcli.log import Log, counted, listing, pasted
from shrinkcli.preparation.sample_check import Findings
from shrinkcli.settings import Preparation
from shrinkcli.tables import Experiment

MOST_NAMED = 8
FEW_SAMPLES = 12


def warnings(findings: Findings, experiment: Experiment, inputs: Inputs) -> list[str]:
    names, settings, request = experiment.samples, inputs.preparation, inputs.design
    texts = []
    if findings.offsets and settings.normalization == "none":
        offsets = _named({names[at]: offset for at, offset in findings.offsets.items()}, "+.2g")
        texts.append(
            f"The overall level differs between samples, which can pass for an effect: {offsets}, "
            "beside the typical sample. Unless most genes truly move together, add --normalize "
            + ("tmm." if settings.counts else "median, or --counts if these are counts.")
        )
    if findings.noisy and not (settings.sample_weights or inputs.reading.unequal_variances):
        ratios = _named({names[at]: ratio for at, ratio in findings.noisy.items()}, ".1f")
        remedy = "" if request.random else "Add --sample-weights auto. "
        texts.append(
            f"Much noisier than the other samples, by these factors in variance: {ratios}. "
            f"{remedy}{_dropping(experiment, next(iter(findings.noisy)))}"
        )
    if findings.misplaced:
        texts.append(
            f"{listing(names[at] for at in findings.misplaced)}: more like the other group than "
            f"its own. Check the labels. {_dropping(experiment, findings.misplaced[0])}"
        )
    if findings.block_dwarfs_mean and request.one_sample and request.block:
        column = request.block[0]
        cells = next(
            v for name, v in experiment.sheet.items() if name.casefold() == column.casefold()
        )
        texts.append(
            f"The effect of {column!r} dwarfs the mean that is tested. If it marks dye swaps and "
            "the ratios are red over green, that mean is only the dye bias: name the swapped "
            f"samples in place of --block, as in {pasted('--dye-swap', column, _swapped(cells))}"
        )
    return texts


def _swapped(cells: list[str | None]) -> str:
    """A guess: the level that is negative, or else the one that does not come first."""
    levels = list(dict.fromkeys(map(str, cells)))
    return next((level for level in levels if level.startswith("-")), levels[-1])


def _dropping(experiment: Experiment, sample: int) -> str:
    """The flags that leave a sample out, by a column that singles it out."""
    for column, cells in experiment.sheet.items():
        if (cell := cells[sample]) and len(set(cells)) == len(cells):
            return f"To leave one out: {pasted('--drop', column, cell)}"
    return "To leave one out, remove it from the sheet."


def _named(values: dict[str, float], style: str, most: int = MOST_NAMED) -> str:
    shown = [f"{name!r} {value:{style}}" for name, value in list(values.items())[:most]]
    return ", ".join(shown) + f" and {len(values) - most} more" * (len(values) > most)


def tell(treatment: Treatment, settings: Preparation, kept: int, log: Log) -> None:
    if settings.counts:
        log.info(
            f"Counts: testing {counted(kept, 'gene')}, as log-CPM weighted by their precision; "
            f"{treatment.filtered_genes:,} have too few reads."
        )
    if treatment.normalize != "none":
        factors = list((treatment.scale_factors or {}).values())
        spread = f", with factors from {min(factors):.3g} to {max(factors):.3g}" if factors else ""
        log.info(f"Normalised by {treatment.normalize.replace('tmm', 'TMM')}{spread}.")
    if treatment.sample_weights:
        lowest_first = dict(sorted(treatment.sample_weights.items(), key=lambda item: item[1]))
        log.info(f"Sample weights, lowest first: {_named(lowest_first, '.2f', 60)}.")
    if settings.sample_weights == "auto" and len(treatment.sample_weights or ()) < FEW_SAMPLES:
        log.warn(
            "With so few samples, estimated weights make p-values too small wherever genes move "
            "together, in limma too. Use them for a sample that is plainly bad, and confirm the "
            "calls with it dropped."
        )
    for text in treatment.sample_warnings:
        log.warn(text)
