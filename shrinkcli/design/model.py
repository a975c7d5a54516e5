"""A design, and the per-gene summary that fitting it gives."""

from __future__ import annotations

from dataclasses import field, replace
from functools import cached_property

import numpy as np

from shrinkcli.frozen import frozen
from shrinkcli.order_statistics import median
from shrinkcli.tables import Bools, Floats, Ints

RANK_TOLERANCE = 1e-7  # a column of unit length with less than this left adds nothing new
MOST_OF_ONE_SAMPLE = 0.499  # its share of the effect's variance; one against one gives a half


@frozen
class Design:
    """One question to a matrix: do the `tested` columns explain anything beyond `nuisance`?

    With one tested column, its coefficient is the effect.
    """

    label: str
    description: str
    samples: Ints  # the matrix's columns that take part
    tested: Floats  # samples × q
    nuisance: Floats  # samples × p, of any rank
    # Factors whose every level is fitted in `nuisance`, as codes from 0.
    factors: dict[str, Ints] = field(default_factory=dict)
    random: dict[str, Ints] = field(default_factory=dict)
    unequal_variances: bool = False

    @property
    def df_effect(self) -> int:
        return int(self.tested.shape[1])

    def directions(self) -> tuple[Floats, Floats]:
        """Orthonormal bases of the nuisance, and of what the tested columns add to it."""
        return self._directions

    @cached_property
    def _directions(self) -> tuple[Floats, Floats]:
        nuisance = orthonormal(self.nuisance)
        return nuisance, orthonormal(self.tested, beyond=nuisance)

    def basis(self) -> Floats:
        """Of the whole model."""
        return np.hstack(self.directions())

    def decisive_samples(self) -> Ints:
        """Those whose single value makes up half the effect's variance, or more."""
        share = self.directions()[1][:, 0] ** 2
        return self.samples[(share > MOST_OF_ONE_SAMPLE) & (self.df_effect == 1)]

    def same_model(self, other: Design) -> bool:
        """Whether the two ask their questions of one fit."""
        if not np.array_equal(self.samples, other.samples):
            return False
        mine, theirs = self.basis(), other.basis()
        return mine.shape == theirs.shape and not orthonormal(mine, beyond=theirs).size


@frozen
class Summary:
    """Each gene's effect and error variance. NaN marks what cannot be estimated."""

    mean: Floats | None  # None for a test on several df
    mean_square: Floats  # of the effect, on the scale of `variance`
    df_effect: Floats
    variance: Floats  # of one observation, if `per_observation`
    df: Floats
    factor: Floats  # the variance of `mean` ÷ `variance`
    per_observation: bool = True
    average: Floats | None = None
    # Where `variance` and `df` are corrected for shrinkage and testing, the textbook's pair.
    textbook: tuple[Floats, Floats] | None = None
    components: dict[str, Floats] = field(default_factory=dict)  # of a mixed model

    def leak(self) -> Floats:
        """About the square of what each gene's effect and noise add to its average."""
        if not self.per_observation:
            return self.mean_square / 2
        return self.mean_square * self.df_effect / (self.df + self.df_effect + 1)

    def among(self, kept: Bools) -> Summary:
        """With empty rows where `kept` is False."""

        def spread(values: Floats, otherwise: float = np.nan) -> Floats:
            result = np.full(kept.size, otherwise)
            result[kept] = values
            return result

        return replace(
            self,
            mean=None if self.mean is None else spread(self.mean),
            mean_square=spread(self.mean_square),
            df_effect=spread(self.df_effect, self.df_effect[0]),
            variance=spread(self.variance),
            df=spread(self.df, 0),
            factor=spread(self.factor, median(self.factor)),
            average=None if self.average is None else spread(self.average),
            textbook=self.textbook and (spread(self.textbook[0]), spread(self.textbook[1], 0)),
        )


def orthonormal(columns: Floats, beyond: Floats | None = None) -> Floats:
    """An orthonormal basis of what the columns span, less the span of the basis `beyond`."""
    length = np.linalg.norm(columns, axis=0)
    scaled = columns[:, length > 0] / length[length > 0]
    if beyond is not None:
        for _ in range(2):  # the second pass removes what rounding left of the first
            scaled = scaled - beyond @ (beyond.T @ scaled)
    if not scaled.size:
        return np.asarray(scaled)
    basis, singular, _ = np.linalg.svd(scaled, full_matrices=False)
    return np.asarray(basis[:, singular > RANK_TOLERANCE])


def rank(*parts: Floats) -> int:
    return int(orthonormal(np.hstack(parts)).shape[1])


def indicators(codes: Ints) -> Floats:
    """Samples × levels."""
    return np.asarray(codes[:, None] == np.arange(codes.max() + 1), dtype=np.float64)


def constant_within(columns: Floats, codes: Ints) -> Bools:
    """Which columns have one value within each level."""
    first = np.unique(codes, return_index=True)[1]
    difference = np.abs(columns - columns[first][codes])
    return np.asarray((difference <= 1e-12 * np.abs(columns).max(axis=0, initial=0)).all(axis=0))
