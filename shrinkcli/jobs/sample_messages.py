"""What the user is told about the samples, each thing once in a run."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from typing import Literal

from msgspec import Struct

from shrinkcli.design.model import Design
from shrinkcli.jobs.problem import Inputs, Treatment
from shrinkcli.log import Log, listing, pasted
from shrinkcli.preparation.copies import Copy
from shrinkcli.preparation.sample_check import Findings, StrongFactor, UnequalNoise
from shrinkcli.tables import Experiment

MOST_NAMED = 8
LEAST_DF_FOR_FACTORS = 12  # with fewer, hidden factors do not hold the level


class Message(Struct, frozen=True):
    topic: str
    text: str
    level: Literal["info", "warning", "grave"] = "warning"
    about: Sequence[str] = ()  # the samples, groups or contrasts that it names
    advice: str = ""  # follows the text, but only the first time that the topic is raised


class Teller(Struct):
    """Contrasts with models of their own find the same things, with slightly different numbers.

    A topic is raised again only if there is a new sample or group to name.
    """

    log: Log
    told: dict[str, set[str]] = {}

    def say(self, messages: Iterable[Message]) -> None:
        for message in messages:
            named = self.told.get(message.topic)
            if named is not None and named.issuperset(message.about):
                continue
            self.told.setdefault(message.topic, set()).update(message.about)
            text = f"{message.text} {message.advice}".rstrip() if named is None else message.text
            if message.level == "info":
                self.log.info(text)
            else:
                self.log.warn(text, grave=message.level == "grave")


def of_findings(
    findings: Findings, experiment: Experiment, design: Design, treatment: Treatment, inputs: Inputs
) -> list[Message]:
    """Findings whose remedy is already in use are passed over."""
    settings, messages = inputs.preparation, []
    if findings.copies:
        messages.append(_of_copies(findings.copies, experiment))
    if findings.offsets and settings.normalization == "none":
        messages.append(_of_offsets(findings.offsets, experiment.samples, settings.counts))
    if treatment.sample_weights_from not in ("auto", "reml") and not design.unequal_variances:
        if findings.noisy:
            messages.append(_of_noisy_samples(findings.noisy, experiment))
        if findings.unequal_noise:
            messages.append(_of_unequal_noise(findings.unequal_noise, inputs))
    if findings.misplaced:
        names = [experiment.samples[at] for at in findings.misplaced]
        text = (
            f"{listing(names)}: more like the other group than its own. Check the labels. "
            + leaving_out(experiment, findings.misplaced, most=1)
        )
        messages.append(Message("misplaced", text, about=names))
    can_adjust = not (design.random or design.unequal_variances)
    if findings.strong_factor and settings.hidden_factors is None and can_adjust:
        messages += _of_strong_factor(findings.strong_factor, design)
    if findings.block_dwarfs_mean and inputs.design.one_sample and inputs.design.block:
        messages.append(_of_dye_swap(inputs.design.block[0], experiment))
    return messages


def _of_copies(copies: list[Copy], experiment: Experiment) -> Message:
    names = experiment.samples
    pairs = [
        f"{names[copy.sample]!r} {'repeats' if copy.exact else 'nearly repeats'} "
        f"{names[copy.original]!r}"
        for copy in copies
    ]
    text = (
        f"{_first_few(pairs, MOST_NAMED)}, apart from any shift or change of scale. A copy or a "
        "technical repeat is no replicate: it makes the variances too small, and gives false "
        f"calls. {leaving_out(experiment, [copy.sample for copy in copies])}"
    )
    return Message("copies", text, "grave", [names[copy.sample] for copy in copies])


def _of_offsets(offsets: dict[int, float], names: list[str], counts: bool) -> Message:
    named = {names[at]: offset for at, offset in offsets.items()}
    remedy = "tmm" if counts else "median, or --counts if these are counts"
    text = (
        "The overall level differs between samples, which can pass for an effect: "
        f"{with_numbers(named, '+.2g')}, beside the typical sample. Unless most genes truly move "
        f"together, add --normalize {remedy}."
    )
    return Message("offsets", text, "grave")


def _of_noisy_samples(noisy: dict[int, float], experiment: Experiment) -> Message:
    named = {experiment.samples[at]: ratio for at, ratio in noisy.items()}
    text = (
        "Much noisier than the other samples, by these factors in variance: "
        f"{with_numbers(named, '.1f')}. Add --sample-weights auto. "
        + leaving_out(experiment, list(noisy), most=1)
    )
    return Message("noisy", text, about=list(named))


def _of_unequal_noise(found: list[UnequalNoise], inputs: Inputs) -> Message:
    """One message for all the contrasts of a model, about the one that suffers most."""
    worst = max(found, key=lambda one: one.distortion)
    if worst.distortion < 1:
        worst = min(found, key=lambda one: one.distortion)
    consequence = "too small, with false calls" if worst.distortion > 1 else "too large"
    remedy = "Add --unequal-variances."
    if inputs.design.adjusting or inputs.design.formula:
        remedy = (
            "--unequal-variances is for plain groups only; --sample-weights auto mends most of it."
        )
    others = f", as in {len(found) - 1} more of the contrasts" if len(found) > 1 else ""
    text = (
        f"The groups are not equally noisy{others}: {worst.target!r} has {worst.of_target:.2g} and "
        f"{worst.reference!r} {worst.of_reference:.2g} times the pooled variance. That makes the "
        f"p-values of their comparison {consequence}. {remedy}"
    )
    level: Literal["grave", "warning"] = "grave" if worst.distortion > 1 else "warning"
    return Message("unequal noise", text, level, [worst.target, worst.reference])


def _of_strong_factor(factor: StrongFactor, design: Design) -> Iterator[Message]:
    """Nothing is said where the sheet does not name it and the samples are too few to find it."""
    opening = f"One factor that is not in the design makes up {factor.share:.0%} of the noise"
    can_be_found = design.error_df() >= LEAST_DF_FOR_FACTORS
    if factor.column is not None:
        name, remedy = factor.column.column, "--block" if factor.can_block else "--random"
        flags = pasted("--covariate" if factor.column.as_number else remedy, name)
        other = ", or --hidden-factors auto" if can_be_found and factor.can_block else ""
        text = f"{opening}, and it follows the column {name!r}. Add {flags}{other}."
        yield Message("strong factor", text)
    elif can_be_found:
        text = f"{opening}. If it may be a batch, add --hidden-factors auto."
        yield Message("strong factor", text, "warning" if factor.dominant else "info")


def _of_dye_swap(column: str, experiment: Experiment) -> Message:
    cells = next(v for name, v in experiment.sheet.items() if name.casefold() == column.casefold())
    text = (
        f"The effect of {column!r} dwarfs the mean that is tested. If it marks dye swaps and "
        "the ratios are red over green, that mean is only the dye bias: name the swapped "
        f"samples in place of --block, as in {pasted('--dye-swap', column, _swapped(cells))}"
    )
    return Message("dye swap", text)


def _swapped(cells: list[str | None]) -> str:
    """A guess: the level that is negative, or else the one that does not come first."""
    levels = list(dict.fromkeys(map(str, cells)))
    return next((level for level in levels if level.startswith("-")), levels[-1])


def leaving_out(experiment: Experiment, samples: Sequence[int], most: int = MOST_NAMED) -> str:
    """A sentence with the flags that leave these samples out, or the first `most` of them."""
    them = "it" if len(samples) == 1 else "one" if most == 1 else "them"
    samples = samples[:most]
    singling_out = {
        column: cells
        for column, cells in experiment.sheet.items()
        if len(set(cells)) == len(cells) and all(cells[at] for at in samples)
    }
    if not singling_out:
        return f"To leave {them} out, remove {them} from the sheet."
    # The column of names is the one that a reader knows; row numbers would do as well.
    name = experiment.samples[samples[0]]
    column = max(singling_out, key=lambda c: _likeness(str(singling_out[c][samples[0]]), name))
    flags = (pasted("--drop", column, str(singling_out[column][at])) for at in samples)
    return f"To leave {them} out: {' '.join(flags)}"


def _likeness(cell: str, name: str) -> int:
    return len(cell) if cell in name else 0


def with_numbers(values: dict[str, float], style: str, most: int = MOST_NAMED) -> str:
    return _first_few([f"{name!r} {value:{style}}" for name, value in values.items()], most)


def _first_few(texts: list[str], most: int) -> str:
    more = f" and {len(texts) - most} more" if len(texts) > most else ""
    return ", ".join(texts[:most]) + more
