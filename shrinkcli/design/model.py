"""A design, and the linear algebra of its columns."""

from __future__ import annotations

from functools import cached_property

import numpy as np
from msgspec import Struct
from msgspec.structs import replace

from shrinkcli.design.question import Question
from shrinkcli.tables import Bools, Floats, Ints

RANK_TOLERANCE = 1e-7  # a column of unit length with less than this left adds nothing new
LEAST_ERROR_DF = 2  # from which weights can be estimated
# A sample decides an effect if it makes up more than this share of the estimate's variance. Where
# one sample is compared with one other, each makes up a half.
MOST_OF_ONE_SAMPLE = 0.499


class Design(Struct, frozen=True, dict=True):
    """One question to a matrix: do the `tested` columns explain anything beyond `nuisance`?

    With one tested column, its coefficient is the effect.
    """

    label: str
    description: str
    samples: Ints  # the matrix's columns that take part
    tested: Floats  # samples × q
    nuisance: Floats  # samples × p, of any rank
    # The factors that have a mean for each level in `nuisance`, as each sample's code from 0.
    # Permutations stay within their levels, and the keys name them in messages.
    factors: dict[str, Ints] = {}
    random: dict[str, Ints] = {}  # likewise, by column
    unequal_variances: bool = False
    question: Question | None = None  # None in the designs that a stage makes for its own use
    effect_names: list[str] = []  # in an F-test, the output column for each tested coefficient

    @property
    def df_effect(self) -> int:
        return int(self.tested.shape[1])

    @property
    def has_intercept(self) -> bool:
        """Whether the nuisance holds the values' level. If not, as for log ratios, it is tested."""
        return not orthonormal(np.ones((self.samples.size, 1)), beyond=self.directions()[0]).size

    def adjusted_for(self, columns: Floats) -> Design:
        """The same question, with more nuisance columns (samples × any number)."""
        return replace(self, nuisance=np.hstack([self.nuisance, columns]))

    def with_fixed_subjects(self) -> Design:
        """With a mean for each level of the random factors, so that residuals are errors alone.

        Weights describe the errors, and are estimated from this design. An effect between
        subjects is absorbed in it. If too few df would be left, the design is returned as it is.
        """
        if not self.random:
            return self
        members = np.hstack([indicators(codes) for codes in self.random.values()])
        if self.samples.size - rank(self.basis(), members) < LEAST_ERROR_DF:
            return self
        return replace(self.adjusted_for(members), factors=self.factors | self.random, random={})

    def directions(self) -> tuple[Floats, Floats]:
        """Orthonormal bases of the nuisance, and of what the tested columns add to it."""
        return self._directions

    @cached_property
    def _directions(self) -> tuple[Floats, Floats]:
        nuisance = orthonormal(self.nuisance)
        return nuisance, orthonormal(self.tested, beyond=nuisance)

    def basis(self) -> Floats:
        """An orthonormal basis of the whole model: the nuisance, then the tested directions."""
        return np.hstack(self.directions())

    def error_df(self) -> int:
        """The df on which the effect is judged: those between subjects, if it lies between them."""
        basis = self.basis()
        between = [
            orthonormal(indicators(codes), beyond=basis).shape[1]
            for codes in self.random.values()
            if constant_within(self.tested, codes).all()
        ]
        return int(min([self.samples.size - basis.shape[1], *between]))

    def decisive_samples(self) -> Ints:
        """The samples whose single value makes up half of a one-df effect's variance, or more."""
        share = self.directions()[1][:, 0] ** 2
        return self.samples[(share > MOST_OF_ONE_SAMPLE) & (self.df_effect == 1)]

    def same_model(self, other: Design) -> bool:
        """Whether the two ask their questions of one fit."""
        if not np.array_equal(self.samples, other.samples):
            return False
        mine, theirs = self.basis(), other.basis()
        return mine.shape == theirs.shape and not orthonormal(mine, beyond=theirs).size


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
    """Samples × levels: 1 where the sample has the level."""
    return np.asarray(codes[:, None] == np.arange(codes.max() + 1), dtype=np.float64)


def constant_within(columns: Floats, codes: Ints) -> Bools:
    """Which columns have one value within each level."""
    first = np.unique(codes, return_index=True)[1]
    difference = np.abs(columns - columns[first][codes])
    return np.asarray((difference <= 1e-12 * np.abs(columns).max(axis=0, initial=0)).all(axis=0))
