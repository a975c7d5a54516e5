"""From the design options and the sample sheet to designs that can answer their question."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from msgspec.structs import replace

from shrinkcli.design import checks, doubts
from shrinkcli.design.groups import group_terms
from shrinkcli.design.model import Design, indicators
from shrinkcli.design.question import Question
from shrinkcli.design.sheet import Sheet
from shrinkcli.design.terms import Terms
from shrinkcli.errors import DataError, UsageError
from shrinkcli.log import listing
from shrinkcli.settings import DesignRequest


def build_designs(
    sheet: Sheet, request: DesignRequest, unequal_variances: bool, listed_as: str | None = None
) -> list[Design]:
    """One design for each contrast, or one for the whole question.

    `listed_as` is the id of the request, if it is an entry of a contrasts file.
    """
    designs = []
    for terms, used in _questions(sheet, request, unequal_variances):
        if listed_as is not None:
            terms = replace(terms, label=listed_as)
        doubts.warn_if_reversed(terms.question, request, listed_as is not None, used)
        designs.append(_complete(terms, used, request, unequal_variances))
    labels = [design.label for design in designs]
    if repeated := [label for label in labels if labels.count(label) > 1]:
        raise UsageError(f"Two contrasts have the label {repeated[0]!r}. Give each its own.")
    return designs


def _questions(
    sheet: Sheet, request: DesignRequest, unequal: bool
) -> Iterator[tuple[Terms, Sheet]]:
    if request.formula is not None:
        from shrinkcli.design.formulas.questions import formula_terms

        yield from formula_terms(request, sheet)
    elif not request.group:
        sheet = sheet.complete_in(request.columns)
        yield _log_ratios(sheet, request), sheet
    elif request.continuous:
        (group,), sheet = request.group, sheet.complete_in(request.columns)
        values = sheet.numbers(group, "Drop --continuous to compare its levels.")
        centred, intercept = (values - values.mean())[:, None], {"": np.ones((values.size, 1))}
        description = f"the slope on {group!r} over {values.size} samples"
        question = Question("slope", up=f"rising with {group}")
        yield Terms(group, description, group, centred, intercept, question), sheet
    else:
        group, whole = sheet.complete_in(request.group).crossed(request.group)
        yield from group_terms(whole.complete_in(request.adjusting), whole, group, request, unequal)


def _log_ratios(sheet: Sheet, request: DesignRequest) -> Terms:
    ones = np.ones((sheet.rows.size, 1))
    description = f"the mean of {sheet.rows.size} samples against 0"
    question = Question("one_sample", up="a mean log ratio above 0")
    if request.dye_swap is None:
        return Terms("mean", description, "", ones, {}, question)
    swapped = sheet.having(*request.dye_swap)
    if swapped.all():
        raise DataError(f"{sheet.name}: --dye-swap names every sample. Name only the swapped ones.")
    description += f", with {swapped.sum()} dye-swapped reversed and the dye bias removed"
    question = replace(question, up="a mean log ratio above 0, with the dye swaps turned over")
    signs = ones - 2 * swapped[:, None]
    return Terms("mean", description, request.dye_swap[0], signs, {"": ones}, question)


def _complete(terms: Terms, sheet: Sheet, request: DesignRequest, unequal: bool) -> Design:
    """Add the blocks, covariates and random factors, and check the whole."""
    terms = _adjusted(terms, sheet, request)
    fixed = np.hstack([np.zeros((sheet.rows.size, 0)), *terms.nuisance.values()])
    checks.check_estimable(terms, fixed, sheet)
    random = checks.random_factors(terms, fixed, sheet, request.random)
    if unequal:
        checks.check_two_replicated_groups(terms, sheet)

    description = terms.description
    if adjusted := [*request.block, *request.covariate]:
        description += f", adjusted for {listing(adjusted)}"
    if random:
        description += f", with random {listing(random)}"
    if unequal:
        description += ", with unequal variances"
    question = replace(
        terms.question,
        columns=terms.question.columns or [sheet.column_named(name) for name in request.group],
        formula=request.formula and request.formula.strip(),
        blocks=[sheet.column_named(name) for name in request.block],
        covariates=[sheet.column_named(name) for name in request.covariate],
        random=[sheet.column_named(name) for name in random],
        unequal_variances=unequal,
        samples=sheet.names(),
    )
    is_f_test = terms.tested.shape[1] > 1
    design = Design(
        label=terms.label,
        description=description,
        samples=sheet.rows,
        tested=terms.tested,
        nuisance=fixed,
        factors=terms.factors,
        random=random,
        unequal_variances=unequal,
        question=question,
        effect_names=[f"effect_{name}" for name in terms.effect_names] if is_f_test else [],
    )
    doubts.warn_if_fragile(design, sheet)
    return design


def _adjusted(terms: Terms, sheet: Sheet, request: DesignRequest) -> Terms:
    """With the blocks and covariates among the nuisance."""
    nuisance, factors = dict(terms.nuisance), dict(terms.factors)
    for column in request.block:
        doubts.warn_of_block(column, terms, sheet)
        codes = sheet.factor(column)[1]
        levels = indicators(codes)
        if request.one_sample and request.dye_swap is None:
            # Effects that sum to zero leave the overall mean to be tested.
            nuisance[column] = levels[:, 1:] - levels[:, :1]
        else:
            nuisance[column], factors[repr(column)] = levels, codes
    for column in request.covariate:
        values = sheet.numbers(column, "For a factor, use --block.")
        nuisance[column] = (values - values.mean())[:, None]
    return replace(terms, nuisance=nuisance, factors=factors)
