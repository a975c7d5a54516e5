"""Tong & Wang's mixed model (11)–(12): generalised least squares at each gene's REML fit.

The variance that is shrunk is that of the tested effect, not the residual's: σ² times the factor
by which the random effects inflate the least-squares variance.
"""

from __future__ import annotations

import numpy as np
from msgspec import Struct
from msgspec.structs import replace

from shrinkcli.design.model import Design, constant_within, indicators, rank
from shrinkcli.models import reml
from shrinkcli.models.linear import fit_linear
from shrinkcli.models.residuals import Residuals
from shrinkcli.models.several_factors import Factors, SeveralFactors
from shrinkcli.models.summary import Summary
from shrinkcli.models.weighted import WeightedBasis, row_dot, tested_coefficients
from shrinkcli.parallel import mapped
from shrinkcli.tables import Bools, Floats, Matrix, chunks

# Kenward & Roger's is a first-order correction, and explodes when gaps leave λ barely identified.
MOST_WIDENING = 1.5
LEAST_DF = 0.5  # with fewer, the values present do not identify the effect's variance
FEW_DF = 1.5
MOST_UNEVENNESS, RELIABLE_DF = 3.0, 5.0  # times the median gene's, in a gene with fewer df


class Subjects(Struct, frozen=True):
    """The same question asked of subject means, which can be relabelled whole."""

    design: Design
    summary: Summary
    residuals: Residuals
    within_squares: Floats
    within_df: Floats


class _Chunk(Struct, frozen=True):
    effects: Floats
    mean_square: Floats
    error_variance: Floats
    inflation: Floats
    unevenness: Floats  # that, over the inflation of the most precise contrast
    widening: Floats
    df: Floats
    ratio: Floats
    adjusted: Floats  # the data less the fitted nuisance
    within_squares: Floats
    within_df: Floats
    unconverged: Bools


def fit_mixed(
    values: Matrix, design: Design, weight: Matrix | None = None, threads: int = 1
) -> tuple[Summary, Subjects | None]:
    """The subjects are given when they can be relabelled whole."""
    plain = fit_linear(values, design, weight, relabel=False)[0]
    fittable = np.flatnonzero(plain.variance > 0)
    if not fittable.size:
        return plain, None
    members = np.hstack([indicators(codes) for codes in design.random.values()])
    columns = design.nuisance.shape[1] + design.df_effect
    factors = Factors.of(list(design.random.values())) if len(design.random) > 1 else None
    if factors:
        width = design.samples.size * (columns + factors.others.shape[1] + 1)
    else:
        own_basis = weight is not None or np.isnan(values).any()
        width = design.samples.size * columns + (members.shape[1] ** 2 if own_basis else 0)
    given = np.broadcast_to(1.0, values.shape) if weight is None else weight
    fits = mapped(
        lambda rows: _fit_chunk(
            values[fittable[rows]], given[fittable[rows]], design, members, factors
        ),
        list(chunks(fittable.size, int(width), 1_000_000)),
        threads,
    )

    def gathered(name: str, otherwise: Matrix) -> Floats:
        result = np.array(otherwise, dtype=np.float64)
        result[fittable] = np.concatenate([getattr(fit, name) for fit in fits])
        return result

    genes, unfitted = len(values), np.zeros(len(values))
    inflation = gathered("inflation", unfitted + 1)
    error_variance = gathered("error_variance", plain.variance)
    ratio = gathered("ratio", np.zeros((genes, len(design.random))))
    test_df = gathered("df", plain.df)
    inestimable = plain.mean_square * 0
    # Genes × q. A gene that has no error variance keeps its least-squares effects.
    effects = np.full((genes, design.df_effect), np.nan)
    for column, known in enumerate(plain.effects.values() if plain.mean is None else [plain.mean]):
        effects[:, column] = known
    effects = gathered("effects", effects)
    summary = replace(
        plain,
        kind="mixed",
        mean=None if plain.mean is None else effects[:, 0] + inestimable,
        effects={name: effects[:, k] for k, name in enumerate(design.effect_names)},
        unconverged=sum(int(fit.unconverged.sum()) for fit in fits),
        mean_square=gathered("mean_square", plain.mean_square) + inestimable,
        variance=np.where(test_df > 0, error_variance * inflation, np.nan),
        df=test_df,
        components={
            **{f"component_{n}": ratio[:, k] * error_variance for k, n in enumerate(design.random)},
            "residual_component": error_variance,
        },
    )
    between = _between_subjects(design)
    if between is None:
        factors_of = (gathered(name, unfitted + 1) for name in ("widening", "unevenness"))
        return _for_testing(summary, *factors_of), None

    own = np.where(np.isnan(values), 0, given)
    count = own @ members
    sums = (np.nan_to_num(gathered("adjusted", values)) * own) @ members
    means = sums / np.where(count, count, np.nan)
    if np.ptp(count) == 0:
        by_subject = fit_linear(means * np.sqrt(count), between)
    else:
        by_subject = fit_linear(means, between, inflation[:, None] * count / (1 + ratio * count))
    df = by_subject[0].df
    summary = replace(summary, df=df, variance=np.where(df > 0, error_variance * inflation, np.nan))
    within = gathered("within_squares", unfitted), gathered("within_df", unfitted)
    return summary, Subjects(between, *by_subject, *within)


