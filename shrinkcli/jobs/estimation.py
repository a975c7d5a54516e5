"""The `summarize` and `estimate` jobs, and the shrinkage step that `test` shares."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from shrinkcli.design.model import Summary
from shrinkcli.errors import DataError, UsageError
from shrinkcli.estimators import registry
from shrinkcli.estimators.mean_shrinkage import shrink_means
from shrinkcli.estimators.method import Choice
from shrinkcli.estimators.shrinkage import GeneVariances, Shrinkage, shrink
from shrinkcli.estimators.variance.auto import Purpose
from shrinkcli.jobs.problems import Inputs, Problem, read_problems, table_problems
from shrinkcli.jobs.sections import Section, join, summary_section
from shrinkcli.log import Log, listing
from shrinkcli.record import make_record
from shrinkcli.settings import Analysis
from shrinkcli.tables import Result

if TYPE_CHECKING:
    from shrinkcli.formats.source import Source


def summarize(inputs: Inputs, log: Log) -> Result:
    if not inputs.is_matrix:
        raise UsageError("summarize takes a matrix: give --samples and --group, or --one-sample.")
    sections = [summary_section(problem, log) for problem in read_problems(inputs, log)]
    return result_of("summarize", inputs.options(), sections, log)


def estimate(inputs: Inputs, settings: Analysis, log: Log, fit_on: Source | None = None) -> Result:
    methods = Methods.of(settings)
    references = []
    if fit_on is not None:
        references = list(table_problems(fit_on, inputs.reading, log, is_reference=True))
    sections = []
    for problem in read_problems(inputs, log):
        reference = _reference(references, problem, settings.trend, log) if references else None
        shrunk = methods.shrink_variances(problem, "estimate", reference)
        sections.append(summary_section(problem, log))
        methods.add_estimates(sections[-1], problem.summary, shrunk, log, reference)
    used = {name: getattr(settings, name) for name in ("method", "mean_method", "trend", "level")}
    return result_of(
        "estimate", inputs.options() | used | {"fit_on": bool(references)}, sections, log
    )


def result_of(
    command: str, options: dict[str, Any], sections: Sequence[Section], log: Log
) -> Result:
    record = make_record(command, options, [section.analysis for section in sections], log)
    priors = {s.analysis["contrast"] or "": s.prior for s in sections if s.prior}
    return Result(join(sections), record, sections[0].experiment, priors)


@dataclass(frozen=True)
class Methods:
    """The chosen estimators. Made before any file is read, so that a typo fails at once."""

    variance: Choice
    mean: Choice
    settings: Analysis

    @classmethod
    def of(cls, settings: Analysis) -> Methods:
        mean = registry.choose("mean", settings.mean_method)
        if "variance" in mean.given:
            registry.choose("variance", mean.given["variance"])
        return cls(registry.choose("variance", settings.method), mean, settings)

    def shrink_variances(
        self, problem: Problem, purpose: Purpose, reference: GeneVariances | None = None
    ) -> Shrinkage:
        genes, textbook = _gene_variances(problem, self.settings.trend), problem.summary.textbook
        if textbook and self.variance.method.name == "sample" and purpose != "permutation":
            genes = GeneVariances(*textbook, genes.average)  # which gives Welch's test, or nlme's
        try:
            return shrink(self.variance, genes, purpose, reference)
        except DataError as error:
            raise DataError(f"{problem.label or problem.description}: {error}") from error

    def add_estimates(
        self,
        section: Section,
        summary: Summary,
        shrunk: Shrinkage,
        log: Log,
        reference: GeneVariances | None = None,
    ) -> None:
        section.columns["shrunk_variance"] = shrunk.variance * summary.factor
        section.prior = shrunk.prior_curve(float(np.median(summary.factor)))
        fitted = shrunk.hyperparameters()
        section.analysis["method"] = _entry(self.settings.method, shrunk.choice, fitted)
        message = f"{section.prefix}Variances by {_named(self.variance, shrunk.choice)}"
        if brief := [f"{k} {v:.4g}" for k, v in fitted.items() if isinstance(v, float)]:
            message += f" ({', '.join(brief)})"
        message += ", toward a trend" * self.settings.trend
        if summary.mean is not None:
            means = shrink_means(
                self.mean, summary.mean, summary.factor, shrunk, self.settings.level, reference
            )
            section.columns |= {
                "shrunk_mean": means.estimate,
                "lower": means.lower,
                "upper": means.upper,
            }
            section.analysis["mean_method"] = _entry(
                self.settings.mean_method, means.choice, means.hyperparameters
            )
            message += f"; means by {_named(self.mean, means.choice)}"
        log.info(f"{message}.")
        if self.variance.method.name == "auto" and shrunk.choice.method.name == "sample":
            log.warn(
                f"{section.prefix}Shrinkage needs at least 3 genes with a variance, so auto used "
                "--method sample."
            )
        for warning in shrunk.warnings():
            log.warn(section.prefix + warning)


def _named(requested: Choice, resolved: Choice) -> str:
    return f"auto = {resolved}" if requested.method.name == "auto" else str(resolved)


def _entry(requested: str, choice: Choice, fitted: dict[str, Any]) -> dict[str, Any]:
    return {
        "requested": requested,
        "resolved": str(choice),
        "options": choice.options,
        "citation": choice.method.citation,
        "hyperparameters": fitted,
    }


def _gene_variances(problem: Problem, trend: bool, rescale: float = 1.0) -> GeneVariances:
    summary = problem.summary
    genes = GeneVariances(summary.variance * rescale, summary.df)
    if not trend:
        return genes
    if summary.average is None:
        raise DataError(
            f"--trend needs each gene's average expression, and the {problem.description} has no "
            "column 'average'. Name one with --column average=NAME."
        )
    if (lacking := np.flatnonzero(genes.usable & np.isnan(summary.average))).size:
        raise DataError(
            f"--trend needs each gene's average expression, and the {problem.description} has "
            f"none for {listing(problem.genes[row] for row in lacking)}. Give it, or drop --trend."
        )
    return GeneVariances(genes.variance, genes.df, summary.average)


def _reference(
    references: Sequence[Problem], problem: Problem, trend: bool, log: Log
) -> GeneVariances:
    """The variances to fit on, on the scale of the problem's own."""
    matching = [
        other for other in references if len(references) == 1 or other.label == problem.label
    ]
    if not matching:
        raise DataError(
            f"The --fit-on {references[0].description} holds the contrasts "
            f"{listing(other.label for other in references)}, and none is the input's. Give one."
        )
    theirs, ours = matching[0].summary, problem.summary
    # Unless both say how many replicates a mean rests on, they are taken to have as many.
    comparable = theirs.per_observation and ours.per_observation
    typical_df = [float(np.median(np.nan_to_num(summary.df))) for summary in (theirs, ours)]
    if not comparable and abs(typical_df[0] - typical_df[1]) > 0.2 * min(typical_df):
        log.warn(
            f"--fit-on takes the means of both inputs to be equally precise, yet their df differ "
            f"({typical_df[0]:g} in the reference, {typical_df[1]:g} here). If the replicates "
            "differ, give both a column 'n', with the variances among replicates."
        )
    rescale = 1.0 if comparable else float(np.median(theirs.factor) / np.median(ours.factor))
    return _gene_variances(matching[0], trend, rescale)
