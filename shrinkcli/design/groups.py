"""The questions that can be asked of the levels of `--group`."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import combinations

import numpy as np

from shrinkcli.design.doubts import warn_of_stray_level
from shrinkcli.design.expression import Contrast, parse_contrast
from shrinkcli.design.model import indicators
from shrinkcli.design.names import position_of
from shrinkcli.design.question import Question, above_zero, higher_in
from shrinkcli.design.sheet import JOINER, Sheet
from shrinkcli.design.terms import Terms, split_on, weight_vector
from shrinkcli.errors import DataError
from shrinkcli.log import counted, listing, suggestion
from shrinkcli.settings import DesignRequest


def group_terms(
    sheet: Sheet, whole: Sheet, group: str, request: DesignRequest, unequal: bool
) -> Iterator[tuple[Terms, Sheet]]:
    """Each question, with the samples that it uses.

    `whole` also has the samples that lack a block or covariate, to explain why a level is missing.
    """
    levels = sheet.factor(group)[0]
    spellings = {level: _spellings(level, request) for level in levels}

    def known(level: str) -> str:
        if (at := position_of(level, spellings)) is not None:
            return levels[at]
        if level in whole.cells(group):
            raise DataError(
                f"{sheet.name}: no sample with {group} = {level!r} has a value in all of "
                f"{listing(request.adjusting)}, so that level is empty. Fill in the values."
            )
        among = " among the samples in use" if request.keep or request.drop else ""
        raise DataError(
            f"{sheet.name}: column {group!r} has no level {level!r}{among}."
            f"{suggestion(level, levels)} Its levels: {listing(levels, 40)}."
        )

    pairs = [(known(target), known(reference)) for target, reference in request.contrast]
    if len(levels) < 2:
        raise DataError(
            f"{sheet.name}: column {group!r} has only the level {levels[0]!r} among the samples "
            "in use, so there is nothing to compare. For log ratios, use --one-sample."
        )
    warn_of_stray_level(sheet, group)
    if request.reference is not None:
        reference = known(request.reference)
        pairs += [(level, reference) for level in levels if level != reference]
    if request.all_pairs:
        pairs += [(second, first) for first, second in combinations(levels, 2)]
    if not pairs and not request.contrast_formula:
        if len(levels) > 2:
            yield _all_levels(sheet, group), sheet
            return
        pairs = [(levels[1], levels[0])]
    for pair in dict.fromkeys(pairs):
        yield _two_levels(sheet, group, *pair, unequal, "{}_vs_{}".format(*pair))
    for contrast in map(parse_contrast, request.contrast_formula):
        yield _weighted_levels(sheet, group, contrast, spellings, unequal)


def _spellings(level: str, request: DesignRequest) -> list[str]:
    """Other names for a level: R's, after its column, and a crossed level joined by _ or :."""
    joiners = "_:" if len(request.group) > 1 else ""
    return [request.group[0] + level, *(level.replace(JOINER, other) for other in joiners)]


def _all_levels(sheet: Sheet, group: str) -> Terms:
    levels, codes = sheet.factor(group)
    if sheet.is_numeric(group) and not sheet.is_categorical(group):
        sheet.log.warn(
            f"Column {group!r} holds numbers, which are compared as {len(levels)} separate "
            "levels. For a slope, add --continuous."
        )
    description = f"F-test over the {len(levels)} levels of {group!r} ({listing(levels)})"
    intercept = {"": np.ones((codes.size, 1))}
    question = Question("f_test", groups=sheet.members(group, levels))
    tested, names = indicators(codes)[:, 1:], [f"{level}_vs_{levels[0]}" for level in levels[1:]]
    return Terms(group, description, group, tested, intercept, question, effect_names=names)


def _two_levels(
    sheet: Sheet, group: str, target: str, reference: str, unequal: bool, label: str
) -> tuple[Terms, Sheet]:
    """The nuisance is the factor with the two levels merged, so other levels keep their means."""
    if unequal:
        sheet = sheet.keep([cell in (target, reference) for cell in sheet.cells(group)])
    levels, codes = sheet.factor(group)
    is_target, is_reference = codes == levels.index(target), codes == levels.index(reference)
    merged = np.unique(np.where(is_target, levels.index(reference), codes), return_inverse=True)[1]
    others = int((~is_target & ~is_reference).sum())
    description = (
        f"{target} ({counted(int(is_target.sum()), 'sample')}) minus "
        f"{reference} ({int(is_reference.sum())}) in {group!r}{_informing(others)}"
    )
    tested = is_target[:, None].astype(np.float64)
    nuisance, factors = {"": indicators(merged)}, {"the two groups": merged} if others else {}
    question = Question(
        "two_levels",
        target=target,
        reference=reference,
        weights={reference: -1.0, target: 1.0},
        groups=sheet.members(group, [reference, target]),
        up=higher_in(target, reference),
    )
    return Terms(label, description, group, tested, nuisance, question, factors), sheet


def _informing(others: int) -> str:
    return f", with {counted(others, 'other sample')} informing the variance" if others else ""


def _weighted_levels(
    sheet: Sheet, group: str, contrast: Contrast, spellings: dict[str, list[str]], unequal: bool
) -> tuple[Terms, Sheet]:
    levels, codes = sheet.factor(group)
    weights = weight_vector(contrast, spellings, f"column {group!r} of {sheet.name}", "level")
    if sorted(weights[weights != 0]) == [-1, 1]:
        pair = levels[weights.argmax()], levels[weights.argmin()]
        return _two_levels(sheet, group, *pair, unequal, contrast.label)
    if unequal:
        raise DataError(
            f"--unequal-variances compares one level with one other, and {contrast.label!r} does "
            "not. Drop --unequal-variances."
        )
    factors, involved = {}, weights[codes] != 0
    if abs(weights.sum()) > 1e-9 * np.abs(weights).sum():
        sheet.log.warn(
            f"The weights of {contrast.label!r} sum to {weights.sum():.6g}, not 0, so it tests "
            "the level of expression and not only a difference. Write a mean as (B + C)/2."
        )
    elif not involved.all():
        merged = np.where(involved, -1, codes)
        factors["the contrast's groups"] = np.unique(merged, return_inverse=True)[1]
    parts = split_on(indicators(codes), weights)
    assert parts is not None  # every level has a sample
    description = f"{contrast.text} in {group!r}{_informing(int((~involved).sum()))}"
    by_level = {levels[at]: float(weights[at]) for at in np.argsort(weights) if weights[at]}
    question = Question(
        "level_contrast",
        term=contrast.text,
        weights=by_level,
        groups=sheet.members(group, by_level),
        up=above_zero(contrast.text),
    )
    tested, rest = parts
    return Terms(contrast.label, description, group, tested, {"": rest}, question, factors), sheet
