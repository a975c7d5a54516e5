"""The resampling scheme for technical replicates of subjects."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from shrinkcli.models.mixed import Subjects
from shrinkcli.models.summary import Summary
from shrinkcli.resampling.schemes import (
    IMMOVABLE,
    Block,
    Draws,
    Permutation,
    Scheme,
    permutation,
    rotation,
)
from shrinkcli.tables import Bools, Floats


class SubjectPermutation(Scheme, frozen=True):
    """Whole subjects are relabelled, and each resample gets the variance that REML would give it.

    REML's variance is the mean square between subjects. If the mean square within them is larger,
    it pools the two instead. That rule is exact for balanced data. For other data, `calibration`
    scales it so that it gives the fitted variance under the observed labelling.
    """

    between: Permutation
    within_squares: Floats
    total_df: Floats
    calibration: Floats

    @property
    def independent(self) -> int:
        return self.between.independent

    def draws(self, block: Block) -> Iterator[Draws]:
        for draws in self.between.draws(block):
            squares = draws.variance / self.between.totals.inverse_df
            variance = np.maximum(draws.variance, (squares + self.within_squares) / self.total_df)
            yield Draws(draws.effect_squares, variance * self.calibration)


def subject_permutation(subjects: Subjects, summary: Summary, usable: Bools, most: int) -> Scheme:
    between = permutation(
        subjects.design, subjects.summary, subjects.residuals, usable, most, "whole subjects'"
    )
    if not isinstance(between, Permutation):
        return rotation(summary, usable, most, IMMOVABLE)
    variance, df = subjects.summary.variance[usable], subjects.summary.df[usable]
    within, total_df = subjects.within_squares[usable], df + subjects.within_df[usable]
    observed = np.maximum(variance, (variance * df + within) / total_df)
    return SubjectPermutation(
        between.kind,
        between.description,
        between.genes,
        between.count,
        between.distinct,
        between.exhaustive,
        between,
        within,
        total_df,
        summary.variance[usable] / observed,
    )
