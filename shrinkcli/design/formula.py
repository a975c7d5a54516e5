"""Fixed designs from a Wilkinson formula, through formulaic."""

from __future__ import annotations

import re
import warnings
from itertools import islice, permutations
from typing import Any

import formulaic
import numpy as np
import pandas as pd

from shrinkcli.design.expression import parse_contrast
from shrinkcli.design.model import indicators, rank
from shrinkcli.design.question import Question, above_zero
from shrinkcli.design.sheet import Sheet
from shrinkcli.design.terms import Terms, split_on, weight_vector
from shrinkcli.errors import DataError, UsageError
from shrinkcli.log import counted, listing, suggestion
from shrinkcli.settings import DesignRequest
from shrinkcli.tables import Floats, Ints


def _first_line(error: Exception) -> str:
    return (str(error).splitlines() or [type(error).__name__])[0].rstrip(".")


def _parse(formula: str) -> Any:
    text = formula.strip()
    if "~" in text[1:]:
        raise UsageError(
            f"--formula takes only a right-hand side, such as '~ a + b', not {text!r}."
        )
    if "|" in re.sub("`[^`]*`", "", text):
        raise UsageError("--formula holds fixed terms only. Give random factors with --random.")
    try:
        return formulaic.Formula(text.removeprefix("~"))
    except (formulaic.errors.FormulaicError, SyntaxError) as error:
        raise UsageError(f"Cannot read --formula {formula!r}: {_first_line(error)}.") from error


def formula_columns(formula: str, sheet: Sheet) -> list[str]:
    parsed = _parse(formula)
    # A bare name is a column even if formulaic would read it as a function or an attribute.
    names = {f.expr for term in parsed for f in term.factors if f.eval_method.value == "lookup"}
    words = re.findall(r"`([^`]+)`|([^\W\d]\w*)\b(?!\s*[(=])", formula)
    inside = {quoted or bare for quoted, bare in words}
    return sorted(names | (inside & set(sheet.columns)))


def _key(term: str) -> frozenset[str]:
    """`b : a`, `a:b` and `C(a):b` name one term."""
    parts = (part.strip() for part in term.replace("`", "").split(":"))
    return frozenset(p[2:-1] if p.startswith("C(") and p.endswith(")") else p for p in parts)


def formula_terms(request: DesignRequest, sheet: Sheet) -> list[Terms]:
    formula = request.formula
    assert formula is not None
    matrix = _model_matrix(formula, sheet)
    if not np.isfinite(np.asarray(matrix, dtype=np.float64)).all():
        raise DataError(f"{sheet.name}: --formula {formula!r} gives missing or infinite values.")
    if request.contrast_formula:
        return [_contrast(text, formula, matrix, sheet) for text in request.contrast_formula]
    return [_term(request.term, formula, matrix, sheet)]


def _spellings(coefficient: str) -> list[str]:
    """`g[T.b]:x` as R names it, as R's `make.names` then mends that, and by its levels alone."""
    if coefficient == "Intercept":
        return ["(Intercept)", "X.Intercept."]
    level = r"\[(?:T\.)?([^\]]*)\]"
    plain = re.sub(r"C\(([^(),]*)[^()]*\)", r"\1", coefficient).replace("`", "")
    # R orders an interaction's factors by their first appearance anywhere in the formula.
    factors = re.split(r":(?![^\[]*\])", plain)
    orders = islice(permutations(re.sub(level, r"\1", factor) for factor in factors), 24)
    in_r = [":".join(order) for order in orders]
    mended = [re.sub(r"[^\w.]", ".", name) for name in in_r]
    return [plain, *in_r, *mended, re.sub(rf"[^:\[]*{level}", r"\1", plain)]


def _contrast(text: str, formula: str, matrix: Any, sheet: Sheet) -> Terms:
    contrast, values = parse_contrast(text), np.asarray(matrix, dtype=np.float64)
    spellings = {str(name): _spellings(str(name)) for name in matrix.columns}
    weights = weight_vector(contrast, spellings, f"the formula {formula!r}", "coefficient")
    parts = split_on(values, weights)
    if parts is None:
        alone = zip(spellings, np.eye(weights.size), strict=True)
        tangled = [name for name, unit in alone if split_on(values, unit) is None]
        raise DataError(
            f"{sheet.name}: {contrast.label!r} cannot be estimated, because the samples do not "
            f"determine {listing(tangled, 12)}: some are confounded, or have no sample. Fit a "
            "simpler formula."
        )
    tested, rest = parts
    ones = np.ones((len(values), 1))
    if rank(rest, ones) > rank(rest):
        sheet.log.warn(
            f"{contrast.label!r} tests the level of expression and not only a difference: its "
            "weights on the levels do not sum to 0. Write a mean as (B + C)/2."
        )
    description = f"{contrast.text} in {formula.strip()} over {len(values)} samples"
    factors = _fitted_factors(formula, rest, sheet)
    question = Question(
        "coefficient_contrast",
        term=contrast.text,
        weights={name: float(w) for name, w in zip(spellings, weights, strict=True) if w},
        up=above_zero(contrast.text),
    )
    return Terms(contrast.label, description, contrast.label, tested, {"": rest}, question, factors)


