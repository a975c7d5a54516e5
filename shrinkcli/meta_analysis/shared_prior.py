"""Learn from all genes how much the studies differ.

The prior is a set of weights on candidate values of τ², fitted by maximum likelihood. Only the
differences between studies enter it, so it does not matter which genes are changed.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np
from msgspec import Struct

from shrinkcli.meta_analysis.combined_mean import Studies
from shrinkcli.meta_analysis.heterogeneity.problem import blocks
from shrinkcli.tables import Bools, Floats

# EM is stopped early on purpose, which leaves the weights smooth. The test's level is the same
# after many more steps.
_EM_STEPS = 100
_MARGIN = 16.0  # the candidates reach this factor below the variances and above the widest spread
_LARGEST_RATIO = 1e50  # caps τ²/variance, so that genes of wildly different scales cannot overflow

# A fitted prior is too sure that nothing lies where it saw nothing. So this share of it, and this
# many genes' worth more, is spread evenly over log τ².
_VAGUE_SHARE = 0.01
_VAGUE_GENES = 2.0

# A second prior is fitted to the genes with large effects. A gene counts by half in it if its mean
# is this many fixed-effect standard errors from 0.
_LARGE_Z = 5.0
_BORROWED_GENES = 5.0  # the prior of all genes is added to the second, with this many genes' weight
_NEGLIGIBLE_GENES = 0.05  # a candidate that explains fewer genes than this is dropped


class Candidates(Struct, frozen=True):
    """Values of τ² = relative·(the gene's typical variance) + absolute. One of the two is 0."""

    relative: Floats
    absolute: Floats

    def take(self, kept: Bools) -> Candidates:
        return Candidates(self.relative[kept], self.absolute[kept])


class Prior(Struct, frozen=True):
    candidates: Candidates
    weight: Floats  # among all genes
    weight_if_large: Floats  # among the genes with large effects


class Conditional(Struct, frozen=True):
    """What each candidate τ² (columns) implies for each gene (rows)."""

    likelihood: Floats  # restricted; the largest in each row is 1
    mean: Floats  # weighted by 1/(τ² + v)
    precision: Floats  # of that mean


def learn_prior(groups: Sequence[Studies], means: Sequence[Floats]) -> Prior:
    """Fit the prior to groups of genes, given each group's combined means."""
    candidates, vague = _candidates(groups)
    size = candidates.relative.size
    likelihood = np.concatenate(
        [
            conditional(group.effect[block], group.variance[block], candidates).likelihood
            for group in groups
            for block in blocks(group.rows.size, size * group.count)
        ]
    )
    genes = len(likelihood)
    weight = _fit_weights(likelihood, np.ones(genes))

    precision = np.concatenate([(1 / group.variance).sum(axis=1) for group in groups])
    z = np.concatenate(means) * np.sqrt(precision)
    odds = np.clip(np.abs(z) / _LARGE_Z, 1e-3, 1e3) ** 6
    largeness = odds / (1 + odds)
    large = largeness.sum() * _fit_weights(likelihood, largeness) + _BORROWED_GENES * weight
    large /= large.sum()

    kept = (vague > 0) | (np.maximum(weight, large) * genes > _NEGLIGIBLE_GENES)
    share = _VAGUE_SHARE + _VAGUE_GENES / (genes + _VAGUE_GENES)
    both = [(1 - share) * w[kept] + share * vague[kept] for w in (weight, large)]
    return Prior(candidates.take(kept), *(w / w.sum() for w in both))


def conditional(effect: Floats, variance: Floats, candidates: Candidates) -> Conditional:
    typical = _typical(variance)[:, None]  # the unit of the work below
    capped = np.minimum(candidates.absolute / _LARGEST_RATIO, typical) / typical * _LARGEST_RATIO
    tau2 = candidates.relative + capped
    weight = 1 / ((variance / typical).T[:, :, None] + tau2)  # studies × genes × candidates
    anchor = effect[:, -1:]
    shifted = ((effect - anchor) / np.sqrt(typical)).T[:, :, None]
    precision = weight.sum(axis=0)
    weighted = weight * shifted
    mean = weighted.sum(axis=0) / precision
    # The anchor is the most precise study, so this difference loses no digits that matter.
    squares = (weighted * shifted).sum(axis=0) - precision * mean**2
    log_likelihood = (np.log(weight).sum(axis=0) - np.log(precision) - squares) / 2
    likelihood = np.exp(log_likelihood - log_likelihood.max(axis=1, keepdims=True))
    return Conditional(likelihood, anchor + mean * np.sqrt(typical), precision / typical)


def _typical(variance: Floats) -> Floats:
    """Each gene's geometric mean over its studies."""
    typical: Floats = np.exp(np.log(variance).mean(axis=1))
    return typical


def _candidates(groups: Sequence[Studies]) -> tuple[Candidates, Floats]:
    """The candidates, and a vague prior on them.

    There are two grids, one relative and one absolute, because τ² may follow each gene's variance,
    or not, or do so for some genes.
    """
    typical = np.concatenate([_typical(group.variance) for group in groups])
    spread = np.concatenate([group.effect.var(axis=1, ddof=1) for group in groups])
    most_studies = max(group.count for group in groups)
    # More studies pin log τ² down more closely: its standard error is √(2/(k − 1)) at best.
    step = min(math.log(2), 1.4 * math.sqrt(2 / (most_studies - 1)))

    def grid(unit: float, widest: float) -> Floats:
        """From 0 to beyond `widest`, nearly geometric once it is past unit/_MARGIN."""
        steps = math.ceil(math.log(min(max(widest / unit, 1), _LARGEST_RATIO) * _MARGIN**2) / step)
        return unit / _MARGIN * np.expm1(step * np.arange(steps + 1.0))

    relative = grid(1, float((spread / typical).max()))
    absolute = grid(float(np.quantile(typical, 0.25)), float(spread.max()))[1:]
    # The vague prior fades beyond the bulk of the genes, or one wild gene would spread it thin.
    vague = 1 / (1 + relative / (_MARGIN * max(np.quantile(spread / typical, 0.99), 1)))
    none = np.zeros_like(absolute)
    candidates = Candidates(np.append(relative, none), np.append(np.zeros_like(relative), absolute))
    return candidates, np.append(vague / vague.sum(), none)


def _fit_weights(likelihood: Floats, gene_weight: Floats) -> Floats:
    """EM for the weights w that maximise Σ gene_weight·log(likelihood @ w)."""
    share = gene_weight / gene_weight.sum()
    weight = np.full(likelihood.shape[1], 1 / likelihood.shape[1])
    for _ in range(_EM_STEPS):
        weight = weight * ((share / (likelihood @ weight)) @ likelihood)
    return weight