def _for_testing(summary: Summary, widening: Floats, unevenness: Floats) -> Summary:
    """Correct the variances and Satterthwaite's df, keeping the textbook's pair for the output."""
    typical = float(np.median(summary.df[summary.df > 0])) if summary.df.any() else 0
    # With so few, a variance is far less noisy than its df say, and would mislead the prior's fit.
    df = np.where(summary.df < min(FEW_DF, typical / 2), 0, summary.df)
    # An F-test's contrasts share one scale. If gaps put some between levels, an error variance
    # that is near zero by chance inflates the others.
    df[(unevenness > MOST_UNEVENNESS * np.median(unevenness)) & (df < RELIABLE_DF)] = 0
    # A gene has the most df just when its subjects happen to look alike, which is when its
    # statistic is largest. So none is credited with more than the typical gene.
    capped, widened = np.minimum(df, typical), summary.variance * widening
    return replace(summary, variance=widened, df=capped, textbook=(summary.variance, df))


def _between_subjects(design: Design) -> Design | None:
    """None unless the test is between subjects and all else is purely between or within them."""
    subject, *others = design.random.values()
    if others or not constant_within(design.tested, subject).all():
        return None
    first = np.unique(subject, return_index=True)[1]
    nuisance = design.nuisance[:, constant_within(design.nuisance, subject)][first]
    if design.factors:  # a factor that varies within subjects still holds the intercept
        nuisance = np.hstack([nuisance, np.ones((first.size, 1))])
    means = indicators(subject).T @ design.nuisance / np.bincount(subject)[:, None]
    means[np.abs(means) <= 1e-12 * np.abs(design.nuisance).max(axis=0, initial=0)] = 0
    if rank(nuisance, means) > rank(nuisance):
        return None
    factors = {
        name: codes[first]
        for name, codes in design.factors.items()
        if constant_within(indicators(codes), subject).all()
    }
    return Design(design.label, "", first, design.tested[first], nuisance, factors)


