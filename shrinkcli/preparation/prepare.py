"""The steps from a matrix as it was read to the values and weights that are fitted."""

from __future__ import annotations

import numpy as np
from msgspec import Struct

from shrinkcli.design.model import Design
from shrinkcli.errors import DataError
from shrinkcli.preparation import counts, normalising
from shrinkcli.preparation.sample_weights import estimate_sample_weights
from shrinkcli.settings import Preparation
from shrinkcli.tables import Bools, Floats, Matrix


class Prepared(Struct, frozen=True):
    values: Matrix  # on a log scale; of the kept genes
    weight: Matrix | None = None  # of each value, its sample's weight included
    kept: Bools | None = None  # None: all genes
    scale_factors: Floats | None = None  # by which each sample, or its depth, was scaled
    sample_weights: Floats | None = None


def prepare(
    values: Matrix,
    design: Design,
    settings: Preparation,
    given_weights: Floats | None,
    eligible: Bools | None = None,
) -> Prepared:
    """May overwrite `values`, which has the design's samples. Only `eligible` genes are used."""
    kept, factors, depth = eligible, None, None
    if eligible is not None:
        values = values[eligible]
    if settings.counts:
        expressed = counts.expressed(values, design)
        kept = np.ones(len(values), dtype=bool) if eligible is None else eligible.copy()
        kept[kept] = expressed
        values = values[expressed]
        depth = counts.depths(values) if kept.any() else np.zeros(1)
        if not depth.all():
            raise DataError(
                f"too few counts to test: some sample has none in the genes that reach "
                f"{counts.LEAST_COUNT} often enough. Check that these are raw counts, and --drop "
                "a failed sample."
            )
        if settings.normalization == "tmm":
            factors = counts.tmm_factors(values, depth)
            depth = depth * factors
        counts.to_log_cpm(values, depth)
    if settings.normalization == "median":
        factors = 2 ** np.clip(normalising.to_one_median(values), -1000, 1000)
    elif settings.normalization == "quantile":
        normalising.to_one_distribution(values)

    estimated, by_sample = settings.sample_weights == "auto", given_weights
    weight: Matrix | None = None
    if depth is not None:
        weight = counts.precision_weights(values, depth, design, by_sample)
        if estimated:  # each kind of weight depends a little on the other
            by_sample = estimate_sample_weights(values, design, weight)
            del weight
            weight = counts.precision_weights(values, depth, design, by_sample)
    if estimated:
        by_sample = estimate_sample_weights(values, design, weight)
    if by_sample is not None and weight is None:
        weight = np.broadcast_to(by_sample, values.shape)
    elif by_sample is not None and weight is not None:
        weight *= by_sample
    return Prepared(values, weight, kept, factors, by_sample)
