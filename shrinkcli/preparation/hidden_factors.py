"""Unmeasured factors that move many genes, such as a batch that nobody wrote down.

The factors are principal components of the null model's residuals, in the genes that look
unchanged. Like measured covariates they are then nearly blind to the labels under test, which
components of the full model's residuals are not. docs/preparing.md has the evidence.
"""

from __future__ import annotations

import numpy as np
from msgspec import Struct
from scipy import special

from shrinkcli.design.model import Design, orthonormal
from shrinkcli.errors import DataError
from shrinkcli.log import counted
from shrinkcli.models.weighted import WeightedBasis, row_dot
from shrinkcli.preparation.first_pass import first_pass, thinned
from shrinkcli.tables import Floats, Matrix

LEAST_GENES = 100
MOST_CELLS = 2_000_000  # a larger matrix is thinned evenly
LEAST_SHARE_SEEN = 0.7  # of a gene's values, for it to inform the factors
LEAST_DF_LEFT = 3
DF_PER_FACTOR, MOST_FACTORS = 4, 10  # what `auto` allows itself
OVER_NOISE = 1.25  # a factor's variance, over the largest that independent noise would give
SET_ASIDE_FDR = 0.2
# A batch that partly follows the groups makes a first pass call its genes, which hides it. Each
# further pass is adjusted for what the last one found, and gives more of those genes back.
PASSES = 3
MOST_OVER_REGRESSION = 1.2  # see `_with_imbalance_capped`
REWEIGHTINGS, BIWEIGHT_CUT = 8, 4.685  # of that regression; the cut is Tukey's, in sds
MOST_OF_TESTED = 0.8  # of what is tested, the share that the factors together may account for
COMPARED_FDR = 0.05


class Factors(Struct, frozen=True):
    """The strongest first."""

    scores: Floats  # samples × factors, each with a mean square of 1
    explained: Floats  # its share of the variance of the standardised, unchanged genes
    follows_tested: Floats  # the share of its variance that the tested columns explain
    adjusted: list[bool]  # False for one that is too like the tested columns to enter the design
    overlap: float  # the dimensions that the adjusted factors share with the tested columns
    # The share of the genes that a quick test calls without the factors, and with them.
    called_without: float
    called_with: float

    @property
    def covariates(self) -> Floats:
        return self.scores[:, self.adjusted]

    def confounding_p_value(self, design: Design) -> float:
        """The chance that random factors would follow the tested columns as closely.

        The share of the tested space that they span has a beta distribution, exactly if either has
        one dimension.
        """
        used, tested = sum(self.adjusted), design.df_effect
        room = design.samples.size - design.directions()[0].shape[1]
        smaller, larger = sorted((used, tested))
        share = self.overlap / smaller
        return float(special.betainc(smaller * (room - larger) / 2, used * tested / 2, 1 - share))


def find_factors(
    values: Matrix,
    design: Design,
    wanted: int | None,
    weight: Matrix | None = None,
    sample_weights: Floats | None = None,
) -> Factors:
    """`wanted` factors, or for None as many as stand out. `weight` includes `sample_weights`."""
    values, weight = thinned(values, weight, MOST_CELLS)
    samples = values.shape[1]
    df = samples - design.basis().shape[1]
    _check_df(wanted, df)
    # On this scale all samples are equally precise, so a noisy one does not pass for a factor.
    root = np.ones((samples, 1)) if sample_weights is None else np.sqrt(sample_weights)[:, None]
    nuisance = orthonormal(design.nuisance * root)
    tested = orthonormal(design.tested * root, beyond=nuisance)
    residual = _standardised_residuals(values, design, root, nuisance)
    informative = np.flatnonzero(residual.any(axis=1))
    if informative.size < LEAST_GENES:
        raise DataError(
            f"--hidden-factors needs {LEAST_GENES} genes that vary and have most of their values, "
            f"and there are {informative.size}. Drop it."
        )
    count = _count(residual - (residual @ tested) @ tested.T, df) if wanted is None else wanted

    plain = adjusted_p = first_pass(values, design, weight)
    explained, directions = np.zeros(0), np.zeros((samples, 0))
    adjusted: list[bool] = []
    for done in range(1, PASSES + 1) if count else ():
        # If nearly all genes are called, those that are least surely changed have to serve.
        enough = np.sort(adjusted_p[informative])[-LEAST_GENES]
        explained, directions = components(residual[adjusted_p >= min(SET_ASIDE_FDR, enough)])
        adjusted = _admitted(_share_along(tested, directions), count)
        explained, directions = explained[: len(adjusted)], directions[:, : len(adjusted)]
        if done == PASSES and any(adjusted):
            capped = _with_imbalance_capped(directions[:, adjusted], tested, residual[informative])
            directions[:, adjusted] = capped
        with_factors = design.adjusted_for(directions[:, adjusted] / root)
        adjusted_p = first_pass(values, with_factors, weight)
    scores = directions / root
    return Factors(
        scores / np.sqrt((scores**2).mean(axis=0)),
        explained,
        _share_along(tested, directions),
        adjusted,
        float(((tested.T @ orthonormal(directions[:, adjusted])) ** 2).sum()),
        float(np.mean(plain <= COMPARED_FDR)),
        float(np.mean(adjusted_p <= COMPARED_FDR)),
    )


def _share_along(basis: Floats, columns: Floats) -> Floats:
    return np.asarray(((basis.T @ columns) ** 2).sum(axis=0) / (columns**2).sum(axis=0))


