"""The shrinking stage: a problem's variances, then its effects."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from msgspec import Struct
from msgspec.structs import replace

from shrinkcli.design.sheet import as_number
from shrinkcli.errors import DataError
from shrinkcli.estimators import registry
from shrinkcli.estimators.mean_shrinkage import ShrunkMeans, shrink_means
from shrinkcli.estimators.method import Choice
from shrinkcli.estimators.shrinkage import GeneVariances, Shrinkage, shrink
from shrinkcli.estimators.variance.auto import Purpose
from shrinkcli.jobs.problem import Problem
from shrinkcli.log import Log, counted, listing, suggestion
from shrinkcli.settings import Analysis
from shrinkcli.tables import Bools, Floats

LEAST_SHARE_TO_FIT_ON = 0.1  # of the genes


class Estimates(Struct, frozen=True):
    variances: Shrinkage
    means: ShrunkMeans | None  # None for a test on several df


class Methods(Struct, frozen=True):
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
        summary = problem.summary
        genes = self.gene_variances(problem)
        # A reference's averages may be on another scale, so with one a trend has to be asked for.
        if self.settings.trend is not False and reference is None:
            genes = self._with_default_trend(genes, problem, purpose)
        if problem.gaps is not None:
            genes = replace(genes, fit_on=_best_measured(problem.gaps.share, genes.usable))
        if summary.textbook and self.variance.method.name == "sample" and purpose != "permutation":
            genes = GeneVariances(*summary.textbook, genes.average)  # Welch's test, or nlme's
        try:
            return shrink(self.variance, genes, purpose, reference)
        except DataError as error:
            raise DataError(f"{problem.label or problem.description}: {error}") from error

    def _with_default_trend(
        self, genes: GeneVariances, problem: Problem, purpose: Purpose
    ) -> GeneVariances:
        """With what the trend follows unasked, beside any column of `--trend-on`."""
        summary = problem.summary
        if self.variance.method.name == "auto":
            plain = GeneVariances(genes.variance, genes.df)
            average = plain.with_evident_trend(summary.average, summary.average_error()).average
            if genes.average is None:
                genes = replace(genes, average=average)
            elif average is not None and self.settings.trend_on is not None:
                genes = genes.with_curve_in(average)
            # Under the model null this covariate would count as exact, and the FDP reached 0.07.
            if summary.log_within is not None and purpose == "permutation":
                genes = genes.with_trend_within_subjects(summary.log_within)
        if problem.gaps is not None and (share := problem.gaps.share).any():
            # Filled values add to a gene's variance, by an amount that depends on their share.
            if genes.average is None:
                genes = replace(genes, average=summary.average)
            genes = genes.with_covariates(np.column_stack([share > 0, share, share**2]))
        return genes

    def shrink_means(
        self,
        problem: Problem,
        shrunk: Shrinkage,
        threads: int,
        reference: GeneVariances | None = None,
    ) -> Estimates:
        mean, factor, level = problem.summary.mean, problem.summary.factor, self.settings.level
        if mean is None:
            return Estimates(shrunk, None)
        means = shrink_means(self.mean, mean, factor, shrunk, level, reference, threads)
        if problem.gaps is not None:
            lower = np.where(problem.gaps.may_be_lower, -np.inf, means.lower)
            upper = np.where(problem.gaps.may_be_higher, np.inf, means.upper)
            means = replace(means, lower=lower, upper=upper)
        return Estimates(shrunk, means)

    def gene_variances(self, problem: Problem, rescale: float = 1.0) -> GeneVariances:
        """With what the trend follows, if one was asked for."""
        summary, column = problem.summary, self.settings.trend_on
        variance = summary.variance if rescale == 1 else summary.variance * rescale
        genes = GeneVariances(variance, summary.df)
        if column is not None:
            return _following_column(genes, problem, column)
        if not self.settings.trend:
            return genes
        need, average = "--trend needs each gene's average expression", summary.average
        if average is None:
            raise DataError(
                f"{need}, and the {problem.description} has no column 'average'. Name one with "
                "--column average=NAME."
            )
        if (lacking := genes.usable & ~np.isfinite(average)).any():
            raise DataError(
                f"{need}, and the input has no number for {_named(problem, lacking)}. Give it, or "
                "drop --trend."
            )
        return replace(genes, average=np.where(np.isinf(average), np.nan, average))

    def reference_for(
        self, problem: Problem, references: Sequence[Problem], log: Log
    ) -> GeneVariances:
        """The variances to fit on, on the scale of the problem's own."""
        matching = [
            other for other in references if len(references) == 1 or other.label == problem.label
        ]
        if not matching:
            raise DataError(
                f"The --fit-on {references[0].description} holds the contrasts "
                f"{listing(other.label for other in references)}, and none is the input's. "
                "Give one."
            )
        theirs, ours = matching[0].summary, problem.summary
        # Unless both say how many replicates a mean rests on, they are taken to have as many.
        comparable = theirs.per_observation and ours.per_observation
        typical_df = [float(np.median(np.nan_to_num(summary.df))) for summary in (theirs, ours)]
        if not comparable and abs(typical_df[0] - typical_df[1]) > 0.2 * min(typical_df):
            log.warn(
                "--fit-on takes the means of both inputs to be equally precise, yet their df "
                f"differ ({typical_df[0]:g} in the reference, {typical_df[1]:g} here). If the "
                "replicates differ, give both a column 'n', with the variances among replicates."
            )
        rescale = 1.0 if comparable else float(np.median(theirs.factor) / np.median(ours.factor))
        return self.gene_variances(matching[0], rescale)


