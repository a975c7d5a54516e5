"""Warnings about designs that can be fitted, but may not be what the user meant."""

from __future__ import annotations

import re

import numpy as np

from shrinkcli.design.direction import looks_reversed
from shrinkcli.design.model import Design
from shrinkcli.design.question import Question
from shrinkcli.design.sheet import Sheet
from shrinkcli.design.terms import Terms
from shrinkcli.log import listing, pasted
from shrinkcli.settings import DesignRequest


def warn_if_reversed(
    question: Question, request: DesignRequest, listed: bool, sheet: Sheet
) -> None:
    """If the control seems to be the target, unless flags chose the direction in so many words.

    An entry of a contrasts file (`listed`) chooses it too, but there the reference comes before
    the target, and the two are easily mixed up.
    """
    target, reference = question.target, question.reference
    if target is None or reference is None or not looks_reversed(target, reference):
        return
    if question.kind == "coefficient_contrast":
        remedy = f"negate the contrast: -({question.term})"
    elif question.kind == "term":
        remedy = "set the baseline in the formula, with relevel(COLUMN, ref='LEVEL')."
        if len(question.columns) == 1 and (level := _level_of(question, target, sheet)):
            column = question.columns[0]
            quoted = column if column.isidentifier() else f"`{column}`"
            remedy = f'write it in the formula as relevel({quoted}, ref="{level}")'
    elif listed:
        remedy = "swap the reference and the target in the contrasts file."
    elif not request.names_contrasts:
        remedy = f"add {pasted('--contrast', reference, target)}"
    else:
        return
    sheet.log.warn(
        f"The effect is {target!r} minus {reference!r}, yet {target!r} looks like the control. "
        f"For the other direction, {remedy}"
    )


def _level_of(question: Question, group: str, sheet: Sheet) -> str | None:
    """The group's level in the tested column. The group may be a cell of an interaction."""
    first = sheet.names().index(question.groups[group][0])
    return sheet.cells(question.columns[0])[first]


def warn_if_fragile(design: Design, sheet: Sheet) -> None:
    """If the calls would rest on very little."""
    if (decisive := design.decisive_samples()).size:
        names = listing(sheet.samples[at] for at in decisive)
        sheet.log.warn(
            f"{design.label}: the effect rests on {names}, so an outlying value there cannot be "
            "told from a change. Treat the calls with caution."
        )
    if design.error_df() == 1:
        sheet.log.warn(
            "The design leaves 1 df for each gene's error, as two pairs or three samples do. What "
            "the genes share by chance then passes for an effect, and many calls can be false. Use "
            "the result as a ranking only; for an error rate, add replicates or adjust for less.",
            grave=True,
        )


def warn_of_block(column: str, terms: Terms, sheet: Sheet) -> None:
    """If a block has only one level, or looks like a measurement."""
    levels, codes = sheet.factor(column)
    if len(levels) == 1:
        sheet.log.warn(
            f"--block {column} has only the level {levels[0]!r} among the samples in use, so it "
            "adjusts for nothing. Check that it is the column you meant."
        )
        return
    sizes = np.bincount(codes)
    if not sheet.is_numeric(column) or sheet.is_categorical(column) or (sizes == 1).mean() <= 0.25:
        return
    # Numbered patients, some of whom lack a sample: most samples share their number, and always
    # with a sample from another group. Ties in a measurement pay no heed to the groups.
    shared = np.flatnonzero(sizes > 1)
    across_groups = all(np.ptp(terms.tested[codes == level], axis=0).any() for level in shared)
    if not (across_groups and sizes[shared].sum() >= codes.size / 2):
        sheet.log.warn(
            f"Column {column!r} holds numbers, and as a block it has {len(levels)} levels, many "
            "with one sample. If it is a measurement, give it as --covariate."
        )


def warn_of_stray_level(sheet: Sheet, group: str) -> None:
    """If a level with one sample looks like a misspelling of a level with several."""
    levels, codes = sheet.factor(group)
    sizes = np.bincount(codes)
    for at in np.flatnonzero(sizes == 1).tolist():
        # Levels with different numbers, such as day1 and day2, are meant to differ.
        digits = re.findall(r"\d+", levels[at])
        alike = [
            level
            for level, size in zip(levels, sizes, strict=True)
            if size > 1 and re.findall(r"\d+", level) == digits
        ]
        if twin := next((level for level in alike if _mistyped(levels[at], level)), None):
            sample = sheet.samples[sheet.rows[codes == at][0]]
            sheet.log.warn(
                f"{sheet.name}: in column {group!r}, only {sample!r} "
                f"has the level {levels[at]!r}, which nearly matches {twin!r}. It is kept apart, "
                f"so there are {len(levels)} groups; if the two are one, mend the sheet."
            )


def _mistyped(name: str, other: str) -> bool:
    from difflib import SequenceMatcher

    first, second = (re.sub(r"[\W_]", "", text).casefold() for text in (name, other))
    if name.casefold() == other.casefold():  # the sheet has warned of this already
        return False
    if re.sub("un|non", "", first) == re.sub("un|non", "", second) and first != second:
        return False  # opposites, such as treated and untreated
    return first == second or SequenceMatcher(None, first, second).ratio() >= 0.8
