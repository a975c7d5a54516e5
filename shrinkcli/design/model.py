"""A design, and the per-gene summary that fitting it gives."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from shrinkcli.tables import Bools, Floats, Ints

RANK_TOLERANCE = 1e-7  # a column of unit length with less than this left adds nothing new


@dataclass(frozen=True)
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
        nuisance = orthonormal(self.nuisance)
        return nuisance, orthonormal(self.tested, beyond=nuisance)


@dataclass(frozen=True)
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
