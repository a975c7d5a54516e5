"""From the design options and the sample sheet to designs that can answer their question."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from shrinkcli.design.model import Design, indicators, rank
from shrinkcli.design.sheet import Sheet
from shrinkcli.errors import DataError
from shrinkcli.log import counted, listing, suggestion
from shrinkcli.settings import DesignRequest
from shrinkcli.tables import Floats, Ints

MOST_OF_ONE_SAMPLE = 0.499  # its share of the effect's variance; one against one gives a half


@dataclass(frozen=True)
class Terms:
    """The fixed part of a design, with the names that error messages need."""

    label: str
    description: str
    name: str  # of the tested column or term
    tested: Floats
    nuisance: dict[str, Floats]  # by column; "" is the intercept
    factors: dict[str, Ints] = field(default_factory=dict)


def build_designs(sheet: Sheet, request: DesignRequest, unequal_variances: bool) -> list[Design]:
    """One design for each contrast, or one for the whole question."""
    adjusting = (*request.block, *request.covariate, *request.random)
    if request.formula is not None:
        from shrinkcli.design.formula import formula_columns, formula_terms

        sheet = sheet.complete_in([*formula_columns(request.formula, sheet), *adjusting])
        terms = formula_terms(request.formula, request.term, sheet)
        return [_complete(terms, sheet, request, unequal_variances)]
    if request.group is None:
        sheet = sheet.complete_in(adjusting)
        ones = np.ones((sheet.rows.size, 1))
        terms = Terms("mean", f"the mean of {sheet.rows.size} samples against 0", "", ones, {})
        return [_complete(terms, sheet, request, unequal_variances)]

    group = request.group
    whole, sheet = sheet, sheet.complete_in([group, *adjusting])
    if request.continuous:
        values = sheet.numbers(group, "Drop --continuous to compare its levels.")
        intercept = {"": np.ones((values.size, 1))}
        description = f"the slope on {group!r} over {values.size} samples"
        terms = Terms(group, description, group, (values - values.mean())[:, None], intercept)
        return [_complete(terms, sheet, request, unequal_variances)]

    levels, codes = sheet.factor(group)
    for level in (level for pair in request.contrast for level in pair if level not in levels):
        if level in whole.cells(group):
            raise DataError(
                f"{sheet.name}: no sample with {group} = {level!r} has a value in all of "
                f"{listing(adjusting)}, so that level is empty. Fill in the values."
            )
        raise DataError(
            f"{sheet.name}: column {group!r} has no level {level!r}.{suggestion(level, levels)} "
            f"Its levels: {listing(levels, 40)}."
        )
    if len(levels) < 2:
        raise DataError(
            f"{sheet.name}: column {group!r} has only the level {levels[0]!r} among the samples "
            "in use, so there is nothing to compare. For log ratios, use --one-sample."
        )
    if len(levels) > 2 and not request.contrast:
        return [
            _complete(_all_levels(sheet, group, levels, codes), sheet, request, unequal_variances)
        ]
    designs = []
    for pair in request.contrast or [(levels[1], levels[0])]:
        used = sheet.keep([c in pair for c in sheet.cells(group)]) if unequal_variances else sheet
        designs.append(_complete(_two_levels(used, group, *pair), used, request, unequal_variances))
    return designs


def _all_levels(sheet: Sheet, group: str, levels: list[str], codes: Ints) -> Terms:
    if sheet.is_numeric(group):
        sheet.log.warn(
            f"Column {group!r} holds numbers, which are compared as {len(levels)} separate "
            "levels. For a slope, add --continuous."
        )
    description = f"F-test over the {len(levels)} levels of {group!r} ({listing(levels)})"
    intercept = {"": np.ones((codes.size, 1))}
    return Terms(group, description, group, indicators(codes)[:, 1:], intercept)


def _two_levels(sheet: Sheet, group: str, target: str, reference: str) -> Terms:
    """The nuisance is the factor with the two levels merged, so other levels keep their means."""
    levels, codes = sheet.factor(group)
    is_target, is_reference = codes == levels.index(target), codes == levels.index(reference)
    merged = np.unique(np.where(is_target, levels.index(reference), codes), return_inverse=True)[1]
    description = (
        f"{target} ({counted(int(is_target.sum()), 'sample')}) minus "
        f"{reference} ({int(is_reference.sum())}) in {group!r}"
    )
    others = int((~is_target & ~is_reference).sum())
    if others:
        description += f", with {counted(others, 'other sample')} informing the variance"
    tested = is_target[:, None].astype(np.float64)
    nuisance, factors = {"": indicators(merged)}, {"the two groups": merged} if others else {}
    return Terms(f"{target}_vs_{reference}", description, group, tested, nuisance, factors)


def _complete(terms: Terms, sheet: Sheet, request: DesignRequest, unequal: bool) -> Design:
    """Add the blocks, covariates and random factors, and check the whole."""
    nuisance, factors = dict(terms.nuisance), dict(terms.factors)
    for column in request.block:
        codes = sheet.factor(column)[1]
        levels = indicators(codes)
        if sheet.is_numeric(column) and (levels.sum(axis=0) == 1).mean() > 0.25:
            sheet.log.warn(
                f"Column {column!r} holds numbers, and as a block it has {levels.shape[1]} levels, "
                "many with one sample. If it is a measurement, give it as --covariate."
            )
        if request.one_sample:  # effects that sum to zero leave the overall mean to be tested
            nuisance[column] = levels[:, 1:] - levels[:, :1]
        else:
            nuisance[column], factors[repr(column)] = levels, codes
    for column in request.covariate:
        values = sheet.numbers(column, "For a factor, use --block.")
        nuisance[column] = (values - values.mean())[:, None]
    terms = replace(terms, nuisance=nuisance)
    fixed = np.hstack([np.zeros((sheet.rows.size, 0)), *nuisance.values()])
    _check_estimable(terms, fixed, sheet)
    random = _random_factors(terms, fixed, sheet, request.random)
    if unequal:
        _check_two_replicated_groups(terms, sheet)

    description = terms.description
    if adjusted := [*request.block, *request.covariate]:
        description += f", adjusted for {listing(adjusted)}"
    if random:
        description += f", with random {listing(random)}"
    if unequal:
        description += ", with unequal variances"
    design = Design(
        terms.label, description, sheet.rows, terms.tested, fixed, factors, random, unequal
    )
    share = design.directions()[1][:, 0] ** 2
    if design.df_effect == 1 and (heavy := sheet.rows[share > MOST_OF_ONE_SAMPLE]).size:
        sheet.log.warn(
            f"{terms.label}: the effect rests on {listing(sheet.samples[at] for at in heavy)}, so "
            "an outlying value there cannot be told from a change. Treat the calls with caution."
        )
    return design


def _check_estimable(terms: Terms, fixed: Floats, sheet: Sheet) -> None:
    def confounded(parts: Sequence[Floats]) -> bool:
        others = np.hstack([fixed[:, :0], *parts])
        return rank(others, terms.tested) - rank(others) < int(terms.tested.shape[1])

    if confounded([fixed]):
        # Name only the columns that the confounding needs.
        culprits = dict(terms.nuisance)
        for name in filter(None, terms.nuisance):
            if confounded([part for other, part in culprits.items() if other != name]):
                del culprits[name]
        if names := list(filter(None, culprits)):
            raise DataError(
                f"{sheet.name}: {terms.name or 'the mean'!r} is confounded with {listing(names)}: "
                "their effects cannot be told apart. Leave one out of the design. If it marks "
                "subjects with technical replicates, give it as --random."
            )
        raise DataError(
            f"{sheet.name}: {terms.name!r} cannot be estimated, because it does not vary or one "
            "of its combinations of levels has no sample. Test a simpler term."
        )
    if rank(fixed, terms.tested) >= sheet.rows.size:
        names = list(filter(None, [terms.name, *terms.nuisance]))
        raise DataError(
            f"{sheet.name}: no replicates, so no variance. Fitting {listing(names) or 'the mean'} "
            f"uses up all {counted(sheet.rows.size, 'sample')}. Add replicates or fit less."
        )


def _random_factors(
    terms: Terms, fixed: Floats, sheet: Sheet, columns: Sequence[str]
) -> dict[str, Ints]:
    random: dict[str, Ints] = {}
    for column in columns:
        levels, codes = sheet.factor(column)
        members = indicators(codes)
        if len(levels) == codes.size:
            sheet.log.warn(
                f"--random {column} has one sample in each level, so it is the error itself and "
                "is left out."
            )
        elif rank(fixed, terms.tested, members) == rank(fixed, terms.tested):
            names = list(filter(None, [terms.name, *terms.nuisance]))
            raise DataError(
                f"{sheet.name}: the random factor {column!r} is confounded with "
                f"{listing(names) or 'the mean'}, which leaves no replicate levels to estimate "
                "its variance from. Add subjects, or leave one of the columns out."
            )
        else:
            for other, others in random.items():
                if rank(members, indicators(others)) == len(levels) == others.max() + 1:
                    raise DataError(
                        f"{sheet.name}: the random factors {other!r} and {column!r} group the "
                        "samples in the same way. Give only one."
                    )
            _warn_if_labels_restart(terms, sheet, column, codes)
            random[column] = codes
    return random


def _warn_if_labels_restart(terms: Terms, sheet: Sheet, column: str, codes: Ints) -> None:
    """Mouse 1 of one strain is often not mouse 1 of the next, and the sheet cannot tell us."""
    groups = np.unique(terms.tested, axis=0, return_inverse=True)[1].ravel()
    cells = indicators(codes).T @ indicators(groups)
    if cells.shape[1] > 1 and cells.min() > 1:
        sheet.log.warn(
            f"Every level of {column!r} has replicates in every level of {terms.name!r}, and is "
            "taken as one subject measured under all of them. If the labels restart in each "
            "group, make them unique."
        )


def _check_two_replicated_groups(terms: Terms, sheet: Sheet) -> None:
    if terms.tested.shape[1] > 1:
        raise DataError(
            f"--unequal-variances compares two groups, and column {terms.name!r} has "
            f"{terms.tested.shape[1] + 1}. Name two with --contrast."
        )
    if min(terms.tested.sum(), (1 - terms.tested).sum()) < 2:
        raise DataError(
            f"{sheet.name}: a group of {terms.name!r} has no replicates, so no variance of its "
            "own. Drop --unequal-variances."
        )
