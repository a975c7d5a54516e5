"""What a design asks, in the sheet's own names. The run record stores it, and reports read it."""

from __future__ import annotations

from typing import Literal

from msgspec import Struct

Kind = Literal[
    "two_levels",  # one level of --group minus another
    "level_contrast",  # any other weighted sum of the levels of --group
    "f_test",  # several effects at once, of --group or of a formula's term
    "slope",  # --continuous
    "term",  # a formula's term that has one coefficient
    "coefficient_contrast",  # a weighted sum of a formula's coefficients
    "one_sample",  # the mean of log ratios
]


class Question(Struct, frozen=True):
    """Plain text and numbers only, so that it can be written as JSON."""

    kind: Kind
    columns: list[str] = []  # the sheet's columns whose effect is tested
    term: str | None = None  # the formula's term, or the contrast as the user wrote it
    # Where the effect is one group minus another, of whatever kind, their keys in `groups`.
    target: str | None = None
    reference: str | None = None
    weights: dict[str, float] = {}  # on levels; for a "coefficient_contrast", on coefficients
    formula: str | None = None
    blocks: list[str] = []
    covariates: list[str] = []
    random: list[str] = []
    unequal_variances: bool = False
    samples: list[str] = []  # all that are fitted, also those that only inform the variance
    groups: dict[str, list[str]] = {}  # the samples of each compared group, the reference first
    up: str | None = None  # completes "Up means ..."; an F-test has no direction


def higher_in(target: str, reference: str) -> str:
    return f"higher in {target} than in {reference}"


def above_zero(contrast: str) -> str:
    return f"that {contrast} is above 0"
