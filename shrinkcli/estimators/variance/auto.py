"""What `auto` stands for, and whether a method can be used on these data."""

from __future__ import annotations

from dataclasses import replace
from typing import Literal

import numpy as np

from shrinkcli.errors import DataError
from shrinkcli.estimators import registry
from shrinkcli.estimators.method import Choice
from shrinkcli.estimators.variance.base import Variances
from shrinkcli.log import counted

Purpose = Literal["estimate", "permutation", "model"]

LEAST_GENES_FOR_NPMLE = 500
# Above this a gene's own variance dominates, and the shape of the prior no longer matters.
MOST_DF_FOR_NPMLE = 20
# The gain in log-likelihood that npmle must show: in all, to rule out chance, and per gene, to
# be worth its noise.
LEAST_GAIN = 10.0
LEAST_GAIN_PER_GENE = 0.01


def resolve(choice: Choice, data: Variances, purpose: Purpose) -> Choice:
    """Settle everything that the user left to the data or to the command."""
    if choice.method.name == "auto":
        choice = registry.choose("variance", _automatic(data, purpose))
    if choice.method.name == "tong-wang" and choice.options["power"] == "auto":
        power = 1.0 if purpose == "estimate" else -1.0
        choice = replace(choice, given={**choice.given, "power": power})
    if data.genes < choice.method.least_genes:
        raise DataError(
            f"Method {choice.method.name!r} needs at least {choice.method.least_genes} genes with "
            f"a positive variance, and there {'is' if data.genes == 1 else 'are'} "
            f"{counted(data.genes, 'gene')}. Use --method sample."
        )
    if data.df.median <= choice.df_above:
        raise DataError(
            f"Method '{choice}' needs more than {choice.df_above:g} degrees of freedom, and the "
            f"typical gene has {data.df.median:g}. Use --method cui, smyth or auto."
        )
    return choice


def _automatic(data: Variances, purpose: Purpose) -> str:
    if data.genes < registry.choose("variance", "smyth").method.least_genes:
        return "sample"
    if _prefers_npmle(data):
        return "npmle:loss=tail" if purpose == "permutation" else "npmle"
    # Pooling assumes that the genes' null tails agree. With unequal df, `tail` makes them.
    return "smyth:loss=tail" if purpose == "permutation" and not data.df.uniform else "smyth"


def _prefers_npmle(data: Variances) -> bool:
    if data.genes < LEAST_GENES_FOR_NPMLE or data.df.median > MOST_DF_FOR_NPMLE:
        return False
    return npmle_gain(data) > max(LEAST_GAIN / data.genes, LEAST_GAIN_PER_GENE)


def npmle_gain(data: Variances) -> float:
    """How much better than the inverse gamma a free prior fits, in log-likelihood per gene."""
    from shrinkcli.estimators.variance import mixtures, smyth
    from shrinkcli.estimators.variance.binning import Binned

    free, simple = mixtures.npmle_row(data, "stein"), smyth.fit_moments(data)
    nodes = Binned.of(data, free.origin, free.step)
    df = np.minimum(simple.df[0], mixtures.POINT_MASS_DF)
    reached = nodes.share @ mixtures.log_likelihood(nodes, np.log(simple.scale[0]), df)[:, 0]
    return free.mean_log_likelihood(nodes) - float(reached)
