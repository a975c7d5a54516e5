"""The questions that can be asked of a formula: a term, or a contrast of its coefficients."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import permutations

import numpy as np

from shrinkcli.design.expression import parse_contrast
from shrinkcli.design.formulas.evaluation import Value, columns_of, evaluate
from shrinkcli.design.formulas.functions import Factor
from shrinkcli.design.formulas.groups import with_groups
from shrinkcli.design.formulas.matrix import ModelMatrix, Term, model_matrix
from shrinkcli.design.formulas.syntax import FormulaError, Variable, parse_formula
from shrinkcli.design.model import indicators, rank
from shrinkcli.design.names import matching
from shrinkcli.design.question import Question, above_zero
from shrinkcli.design.sheet import Sheet
from shrinkcli.design.terms import Terms, split_on, weight_vector
from shrinkcli.errors import DataError, UsageError
from shrinkcli.log import counted, listing, suggestion
from shrinkcli.settings import DesignRequest
from shrinkcli.tables import Floats, Ints


def formula_terms(request: DesignRequest, sheet: Sheet) -> Iterator[tuple[Terms, Sheet]]:
    """Each question, with the samples that have a value in every column of the design."""
    assert request.formula is not None
    text = request.formula.strip()
    try:
        formula = parse_formula(text)
    except FormulaError as error:
        raise UsageError(f"Cannot read --formula {text!r}: {error}.") from error
    columns = {name for v in formula.variables.values() for name in columns_of(v, sheet)}
    sheet = sheet.complete_in([*sorted(columns), *request.adjusting])
    try:
        model = model_matrix(formula, sheet)
    except FormulaError as error:
        raise DataError(f"{sheet.name}: in the formula {text!r}, {error}.") from error
    _warn_of_doubtful_variables(model, sheet)
    for contrast in request.contrast_formula:
        yield _contrast(contrast, text, model, sheet), sheet
    if not request.contrast_formula:
        for term in _chosen_terms(request.term, model, sheet):
            yield _term(term, text, model, sheet), sheet


def _chosen_terms(asked: tuple[str, ...], model: ModelMatrix, sheet: Sheet) -> list[Term]:
    offered = {term.name: term for term in model.terms if term.variables}
    if not offered:
        raise UsageError(
            "--formula has no term to test. For a mean of log ratios, use --one-sample."
        )
    choices = f"Its terms: {listing(offered, 20)}."
    if not asked:
        if len(offered) != 1:
            raise UsageError(
                f"Name the term to test with --term, or give --contrast-formula. {choices}"
            )
        return list(offered.values())
    chosen = {}
    for text in asked:
        name = matching(text, offered) or _term_meant(text, model, sheet)
        if name is None:
            raise UsageError(
                f"--formula has no term {text!r}.{suggestion(text, offered)} {choices}"
            )
        chosen[name] = offered[name]
    return list(chosen.values())


def _term_meant(text: str, model: ModelMatrix, sheet: Sheet) -> str | None:
    """The term whose variables have the same values, however they are spelled or ordered.

    Failing that, a column stands for a function of it, as `time` does for `ns(time, 3)`.
    """
    try:
        parsed = parse_formula(text)
        (term,) = filter(None, parsed.terms)
        asked = [parsed.variables[name] for name in term]
        found = [(v, columns_of(v, sheet), evaluate(v, sheet)) for v in asked]
    except ValueError:
        return None

    def fits(one: tuple[Variable, list[str], Value], name: str, loosely: bool) -> bool:
        variable, columns, value = one
        alike = (loosely and variable.is_column) or _same_values(value, model.values[name])
        return alike and columns == model.columns[name]

    candidates = [term for term in model.terms if len(term.variables) == len(found)]
    for loosely in (False, True):
        names = {
            term.name
            for term in candidates
            for order in permutations(term.variables)
            if all(fits(one, name, loosely) for one, name in zip(found, order, strict=True))
        }
        if len(names) == 1:
            return names.pop()
    return None


def _same_values(first: Value, second: Value) -> bool:
    if isinstance(first, Factor) or isinstance(second, Factor):
        return (
            isinstance(first, Factor) and isinstance(second, Factor) and first.cells == second.cells
        )
    if isinstance(first, dict) and isinstance(second, dict):
        return np.array_equal(list(first.values()), list(second.values()))
    return not isinstance(first, dict) and not isinstance(second, dict) and (first == second).all()


def _term(term: Term, formula: str, model: ModelMatrix, sheet: Sheet) -> Terms:
    if not term.positions:
        raise DataError(f"{sheet.name}: {term.name!r} has one level among the samples in use.")
    parts = {other.name: model.matrix[:, other.positions] for other in model.terms}
    if "" in parts:
        # Centring changes no slope, and keeps a date such as 20240131 apart from the intercept.
        parts = {name: part - part.mean(axis=0) if name else part for name, part in parts.items()}
    tested = parts.pop(term.name)
    nuisance = np.hstack([tested[:, :0], *parts.values()])
    _warn_of_doubtful_term(term, model, nuisance, sheet)

    coefficients = [model.coefficients[at] for at in term.positions]
    question = Question("f_test", term=term.name)
    if len(coefficients) == 1:
        up = above_zero(f"the coefficient {coefficients[0].name}")
        if len(term.variables) == 1 and isinstance(model.values[term.variables[0]], np.ndarray):
            up = f"rising with {term.name}"
        question = Question("term", term=term.name, up=up)
    names = listing(coefficient.name for coefficient in coefficients)
    return Terms(
        label=term.name,
        description=f"{names} in {formula} over {sheet.rows.size} samples",
        name=term.name,
        tested=tested,
        nuisance=parts,
        question=with_groups(question, model, [term], tested, nuisance, sheet),
        factors=_fitted_factors(model, nuisance, sheet),
        effect_names=[coefficient.name_in_r for coefficient in coefficients],
    )


def _contrast(text: str, formula: str, model: ModelMatrix, sheet: Sheet) -> Terms:
    contrast = parse_contrast(text)
    spellings = {coefficient.name: coefficient.spellings for coefficient in model.coefficients}
    weights = weight_vector(contrast, spellings, f"the formula {formula!r}", "coefficient")
    parts = split_on(model.matrix, weights)
    if parts is None:
        alone = zip(spellings, np.eye(weights.size), strict=True)
        tangled = [name for name, unit in alone if split_on(model.matrix, unit) is None]
        raise DataError(
            f"{sheet.name}: {contrast.label!r} cannot be estimated, because the samples do not "
            f"determine {listing(tangled, 12)}: some are confounded, or have no sample. Fit a "
            "simpler formula."
        )
    tested, nuisance = parts
    if not _holds_intercept(nuisance):
        sheet.log.warn(
            f"{contrast.label!r} tests the level of expression and not only a difference: its "
            "weights on the levels do not sum to 0. Write a mean as (B + C)/2."
        )
    question = Question(
        "coefficient_contrast",
        term=contrast.text,
        weights={name: float(w) for name, w in zip(spellings, weights, strict=True) if w},
        up=above_zero(contrast.text),
    )
    involved = [term for term in model.terms if weights[term.positions].any()]
    return Terms(
        label=contrast.label,
        description=f"{contrast.text} in {formula} over {sheet.rows.size} samples",
        name=contrast.label,
        tested=tested,
        nuisance={"": nuisance},
        question=with_groups(question, model, involved, tested, nuisance, sheet),
        factors=_fitted_factors(model, nuisance, sheet),
    )


def _holds_intercept(columns: Floats) -> bool:
    return rank(columns, np.ones((len(columns), 1))) == rank(columns)


def _fitted_factors(model: ModelMatrix, nuisance: Floats, sheet: Sheet) -> dict[str, Ints]:
    """The formula's columns that have a mean for each of their levels in the nuisance."""
    columns = sorted(model.columns_in(list(model.columns)))
    codes = {repr(column): sheet.factor(column)[1] for column in columns}
    return {k: v for k, v in codes.items() if rank(nuisance, indicators(v)) == rank(nuisance)}


