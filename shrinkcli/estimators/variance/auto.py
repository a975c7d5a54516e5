"""What `auto` stands for, and whether a method can be used on these data."""

from __future__ import annotations

from typing import Literal

import numpy as np
from msgspec.structs import replace

from shrinkcli.errors import DataError
from shrinkcli.estimators import registry
from shrinkcli.estimators.method import Choice
from shrinkcli.estimators.variance import inverse_gamma
from shrinkcli.estimators.variance.base import Variances
from shrinkcli.log import counted

Purpose = Literal["estimate", "permutation", "model"]

# docs/choosing.md has the measurements behind these limits.
LEAST_GENES_TO_CHOOSE = 500
MOST_DF_TO_CHOOSE = 20  # above this a gene's own variance dominates, whatever the prior
# npmle is noisier than smyth, so it must fit better by this much log-likelihood per gene.
LEAST_GAIN = {"estimate": 0.01, "permutation": 0.04, "model": 0.04}
LEAST_TOTAL_GAIN = 10.0  # and by this much over all genes, which is more than chance gives
WIDE_PRIOR_DF = 1.3  # under a prior with fewer df, the variances span many orders of magnitude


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
    permuted, few_df = purpose == "permutation", data.df.median <= MOST_DF_TO_CHOOSE
    pivot = ":pivot=true" if permuted and (few_df or not data.df.uniform) else ""
    if data.genes < LEAST_GENES_TO_CHOOSE or not few_df:
        return "smyth" + pivot
    prior = inverse_gamma.fit_moments(data)
    if purpose != "estimate" and prior.df.item() < WIDE_PRIOR_DF:
        # A prior that fitted such variances well would spend the test's level on the noisiest
        # genes, where nothing can be found. f1 does not, but it needs more than 2 df. It also has
        # no pivot, so the genes can share its null only if they share their df.
        if permuted and data.df.uniform and data.df.median > 2:
            return "f1"
        return "smyth" + pivot
    if _npmle_gain(data, prior) > max(LEAST_GAIN[purpose], LEAST_TOTAL_GAIN / data.genes):
        return "npmle" + pivot
    return "smyth" + pivot


def _npmle_gain(data: Variances, prior: inverse_gamma.InverseGamma) -> float:
    """How much better than the inverse gamma a free prior fits, in log-likelihood per gene."""
    from shrinkcli.estimators.variance import mixtures
    from shrinkcli.estimators.variance.binning import Binned

    free = mixtures.npmle_row(data, "stein")
    nodes = Binned.of(data, free.origin, free.step)
    df = np.minimum(prior.df[0], mixtures.POINT_MASS_DF)
    under_smyth = mixtures.log_likelihood(nodes, np.log(prior.scale[0]), df)[:, 0]
    return free.mean_log_likelihood(nodes) - float(nodes.share @ under_smyth)
