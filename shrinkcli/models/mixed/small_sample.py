"""What it costs a test that λ is estimated, where no whole subjects can be permuted."""

from __future__ import annotations

import numpy as np
from msgspec.structs import replace

from shrinkcli.models.mixed.likelihood import Point, State
from shrinkcli.models.summary import Summary
from shrinkcli.tables import Floats

# Kenward & Roger's is a first-order correction, and explodes when gaps leave λ barely identified.
MOST_WIDENING = 1.5
LEAST_DF = 0.5  # with fewer, the values present do not identify the effect's variance
FEW_DF = 1.5
RELIABLE_DF = 5.0
MOST_UNEVENNESS = 3.0  # as a multiple of the median gene's


def df_and_widening(
    peak: Point, state: State, membership: Floats, df: Floats, response: Floats, precision: Floats
) -> tuple[Floats, Floats]:
    """Satterthwaite's df, and Kenward & Roger's factor on the effect's variance.

    `df` is the residual df of least squares. `response` (genes × random levels × q) is how the
    estimated effect moves with each random level, and `precision` the inverse of its covariance.
    """
    genes, levels, q = response.shape
    ratio_covariance = np.linalg.inv(state.information(df))
    weighted = response @ precision / q

    # The logarithm of a variance on d df has a variance of about 2/d. The delta method gives that
    # of the effect's estimated variance: a part from σ², and a part from λ.
    gradient = (weighted * response).sum(axis=2) @ membership - state.trace / df[:, None]
    variance_of_log = 2 / df + np.einsum("gk,gkl,gl->g", gradient, ratio_covariance, gradient)
    # Rounded, so that genes whose df differ only by rounding error are seen to share them.
    test_df = np.round(2 / variance_of_log, 4)

    # The estimate itself moves with λ. `sensitivity` is the covariance of its derivatives in λ_k
    # and λ_l, relative to its own variance. The correction counts that term twice: once for the
    # extra variance of the estimate, and once for the bias of the plug-in variance.
    by_factor = (response[:, :, None, :] * membership[:, :, None]).reshape(genes, levels, -1)
    projected = peak.project(by_factor).reshape(genes, levels, -1, q)
    sensitivity = membership.T @ np.einsum("gjq,gjlq->gjl", weighted, projected)
    widening = 1 + 2 * (ratio_covariance * sensitivity).sum(axis=(1, 2))
    return np.where(test_df >= LEAST_DF, test_df, 0), np.clip(widening, 1, MOST_WIDENING)


def corrected(summary: Summary, widening: Floats, unevenness: Floats) -> Summary:
    """The summary as it is shrunk and tested. The uncorrected pair is kept for the output."""
    typical = float(np.median(summary.df[summary.df > 0])) if summary.df.any() else 0
    # With very few df, a variance is far less noisy than they say, and would mislead the prior.
    df = np.where(summary.df < min(FEW_DF, typical / 2), 0, summary.df)
    # An F-test's contrasts share one variance. Gaps can leave some to be estimated between
    # subjects and others within; a σ² that is near zero by chance then inflates the latter.
    df[(unevenness > MOST_UNEVENNESS * np.median(unevenness)) & (df < RELIABLE_DF)] = 0
    # A gene has the most df just when its subjects happen to look alike, which is when its
    # statistic is largest. So none is credited with more than the typical gene.
    capped, widened = np.minimum(df, typical), summary.variance * widening
    return replace(summary, variance=widened, df=capped, textbook=(summary.variance, df))
