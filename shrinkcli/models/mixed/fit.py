"""The summary of a mixed model, for all genes.

The variance that is shrunk is that of the tested effect, not the residual's. It is σ² times the
inflation: the factor by which the random effects raise the variance of the estimated effect.
"""

from __future__ import annotations

import numpy as np
from msgspec.structs import asdict, replace

from shrinkcli.design.model import Design
from shrinkcli.models.linear import fit_linear
from shrinkcli.models.mixed import small_sample
from shrinkcli.models.mixed.gls import GeneFits, RandomLevels, fit_genes
from shrinkcli.models.mixed.subjects import Subjects, between_subjects
from shrinkcli.models.summary import Summary
from shrinkcli.parallel import streamed
from shrinkcli.tables import Matrix, chunks

CHUNK_CELLS = 1_000_000  # in the largest array of one chunk's fit


def fit_mixed(
    values: Matrix, design: Design, weight: Matrix | None = None, threads: int = 1
) -> tuple[Summary, Subjects | None]:
    """The summary, and the subjects' means if whole subjects can be permuted."""
    plain = fit_linear(values, design, weight, relabel=False)[0]
    if not (plain.variance > 0).any():
        return plain, None
    fits = _fit_all(values, design, weight, plain, threads)
    subject_design = between_subjects(design)
    if subject_design is None:
        summary = _summary(plain, fits, design)
        return small_sample.corrected(summary, fits.widening, fits.unevenness), None
    subjects = Subjects.of(subject_design, design, weight, fits)
    summary = _summary(plain, replace(fits, df=subjects.summary.df), design)
    within_df = float(np.median(subjects.within_df))
    return replace(summary, log_within=subjects.log_within(), within_df=within_df), subjects


def _fit_all(
    values: Matrix, design: Design, weight: Matrix | None, plain: Summary, threads: int
) -> GeneFits:
    """A gene without an error variance has no λ to estimate, and keeps its `plain` fit."""
    levels, fittable = RandomLevels.of(design), np.flatnonzero(plain.variance > 0)
    cells = levels.cells_per_gene(design, weight is not None or bool(np.isnan(values).any()))
    batches = [fittable[chunk] for chunk in chunks(fittable.size, cells, CHUNK_CELLS)]
    given = np.broadcast_to(1.0, values.shape) if weight is None else weight
    parts = streamed(
        lambda rows: fit_genes(values[rows], given[rows], design, levels), batches, threads
    )
    fits = GeneFits.without_random_effects(values, design, plain)
    for rows, part in zip(batches, parts, strict=True):
        for whole, fitted in zip(asdict(fits).values(), asdict(part).values(), strict=True):
            whole[rows] = fitted
    return fits


def _summary(plain: Summary, fits: GeneFits, design: Design) -> Summary:
    estimable = ~np.isnan(plain.mean_square)
    components = {
        f"component_{name}": fits.ratio[:, k] * fits.error_variance
        for k, name in enumerate(design.random)
    }
    return replace(
        plain,
        kind="mixed",
        mean=None if plain.mean is None else np.where(estimable, fits.effects[:, 0], np.nan),
        mean_square=np.where(estimable, fits.mean_square, np.nan),
        variance=np.where(fits.df > 0, fits.error_variance * fits.inflation, np.nan),
        df=fits.df,
        components=components | {"residual_component": fits.error_variance},
        effects={name: fits.effects[:, k] for k, name in enumerate(design.effect_names)},
        unconverged=int(fits.unconverged.sum()),
    )