def _fit_chunk(
    matrix: Matrix, given: Matrix, design: Design, members: Floats, factors: Factors | None
) -> _Chunk:
    present = ~np.isnan(matrix)
    weight = np.where(present, given, 0).astype(np.float64, order="C")
    # The search for λ starts at 1, which suits weights that are about 1.
    unit = weight.sum(axis=1) / present.sum(axis=1)
    weight /= unit[:, None]
    if (weight == weight[0]).all():
        weight = weight[:1]  # one basis serves all genes, and broadcasts
    root = np.sqrt(weight)
    values = np.where(present, matrix, 0).astype(np.float64, order="C") * root
    basis = WeightedBasis.of(weight, design, absorb=False).extended(design.tested)
    vectors = np.stack(basis.vectors, axis=1) * root[:, None, :]
    coefficient = (vectors @ values[:, :, None])[:, :, 0]
    residual = values - (coefficient[:, None, :] @ vectors)[:, 0]
    length = np.sqrt(row_dot(residual, residual))
    df = np.broadcast_to(present.sum(axis=1) - basis.rank, length.shape)

    likelihood: reml.Likelihood
    within_share = within_df = np.zeros(length.shape)
    if factors:
        likelihood = SeveralFactors.of(factors, weight, vectors, residual / length[:, None])
    else:
        s = np.swapaxes((vectors * root[:, None, :]) @ members, 1, 2)
        a = (members.T * weight[:, None, :]) @ members - s @ np.swapaxes(s, 1, 2)
        likelihood = single = reml.OneFactor.of(a, (residual * root) @ members / length[:, None], s)
        within_share, within_df = single.within, df - (single.eigenvalue > 0).sum(axis=1)

    ratio, unconverged = reml.best_ratios(likelihood, df)
    peak = likelihood.at(np.arange(df.size), ratio)
    state, (shift, extra, response) = peak.state(), peak.solve()
    shift *= length[:, None]
    q = design.df_effect
    effect = (coefficient + shift)[:, -q:]
    covariance = np.eye(q) + extra[:, -q:, -q:]
    precision: Floats = np.asarray(np.linalg.inv(covariance))
    inflation = np.exp(np.linalg.slogdet(covariance)[1] / q)

    test_df, widening = _small_sample(
        peak, state, likelihood.membership, df, response[:, :, -q:], precision
    )

    triangle = (vectors[:, -q:] * root[:, None, :]) @ design.tested
    slopes = tested_coefficients(triangle, effect, design.tested)
    errors = (residual - (shift[:, None, :] @ vectors)[:, 0]) / np.where(present, root, np.nan)
    adjusted = errors + np.nan_to_num(slopes) @ design.tested.T
    return _Chunk(
        effects=slopes,
        mean_square=unit
        * row_dot(effect, (precision @ effect[:, :, None])[:, :, 0])
        * inflation
        / q,
        error_variance=unit * length**2 * state.squares / df,
        inflation=inflation,
        unevenness=inflation / np.maximum(np.linalg.eigvalsh(covariance)[:, 0], 1),
        df=test_df,
        widening=widening,
        ratio=ratio / unit[:, None],
        adjusted=adjusted,
        within_squares=unit * length**2 * within_share,
        within_df=within_df,
        unconverged=unconverged,
    )


def _small_sample(
    peak: reml.Point,
    state: reml.State,
    membership: Floats,
    df: Floats,
    response: Floats,
    precision: Floats,
) -> tuple[Floats, Floats]:
    """What estimating λ costs: Satterthwaite's df, and Kenward & Roger's factor on the variance."""
    genes, levels, q = response.shape
    uncertainty = np.linalg.inv(state.information(df))  # the covariance of the estimated λ
    weighted = response @ precision / q
    slope = (weighted * response).sum(axis=2) @ membership - state.trace / df[:, None]
    log_variance = 2 / df + np.einsum("gk,gkl,gl->g", slope, uncertainty, slope)
    by_factor = (response[:, :, None, :] * membership[:, :, None]).reshape(genes, levels, -1)
    moved = peak.project(by_factor).reshape(genes, levels, -1, q)
    wobble = membership.T @ np.einsum("gjq,gjlq->gjl", weighted, moved)
    widening = np.clip(1 + 2 * (uncertainty * wobble).sum(axis=(1, 2)), 1, MOST_WIDENING)
    # Rounded so that genes whose df are equal but for rounding are seen to share them.
    test_df = np.round(2 / log_variance, 4)
    return np.where(test_df >= LEAST_DF, test_df, 0), widening
