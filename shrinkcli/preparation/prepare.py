"""The steps from a matrix as it was read to the values and weights that are fitted.

In order: `normalised`, `with_gaps_filled` if asked, and `weighted_and_adjusted`.
"""

from __future__ import annotations

import numpy as np
from msgspec import Struct
from msgspec.structs import replace

from shrinkcli.design.model import Design
from shrinkcli.errors import DataError
from shrinkcli.log import listing
from shrinkcli.preparation import counts, normalising
from shrinkcli.preparation.gaps import Filling, fill_low
from shrinkcli.preparation.hidden_factors import Factors, find_factors
from shrinkcli.preparation.sample_weights import SampleWeights, reml_weights, weights_without_labels
from shrinkcli.settings import Preparation
from shrinkcli.tables import Bools, Floats, Matrix


class Prepared(Struct, frozen=True):
    values: Matrix  # on a log scale; of the kept genes
    weight: Matrix | None = None  # of each value, its sample's weight included
    kept: Bools | None = None  # None: all genes
    scale_factors: Floats | None = None  # by which each sample, or its depth, was scaled
    depth: Floats | None = None  # of each library, if the values were counts
    dropout_share: float = 0.0  # see `counts.dropout_share`
    sample_weights: SampleWeights | None = None
    filling: Filling | None = None
    factors: Factors | None = None


def normalised(
    values: Matrix,
    names: list[str],
    design: Design,
    settings: Preparation,
    eligible: Bools | None,
    threads: int,
) -> Prepared:
    """May overwrite `values`, which has the design's samples. Only `eligible` genes are used."""
    kept, factors, depth, dropout_share = eligible, None, None, 0.0
    if eligible is not None:
        values = values[eligible]
    if settings.counts:
        expressed = counts.expressed(values, design)
        kept = np.ones(len(values), dtype=bool) if eligible is None else eligible.copy()
        kept[kept] = expressed
        values = _rows_in_place(values, expressed)
        depth = _depths(values, names)
        dropout_share = counts.dropout_share(values, depth, design)
        if settings.normalization == "tmm":
            factors = counts.tmm_factors(values, depth, threads)
            depth = depth * factors
        counts.to_log_cpm(values, depth)
    if settings.normalization == "median":
        factors = 2 ** np.clip(normalising.to_one_median(values), -1000, 1000)
    elif settings.normalization == "quantile":
        normalising.to_one_distribution(values)
    return Prepared(values, None, kept, factors, depth, dropout_share)


def _rows_in_place(values: Matrix, chosen: Bools) -> Matrix:
    """The chosen rows, written over the matrix's first ones, to spare the memory of a copy."""
    count = int(np.count_nonzero(chosen))
    for column in values.T:
        column[:count] = column[chosen]
    return values[:count]


def _depths(expressed: Matrix, names: list[str]) -> Floats:
    if not len(expressed):
        raise DataError(
            f"too few counts to test: no gene reaches {counts.LEAST_COUNT} in enough samples. "
            "Check that these are raw counts."
        )
    depth = counts.depths(expressed)
    if failed := [names[at] for at in np.flatnonzero(depth == 0)]:
        raise DataError(
            f"too few counts to test: there are none for {listing(failed)} in the genes that reach "
            f"{counts.LEAST_COUNT} often enough. Check that these are raw counts, and --drop "
            "a failed sample."
        )
    return depth


def with_gaps_filled(prepared: Prepared) -> Prepared:
    """Overwrites the gaps in `prepared.values`."""
    return replace(prepared, filling=fill_low(prepared.values))


def weighted_and_adjusted(
    prepared: Prepared, design: Design, settings: Preparation, given: Floats | None
) -> Prepared:
    """With its weights and hidden factors. `given` has the sheet's weights, if those are wanted."""

    def weighted(model: Design) -> Prepared:
        if given is not None:
            return _weighted(prepared, model, SampleWeights(given))
        if settings.sample_weights == "reml":
            return _with_reml_weights(prepared, model)
        if settings.sample_weights == "auto":
            return _with_weights_without_labels(prepared, model)
        return _weighted(prepared, model, None)

    result = weighted(design)
    if settings.factor_count == 0:
        return result
    by_sample = None if result.sample_weights is None else result.sample_weights.values
    factors = find_factors(result.values, design, settings.factor_count, result.weight, by_sample)
    if any(factors.adjusted):  # the first weights took the factors for noise
        del result
        result = weighted(design.adjusted_for(factors.covariates))
    return replace(result, factors=factors)


def _weighted(prepared: Prepared, design: Design, by_sample: SampleWeights | None) -> Prepared:
    """With these weights for the samples, times the precision of each count."""
    own = None if by_sample is None else by_sample.values
    weight = _count_weights(prepared, design, own)
    return replace(prepared, weight=_product(weight, own, prepared), sample_weights=by_sample)


def _with_reml_weights(prepared: Prepared, design: Design) -> Prepared:
    """As limma: each kind of weight depends a little on the other, so counts take two rounds."""
    values = prepared.values
    weight = _count_weights(prepared, design, None)
    by_sample = reml_weights(values, design, weight)
    if weight is not None:
        del weight
        weight = _count_weights(prepared, design, by_sample.values)
        by_sample = reml_weights(values, design, weight)
    weight = _product(weight, by_sample.values, prepared)
    return replace(prepared, weight=weight, sample_weights=by_sample)


def _with_weights_without_labels(prepared: Prepared, design: Design) -> Prepared:
    weight = _count_weights(prepared, design, None)
    by_sample = weights_without_labels(prepared.values, design, weight)
    del weight
    return _weighted(prepared, design, by_sample)


def _count_weights(prepared: Prepared, design: Design, by_sample: Floats | None) -> Matrix | None:
    if prepared.depth is None:
        return None
    # The weights scale the errors alone, so their trend comes from within any subjects.
    within = design.with_fixed_subjects()
    return counts.precision_weights(prepared.values, prepared.depth, within, by_sample)


def _product(weight: Matrix | None, by_sample: Floats | None, prepared: Prepared) -> Matrix | None:
    """Overwrites `weight`."""
    if by_sample is None:
        return weight
    if weight is None:
        return np.broadcast_to(by_sample, prepared.values.shape)
    weight *= by_sample
    return weight