def _fitted_factors(formula: str, nuisance: Floats, sheet: Sheet) -> dict[str, Ints]:
    codes = {repr(column): sheet.factor(column)[1] for column in formula_columns(formula, sheet)}
    return {k: v for k, v in codes.items() if rank(nuisance, indicators(v)) == rank(nuisance)}


def _term(term: str | None, formula: str, matrix: Any, sheet: Sheet) -> Terms:
    values = np.asarray(matrix, dtype=np.float64)
    terms = {str(t): values[:, list(at)] for t, at in matrix.model_spec.term_indices.items()}
    if "1" in terms:  # changes no slope, and keeps a date such as 20240131 apart from the intercept
        terms = {t: part if t == "1" else part - part.mean(axis=0) for t, part in terms.items()}
    offered = [name for name in terms if name != "1"]
    chosen = [name for name in offered if term is None or _key(name) == _key(term)]
    if len(chosen) != 1:
        problem = (
            "Name the term to test with --term, or give --contrast-formula."
            if term is None
            else (f"--formula has no term {term!r}.{suggestion(term, offered)}")
        )
        raise UsageError(f"{problem} Its terms: {listing(offered, 20)}.")
    name = chosen[0]
    tested = terms.pop(name)
    if not tested.size:
        raise DataError(f"{sheet.name}: {name!r} has one level among the samples in use.")
    if above := [other for other in terms if _key(name) < _key(other)]:
        sheet.log.warn(
            f"{name!r} also occurs in {listing(above)}, so it is tested where the other factors "
            "are at their first level (or 0), not on average."
        )
    nuisance = {"" if other == "1" else other: part for other, part in terms.items()}
    fixed = np.hstack([values[:, :0], *nuisance.values()])
    if rank(fixed, np.ones((len(fixed), 1))) > rank(fixed):
        sheet.log.warn(
            f"--formula has no intercept beside {name!r}, so the test is against zero expression, "
            "not of a difference. Unless the values are log ratios, remove the 0 or -1."
        )
    if redundant := fixed.shape[1] - rank(fixed):
        sheet.log.warn(
            f"--formula has {counted(redundant, 'redundant column')}, which the fit ignores: from "
            "nested or empty levels, or from a large number that needs center()."
        )
    factors = _fitted_factors(formula, fixed, sheet)
    at = next(at for t, at in matrix.model_spec.term_indices.items() if str(t) == name)
    coefficients = listing(matrix.columns[list(at)])
    description = f"{coefficients} in {formula.strip()} over {len(values)} samples"
    question = Question("f_test", term=name)
    if len(at) == 1:
        question = Question("term", term=name, up=above_zero(f"the coefficient {coefficients}"))
    return Terms(name, description, name, tested, nuisance, question, factors)


def _model_matrix(formula: str, sheet: Sheet) -> Any:
    data: dict[str, Any] = {}
    for column in formula_columns(formula, sheet):
        if sheet.is_numeric(column):
            data[column] = sheet.numbers(column, "")
            _warn_if_labels(sheet, column, formula)
        else:
            levels, codes = sheet.factor(column)
            data[column] = pd.Categorical.from_codes(codes.tolist(), pd.Index(levels))
    frame = pd.DataFrame(data, index=range(sheet.rows.size))
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # values that are not finite are reported by us
            return _parse(formula).get_model_matrix(frame, na_action="ignore")
    except Exception as error:  # a formula is an expression, and can raise anything
        raise DataError(
            f"{sheet.name}: cannot build --formula {formula!r}: {_first_line(error)}. "
            f"The columns: {listing(sheet.columns, 40)}."
        ) from error


def _warn_if_labels(sheet: Sheet, column: str, formula: str) -> None:
    """Batches and pairs are often numbered 1, 2, 3, and a slope on those numbers is a mistake."""
    values = np.unique(sheet.numbers(column, ""))
    consecutive = values.size > 2 and values[0] in (0, 1) and (np.diff(values) == 1).all()
    if consecutive and f"C({column}" not in formula.replace("`", ""):
        sheet.log.warn(
            f"Column {column!r} holds the numbers {values[0]:g} to {values[-1]:g}, and --formula "
            f"fits a slope on them. If they are labels, write C({column})."
        )
