"""The first test: did the set move as a whole, more than the other genes?

A set's score is the mean of its standardised genes, and is tested like one more gene. Its variance
among replicates holds all the correlation between its genes, so none has to be estimated.
"""

from __future__ import annotations

import numpy as np
from msgspec import Struct

from shrinkcli.design.model import Design, orthonormal
from shrinkcli.estimators.variance.base import Degrees, Variances, f_tail
from shrinkcli.estimators.variance.inverse_gamma import fit_moments
from shrinkcli.estimators.variance.smyth_robust import fit_robustly
from shrinkcli.gene_sets.membership import Membership
from shrinkcli.gene_sets.standardising import Standardised
from shrinkcli.models.summary import Summary
from shrinkcli.resampling.fitting import fit_model
from shrinkcli.tables import Floats

LEAST_SETS_FOR_PRIOR = 3
LEAST_SETS_FOR_TREND = 20
SETS_PER_PRIOR_DF = 2
MOST_PRIOR_PER_OWN_DF = 3


class Shift(Struct, frozen=True):
    scores: Floats  # sets × samples
    effect: Floats | None  # in the data's units; None for a test on several df
    statistic: Floats
    p_value: Floats
    gene_moves: Floats  # each gene's standardised effect; without a sign on several df


def shift_test(genes: Standardised, sets: Membership, design: Design) -> Shift:
    means = sets.means(genes.values)
    of_sets, of_genes = _fitted(means, genes, design), _fitted(genes.values, genes, design)
    variance, df = _moderated(of_sets, sets, _independent_sets(means, genes, design))
    variance = variance + _variance_of_effects(of_genes) * sets.sampling_variance
    statistic = of_sets.mean_square / np.where(variance > 0, variance, np.nan)
    moves = np.sqrt(of_genes.mean_square)
    effect = None
    if of_sets.mean is not None and of_genes.mean is not None:
        # The scores are measured from the mean of all genes, of which the set itself is a part.
        effect = of_sets.mean / sets.means(genes.per_unit) / (1 - sets.share_of_genes)
        moves = np.copysign(moves, of_genes.mean)
    p_value = f_tail(statistic, of_sets.df_effect, df)
    return Shift(genes.unweighted(means)[0], effect, statistic, p_value, moves)


def _fitted(rows: Floats, genes: Standardised, design: Design) -> Summary:
    values, weight = genes.unweighted(rows)
    return fit_model(values, design, False, weight)(design)[0]


def _variance_of_effects(of_genes: Summary) -> float:
    """How much more the genes' effects vary than noise explains. A random set draws from them."""
    noise = of_genes.variance if of_genes.textbook is None else of_genes.textbook[0]
    excess = of_genes.mean_square - noise
    known = excess[~np.isnan(excess)]
    return max(float(known.mean()), 0) if known.size else 0


def _moderated(of_sets: Summary, sets: Membership, independent: float) -> tuple[Floats, Floats]:
    """The scores' variances, shrunk toward those of sets of like size, and their df."""
    usable = (of_sets.variance > 0) & (of_sets.df > 0)
    variance, df = np.where(usable, of_sets.variance, np.nan), np.array(of_sets.df)
    count = int(usable.sum())
    if count < LEAST_SETS_FOR_PRIOR:
        return variance, df
    own, own_df = variance[usable], df[usable]
    expected = sets.sampling_variance[usable]
    if count >= LEAST_SETS_FOR_TREND:
        # Correlation inflates the variance of a large set more than that of a small one.
        line = orthonormal(np.column_stack([np.ones(count), np.log(sets.sizes[usable])]))
        expected = expected * np.exp(line @ (line.T @ np.log(own / expected)))
    relative = Variances.of(own / expected, Degrees.of(own_df))
    prior = fit_moments(relative)
    # A few sets may be far more tightly correlated than the rest. They keep their own variances.
    prior_df = np.minimum(prior.df.item(), fit_robustly(relative, "stein").prior_df(relative)[0])
    prior_df = np.minimum(prior_df, _most_prior_df(float(np.median(own_df)), count, independent))
    df[usable] = own_df + prior_df
    variance[usable] = (own_df * own + prior_df * prior.scale.item() * expected) / df[usable]
    return variance, df


def _most_prior_df(own_df: float, sets: int, independent: float) -> float:
    """The prior is fitted as if the sets were many and independent, which makes it look too firm.

    Sets that overlap or move together have like variances by construction. So the prior is never
    worth more df than the other independent sets hold. Nor can its firmness be learned from a few
    sets, or from variances that are themselves very noisy, as those of 2 samples against 2 are.
    """
    return min(
        own_df * (independent - 1), (sets - 1) / SETS_PER_PRIOR_DF, own_df * MOST_PRIOR_PER_OWN_DF
    )


def _independent_sets(means: Floats, genes: Standardised, design: Design) -> float:
    """The effective number of sets, from the correlations between their scores' residuals.

    On d df, m independent sets have a mean squared correlation of 1/d + (1 − 1/d)/m, counting each
    set with itself.
    """
    root = 1.0 if genes.root_weight is None else genes.root_weight[:, None]
    model = orthonormal(design.basis() * root)
    residual = means - (means @ model) @ model.T
    length = np.linalg.norm(residual, axis=1)
    unit = residual[length > 0] / length[length > 0, None]
    df = model.shape[0] - model.shape[1]
    if df < 2 or not unit.size:
        return 1
    mean_square = float(np.square(unit.T @ unit / len(unit)).sum())
    return float(np.clip((1 - 1 / df) / max(mean_square - 1 / df, 1e-12), 1, len(unit)))