def _best_measured(gap_share: Floats, usable: Bools) -> Bools:
    """The genes without gaps, or if those are rare, the ones with the fewest.

    Filled values are alike from gene to gene. A prior fitted to them would take all genes for
    equally variable, and call the noisy ones.
    """
    most = np.quantile(gap_share[usable], LEAST_SHARE_TO_FIT_ON) if usable.any() else 0
    return np.asarray(gap_share <= most)


def _following_column(genes: GeneVariances, problem: Problem, column: str) -> GeneVariances:
    """Genes that the column lacks, as an earlier study lacks some, get a level of their own."""
    along = _carried_numbers(problem, column)
    known = np.isfinite(along)
    lacking = genes.usable & ~known
    if not lacking.any():
        return replace(genes, average=np.where(known, along, np.nan))
    if lacking.sum() > genes.usable.sum() / 2:
        raise DataError(
            f"--trend-on needs each gene's {column!r}, and the input has no number for most: "
            f"{_named(problem, lacking)}. Give it, or drop --trend-on."
        )
    caution = (
        f"--trend-on: {column!r} has no number for {counted(int(lacking.sum()), 'gene')} "
        f"({_named(problem, lacking)}). Their variances are shrunk toward a level of their own."
    )
    along = np.where(known, along, np.median(along[known]))
    return replace(genes, average=along, covariates=1.0 - known[:, None], cautions=[caution])


def _named(problem: Problem, genes: Bools) -> str:
    return listing(problem.genes[row] for row in np.flatnonzero(genes).tolist())


def _carried_numbers(problem: Problem, column: str) -> Floats:
    if column not in problem.carried and f"input_{column}" in problem.carried:
        column = f"input_{column}"  # an annotation with the name of one of the result's columns
    alike = [name for name in problem.carried if name.casefold() == column.casefold()]
    if column not in alike and len(alike) != 1:
        others = f"Its other columns: {listing(problem.carried, 40)}." if problem.carried else ""
        raise DataError(
            f"--trend-on: the input has no column {column!r} beside its values."
            f"{suggestion(column, problem.carried)} {others}".rstrip()
        )
    cells = problem.carried[column if column in alike else alike[0]]
    numbers = cells if isinstance(cells, np.ndarray) else [as_number(cell or "") for cell in cells]
    return np.array(numbers, dtype=np.float64)
