"""The fixed part of a design, and a contrast of its coefficients as a column to test."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np
from msgspec import Struct

from shrinkcli.design.expression import Contrast
from shrinkcli.design.model import RANK_TOLERANCE
from shrinkcli.design.names import position_of
from shrinkcli.design.question import Question
from shrinkcli.errors import DataError
from shrinkcli.log import listing, suggestion
from shrinkcli.tables import Floats, Ints


class Terms(Struct, frozen=True):
    """A design before its blocks and random factors are added.

    The nuisance is still in named parts, so that an error can say which one is to blame.
    """

    label: str
    description: str
    name: str  # of the tested column or term
    tested: Floats
    nuisance: dict[str, Floats]  # by column; "" is the intercept
    question: Question
    factors: dict[str, Ints] = {}
    effect_names: list[str] = []  # of the tested columns' coefficients


def weight_vector(
    contrast: Contrast, spellings: Mapping[str, Sequence[str]], where: str, noun: str
) -> Floats:
    """The contrast's weight on each name of `spellings`. `where` and `noun` word the error."""
    weights = np.zeros(len(spellings))
    for name, weight in contrast.weights.items():
        at = position_of(name, spellings)
        if at is None:
            raise DataError(
                f"Contrast {contrast.label!r}: {where} has no {noun} {name!r} among the samples in "
                f"use.{suggestion(name, spellings)} Its {noun}s: {listing(spellings, 40)}. Put "
                "backticks around a name that holds a space or a sign."
            )
        weights[at] += weight
    if not weights.any():
        raise DataError(f"Contrast {contrast.label!r}: its terms cancel, so it tests nothing.")
    return weights


def split_on(matrix: Floats, weights: Floats) -> tuple[Floats, Floats] | None:
    """Rewrite the model Xβ as one column whose coefficient is the contrast wᵀβ, and the rest.

    The result is None if the contrast is not estimable, which is when w is outside X's row space.
    """
    length = np.linalg.norm(matrix, axis=0)
    length[length == 0] = 1
    basis, singular, rotation = np.linalg.svd(matrix / length, full_matrices=False)
    kept, scaled = singular > RANK_TOLERANCE, weights / length
    inside = rotation[kept] @ scaled
    if np.linalg.norm(scaled - inside @ rotation[kept]) > 1e-6 * np.linalg.norm(scaled):
        return None
    # On the orthonormal basis, the contrast is the product of the coefficients with `direction`.
    direction = inside / singular[kept]
    orthogonal = np.linalg.svd(direction[None])[2][1:].T
    tested = basis[:, kept] @ (direction / (direction @ direction))[:, None]
    return tested, basis[:, kept] @ orthogonal
