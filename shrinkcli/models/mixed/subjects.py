"""A test between subjects, restated as a linear model of their means, which can be permuted."""

from __future__ import annotations

import numpy as np
from msgspec import Struct

from shrinkcli.design.model import Design, constant_within, indicators, rank
from shrinkcli.models.linear import fit_linear
from shrinkcli.models.mixed.gls import GeneFits
from shrinkcli.models.residuals import Residuals
from shrinkcli.models.summary import Summary
from shrinkcli.tables import Floats, Matrix

LEAST_GENES = 100  # to fit a trend in the variance within subjects


class Subjects(Struct, frozen=True):
    """The fit of the subjects' means, and what is left within the subjects."""

    design: Design  # with one sample for each subject
    summary: Summary
    residuals: Residuals
    within_squares: Floats
    within_df: Floats

    @classmethod
    def of(cls, between: Design, whole: Design, weight: Matrix | None, fits: GeneFits) -> Subjects:
        """The mean of a subject whose weights sum to n has the variance σ²·(λ + 1/n)."""
        (subject,) = whole.random.values()
        members = indicators(subject)
        own = np.where(np.isnan(fits.adjusted), 0, 1.0 if weight is None else weight)
        total = own @ members
        means = (np.nan_to_num(fits.adjusted) * own) @ members / np.where(total > 0, total, np.nan)
        # Either way, the variance of this fit is on the scale of σ² times the inflation.
        if np.ptp(total) == 0:
            summary, residuals = fit_linear(means * np.sqrt(total), between)
        else:
            precision = fits.inflation[:, None] * total / (1 + fits.ratio * total)
            summary, residuals = fit_linear(means, between, precision)
        return cls(between, summary, residuals, fits.within_squares, fits.within_df)

    def log_within(self) -> Floats | None:
        """The log mean square within subjects. A gene that has none gets the median gene's."""
        known = (self.within_df > 0) & (self.within_squares > 0)
        if known.sum() < LEAST_GENES:
            return None
        logs = np.log(self.within_squares[known] / self.within_df[known])
        filled = np.full(known.size, np.median(logs))
        filled[known] = logs
        return filled


def between_subjects(design: Design) -> Design | None:
    """The design of the subjects' means, if they hold all that the data say of the effect.

    That takes one random factor and an effect that is constant within its levels. Each nuisance
    term must be constant within subjects too, or else be balanced, so that it drops out of the
    differences between their means.
    """
    subject, *others = design.random.values()
    if others or not constant_within(design.tested, subject).all():
        return None
    first = np.unique(subject, return_index=True)[1]
    nuisance = design.nuisance[:, constant_within(design.nuisance, subject)][first]
    if design.factors:  # a factor that varies within subjects still holds the intercept
        nuisance = np.hstack([nuisance, np.ones((first.size, 1))])
    means = indicators(subject).T @ design.nuisance / np.bincount(subject)[:, None]
    is_rounding = np.abs(means) <= 1e-12 * np.abs(design.nuisance).max(axis=0, initial=0)
    if rank(nuisance, np.where(is_rounding, 0, means)) > rank(nuisance):
        return None
    factors = {
        name: codes[first]
        for name, codes in design.factors.items()
        if constant_within(indicators(codes), subject).all()
    }
    return Design(design.label, "", first, design.tested[first], nuisance, factors)
