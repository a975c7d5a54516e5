"""A quick test of all genes, by which a preparation sets aside those that have changed."""

from __future__ import annotations

import numpy as np

from shrinkcli.design.model import Design
from shrinkcli.estimators import registry
from shrinkcli.estimators.shrinkage import GeneVariances, shrink
from shrinkcli.models.linear import fit_linear
from shrinkcli.nulls.multiplicity import benjamini_hochberg
from shrinkcli.tables import Floats, Matrix, evenly_spaced


def first_pass(values: Matrix, design: Design, weight: Matrix | None = None) -> Floats:
    """Adjusted p-values of Smyth's moderated test. A gene that it cannot test gets 1."""
    summary = fit_linear(values, design, weight, relabel=False)[0]
    genes, smyth = GeneVariances(summary.variance, summary.df), registry.choose("variance", "smyth")
    if genes.usable.sum() < smyth.method.least_genes:
        return np.ones(len(values))
    genes = genes.with_evident_trend(summary.average, summary.average_error())
    p_value = shrink(smyth, genes, "model").null_tail(summary.mean_square, summary.df_effect)
    return np.nan_to_num(benjamini_hochberg(p_value), nan=1)


def thinned(values: Matrix, weight: Matrix | None, most_cells: int) -> tuple[Matrix, Matrix | None]:
    """Evenly spaced genes. A few numbers for each sample need no more than some thousands."""
    fewer_weights = None if weight is None else evenly_spaced(weight, most_cells)
    return evenly_spaced(values, most_cells), fewer_weights