def _with_imbalance_capped(factors: Floats, tested: Floats, genes: Floats) -> Floats:
    """Keep the factors from following the tested columns further than their loadings bear out.

    Real effects that the passes did not call pull the components toward the tested columns, and
    would be adjusted away. A true imbalance of a factor moves each gene in proportion to its
    loading, which the variation within the groups shows alone. So a robust regression of the
    effects on the loadings gives a second estimate, somewhat too low, and that sets the limit.
    """
    imbalance = tested.T @ factors
    within = factors - tested @ imbalance
    axes, triangle = np.linalg.qr(within)
    effects, loadings = genes @ tested, genes @ axes
    error = row_dot(genes, genes) - row_dot(effects, effects)
    noise = np.sqrt(np.maximum(error - row_dot(loadings, loadings), 1e-3 * error + 1e-20))[:, None]
    by_regression = [_robust_slopes(loadings / noise, effect) for effect in (effects / noise).T]
    by_components = np.linalg.solve(triangle.T, imbalance.T)  # along the same axes
    limit = MOST_OVER_REGRESSION * np.linalg.norm(by_regression)
    size = np.linalg.norm(by_components)
    return factors if size <= limit else within + tested @ imbalance * (limit / size)


def _robust_slopes(predictors: Floats, response: Floats) -> Floats:
    """Least squares through 0, reweighted a fixed number of times by Tukey's biweight."""
    weight = np.ones(response.size)
    for _ in range(REWEIGHTINGS):
        weighted = predictors.T * weight
        slopes = np.linalg.lstsq(weighted @ predictors, weighted @ response, rcond=None)[0]
        miss = response - predictors @ slopes
        cut = BIWEIGHT_CUT * 1.48 * np.median(np.abs(miss)) + 1e-100
        weight = (1 - np.minimum(np.abs(miss) / cut, 1) ** 2) ** 2
    return np.asarray(slopes)


def _check_df(wanted: int | None, df: int) -> None:
    most = df - LEAST_DF_LEFT
    if most < 1:
        raise DataError(
            f"--hidden-factors needs more samples: the design leaves {counted(df, 'degree')} of "
            f"freedom, and one factor needs {LEAST_DF_LEFT + 1}. Drop it, and give any batch that "
            "you know as --block."
        )
    if wanted is not None and wanted > most:
        raise DataError(
            f"--hidden-factors {wanted} is too many: the design leaves {df} degrees of freedom, "
            f"which allow {most} at most. Use --hidden-factors auto."
        )


def _standardised_residuals(
    values: Matrix, design: Design, root: Floats, nuisance: Floats
) -> Floats:
    """Of the null model, each gene of length 1. A gene that cannot inform the factors is all 0."""
    residual = np.array(values, dtype=np.float64, order="C")
    gaps = np.isnan(residual)
    if (rows := np.flatnonzero(gaps.any(axis=1))).size:
        residual[rows] = _completed(residual[rows], design)
        residual[gaps.mean(axis=1) > 1 - LEAST_SHARE_SEEN] = 0
    residual *= root.T
    size = row_dot(residual, residual)
    residual -= (residual @ nuisance) @ nuisance.T
    residual[row_dot(residual, residual) <= 1e-20 * size] = 0
    return unit_rows(residual)


def _completed(values: Floats, design: Design) -> Floats:
    """With each gap at the value that the null model fits, which leaves it no residual."""
    gaps, known = np.isnan(values), np.nan_to_num(values)
    residual = WeightedBasis.of(1.0 - gaps, design).residual(known)
    return np.where(gaps, known - residual, known)


def unit_rows(rows: Floats) -> Floats:
    length = np.sqrt(row_dot(rows, rows))
    return np.asarray(rows / np.where(length > 0, length, 1)[:, None])


def components(rows: Floats) -> tuple[Floats, Floats]:
    """Each principal component's share of the variance, and samples × components."""
    variance, directions = np.linalg.eigh(rows.T @ rows)
    real = np.flatnonzero(variance > 1e-10 * variance[-1])[::-1]
    variance, directions = variance[real], directions[:, real]
    # The sign is arbitrary. Fixing it keeps the record the same on every machine.
    largest = np.abs(directions).round(9).argmax(axis=0)
    return variance / variance.sum(), directions * np.sign(directions[largest, range(real.size)])


def noise_share(df: int, genes: int) -> float:
    """The largest component's share of independent noise (Marchenko and Pastur's edge)."""
    return float((1 + np.sqrt(df / genes)) ** 2 / df)


def _count(residual: Floats, df: int) -> int:
    """How many components of the full model's residuals stand out from those after them."""
    residual[row_dot(residual, residual) < 1e-20] = 0
    genes = int(residual.any(axis=1).sum())
    shares = components(unit_rows(residual))[0]
    most = min(df // DF_PER_FACTOR, MOST_FACTORS, shares.size)
    for at in range(most):
        if shares[at] <= OVER_NOISE * noise_share(df - at, genes) * shares[at:].sum():
            return at
    return most


def _admitted(follows_tested: Floats, count: int) -> list[bool]:
    """Take components in order, but pass over one that would leave too little to be tested."""
    admitted: list[bool] = []
    taken = 0.0
    for share in follows_tested.tolist():
        if sum(admitted) == count:
            break
        admitted.append(taken + share <= MOST_OF_TESTED)
        if admitted[-1]:
            taken += share
    return admitted