def _warn_of_doubtful_term(term: Term, model: ModelMatrix, nuisance: Floats, sheet: Sheet) -> None:
    if above := [t.name for t in model.terms if set(term.variables) < set(t.variables)]:
        sheet.log.warn(
            f"{term.name!r} also occurs in {listing(above)}, so it is tested where the other "
            "factors are at their first level (or 0), not on average."
        )
    if not _holds_intercept(nuisance):
        sheet.log.warn(
            f"--formula has no intercept beside {term.name!r}, so the test is against zero "
            "expression, not of a difference. Unless the values are log ratios, remove the 0 or -1."
        )
    if redundant := nuisance.shape[1] - rank(nuisance):
        sheet.log.warn(
            f"--formula has {counted(redundant, 'redundant column')}, which the fit ignores: from "
            "nested or empty levels, or from a large number that needs center()."
        )


def _warn_of_doubtful_variables(model: ModelMatrix, sheet: Sheet) -> None:
    in_terms = {name for term in model.terms for name in term.variables}
    for name, variable in model.formula.variables.items():
        value = model.values[name]
        if name not in in_terms:
            sheet.log.warn(
                f"The formula subtracts {variable.text!r}, so it is not fitted. If the minus sign "
                "is part of a name, put backticks around that name."
            )
        elif not isinstance(value, dict) and _is_constant(value):
            sheet.log.warn(
                f"In the formula, {variable.text!r} is the same for all samples in use, so it "
                "adjusts for nothing. Check that it is the column you meant."
            )
        elif variable.is_column and isinstance(value, np.ndarray) and _counts_up(value):
            quoted = variable.text if variable.text.isidentifier() else f"`{variable.text}`"
            sheet.log.warn(
                f"Column {variable.text!r} holds the numbers {value.min():g} to {value.max():g}, "
                f"and the formula fits a slope on them. If they are labels, write C({quoted})."
            )


def _is_constant(value: Factor | Floats) -> bool:
    return len(value.levels) == 1 if isinstance(value, Factor) else bool(np.ptp(value) == 0)


def _counts_up(numbers: Floats) -> bool:
    """Batches and pairs are often numbered 1, 2, 3, and a slope on those numbers is a mistake."""
    values = np.unique(numbers)
    return bool(values.size > 2 and values[0] in (0, 1) and (np.diff(values) == 1).all())
