"""A preparation's entry in the run record, with the samples by name."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from shrinkcli.jobs.problem import HiddenFactor, Treatment
from shrinkcli.preparation.hidden_factors import Factors
from shrinkcli.preparation.prepare import Prepared
from shrinkcli.preparation.sheet_columns import associations
from shrinkcli.settings import Preparation
from shrinkcli.tables import Experiment, Floats


def treatment_of(
    prepared: Prepared,
    experiment: Experiment,
    settings: Preparation,
    filtered_genes: int,
    weights_are_given: bool,
) -> Treatment:
    """Without the warnings about the samples, which are worded from it."""
    names, weights, filling = experiment.samples, prepared.sample_weights, prepared.filling
    return Treatment(
        settings.normalization,
        None if prepared.scale_factors is None else _by_name(names, prepared.scale_factors),
        None if weights is None else _by_name(names, weights.values),
        filtered_genes,
        sample_warnings=[],
        sample_weights_from="column" if weights_are_given else settings.sample_weights,
        filled_values=0 if filling is None else int(np.count_nonzero(filling.filled)),
        hidden_factors=[] if prepared.factors is None else [*_named(prepared.factors, experiment)],
    )


def _by_name(names: list[str], values: Floats) -> dict[str, float]:
    return dict(zip(names, values.tolist(), strict=True))


def _named(factors: Factors, experiment: Experiment) -> Iterator[HiddenFactor]:
    for at, score in enumerate(factors.scores.T):
        yield HiddenFactor(
            name=f"factor_{at + 1}",
            scores=_by_name(experiment.samples, score),
            explained=float(factors.explained[at]),
            follows_tested=float(factors.follows_tested[at]),
            follows={found.column: found.share for found in associations(score, experiment.sheet)},
            adjusted=factors.adjusted[at],
        )
