"""A formula's model matrix, with the names by which users know its terms and coefficients."""

from __future__ import annotations

import re
from itertools import islice, permutations
from typing import Any

import numpy as np
import pandas as pd
from formulaic.transforms import C
from msgspec import Struct

from shrinkcli.design.formulas.evaluation import Value, columns_of, evaluate
from shrinkcli.design.formulas.functions import Factor
from shrinkcli.design.formulas.syntax import Formula, FormulaError, Variable
from shrinkcli.design.names import as_r_name
from shrinkcli.design.sheet import Sheet
from shrinkcli.tables import Floats

MOST_ORDERS = 24  # in which an interaction's variables are recognised: all, for up to four
# One variable's part of a coefficient's name, such as v0[T.treated]. A level may hold any sign.
_PART = re.compile(r"(v\d+)(?:\[(.*?)\])?(?::(?=v\d+(?:[\[:]|$))|$)", re.DOTALL)


class Coefficient(Struct, frozen=True):
    name: str  # as formulaic has it: g[T.b]:x
    name_in_r: str  # gb:x
    spellings: list[str]  # all others by which a contrast may name it


class Term(Struct, frozen=True):
    name: str  # empty for the intercept
    variables: list[str]  # their placeholders
    positions: list[int]  # of its coefficients


class ModelMatrix(Struct, frozen=True):
    formula: Formula
    values: dict[str, Value]  # of each variable, by placeholder
    columns: dict[str, list[str]]  # the sheet's columns that each variable reads
    matrix: Floats  # samples × coefficients
    coefficients: list[Coefficient]
    terms: list[Term]

    def columns_in(self, variables: list[str]) -> list[str]:
        return list(
            dict.fromkeys(name for variable in variables for name in self.columns[variable])
        )


def model_matrix(formula: Formula, sheet: Sheet) -> ModelMatrix:
    values = {name: evaluate(variable, sheet) for name, variable in formula.variables.items()}
    columns = {name: columns_of(variable, sheet) for name, variable in formula.variables.items()}
    context = {name: _for_formulaic(value) for name, value in values.items()}
    no_columns = pd.DataFrame(index=range(sheet.rows.size))
    try:
        built = formula.expanded.get_model_matrix(no_columns, context, na_action="ignore")
    except Exception as error:  # formulaic takes a coding unchecked, and may then raise anything
        cause = str(error).partition("\n")[0].rstrip(".")
        raise FormulaError(f"cannot code its factors: {cause}") from error
    positions = built.model_spec.term_indices
    terms = [
        Term(formula.name_of(variables), variables, list(positions[term]))
        for term, variables in zip(formula.expanded, formula.terms, strict=True)
    ]
    coefficients = [_coefficient(str(name), formula, values, columns) for name in built.columns]
    matrix = np.asarray(built, dtype=np.float64)
    return ModelMatrix(formula, values, columns, matrix, coefficients, terms)


def _for_formulaic(value: Value) -> Any:
    if not isinstance(value, Factor):
        return value
    return C(pd.Series(value.cells, dtype=object), value.coding, levels=value.levels)


def _coefficient(
    coded: str, formula: Formula, values: dict[str, Value], columns: dict[str, list[str]]
) -> Coefficient:
    if coded == "Intercept":
        return Coefficient(coded, "(Intercept)", ["(Intercept)", "X.Intercept."])
    styles = zip(
        *(
            _styles(formula.variables[name], values[name], columns[name], field)
            for name, field in _PART.findall(coded)
        ),
        strict=True,
    )
    own, in_r, *others = styles
    # R orders an interaction's variables by their first appearance anywhere in the formula.
    spellings = [
        ":".join(order)
        for parts in (own, in_r, *others)
        for order in islice(permutations(parts), MOST_ORDERS)
    ]
    spellings += [as_r_name(name) for name in spellings]
    return Coefficient(":".join(own), ":".join(in_r), spellings)


def _styles(variable: Variable, value: Value, columns: list[str], field: str) -> list[str]:
    """One variable's part of a coefficient's name: formulaic's, R's, and then the shorter forms.

    `field` is what formulaic puts in square brackets: T.level, a level, or a curve's number.
    """
    text, level = variable.text, field
    is_factor = isinstance(value, Factor)
    if isinstance(value, Factor) and field not in value.levels:
        level = field.removeprefix("T.")
    bracketed = f"[{field}]" if field else ""
    # Where formulaic reads the numbers itself, it names the level 24 as 24.0.
    as_float = re.sub(r"^(\[(?:[A-Z]\.)?-?\d+)\]$", r"\1.0]", bracketed) if is_factor else bracketed
    column = columns[0] if is_factor and len(columns) == 1 else text.replace("`", "")
    return [
        text + bracketed,
        _as_r_prints(variable) + level,
        text + level,
        text + as_float,
        column + bracketed,
        column + as_float,
        column + level,
        level if is_factor else column + level,
    ]


def _as_r_prints(variable: Variable) -> str:
    if variable.is_column:
        return variable.text
    text = variable.text.replace("'", '"').replace(" ** ", "^").replace(" / ", "/")
    return re.sub(r"(?<![=!<>])=(?!=)", " = ", text)
