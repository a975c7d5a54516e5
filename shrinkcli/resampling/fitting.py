"""A design's summary, together with the resampling scheme that is valid for it."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

from shrinkcli.design.model import Design
from shrinkcli.models.linear import LinearFit
from shrinkcli.models.summary import Summary
from shrinkcli.resampling import schemes
from shrinkcli.resampling.schemes import SchemeMaker
from shrinkcli.tables import Floats, Matrix

Fitted = tuple[Summary, SchemeMaker]


def fit_model(
    values: Matrix, design: Design, resample: bool, weight: Matrix | None = None, threads: int = 1
) -> Callable[[Design], Fitted]:
    """Fit the design's model, and return a function that answers any design with that model.

    The contrasts of one factor share a model, and so share the cost of a least-squares fit.
    """
    if design.unequal_variances:
        from shrinkcli.models.welch import fit_welch

        return lambda asked: with_unequal_variances(*fit_welch(values, asked, weight))
    if design.random:
        return partial(_mixed, values, weight, threads)
    return partial(_fixed, LinearFit.of(values, design, weight, resample, threads))


def fit_design(values: Matrix, design: Design, resample: bool) -> Fitted:
    return fit_model(values, design, resample)(design)


def _fixed(fit: LinearFit, design: Design) -> Fitted:
    summary, residuals = fit.answer(design)
    return summary, partial(schemes.permutation, design, summary, residuals)


def _mixed(values: Matrix, weight: Matrix | None, threads: int, design: Design) -> Fitted:
    from shrinkcli.models.mixed import fit_mixed
    from shrinkcli.resampling.subject_permutation import subject_permutation

    summary, subjects = fit_mixed(values, design, weight, threads)
    if subjects is not None:
        return summary, partial(subject_permutation, subjects, summary)
    reason = "the random factors leave no whole subjects to exchange"
    return summary, partial(schemes.rotation, summary, reason=reason)


def with_unequal_variances(summary: Summary, parts_and_df: Floats) -> Fitted:
    """`parts_and_df` is 2 × groups × genes: the variance of each group's mean, and its df."""
    from shrinkcli.models.welch import Groups
    from shrinkcli.resampling.group_rotation import group_rotation

    groups = Groups.of(*parts_and_df)
    return groups.corrected(summary), partial(group_rotation, groups, summary)
