"""The value of a formula's variable, computed from its syntax tree and never by running it."""

from __future__ import annotations

import ast
import operator
import re
import warnings
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from shrinkcli.design.formulas.functions import CONSTANTS, FUNCTIONS, Factor, numeric
from shrinkcli.design.formulas.syntax import FormulaError, Variable
from shrinkcli.design.sheet import Sheet
from shrinkcli.log import suggestion
from shrinkcli.tables import Floats

# A factor, one number for each sample, or the numbered columns of a spline or polynomial.
Value = Factor | Floats | dict[int, Floats]

OPERATORS: dict[type[ast.AST], Callable[..., Any]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.FloorDiv: operator.floordiv,
    ast.Mod: operator.mod,
    ast.Pow: operator.pow,
    ast.USub: operator.neg,
    ast.UAdd: operator.pos,
    ast.BitAnd: np.logical_and,
    ast.BitOr: np.logical_or,
    ast.Eq: operator.eq,
    ast.NotEq: operator.ne,
    ast.Lt: operator.lt,
    ast.LtE: operator.le,
    ast.Gt: operator.gt,
    ast.GtE: operator.ge,
}
PACKAGE = re.compile(r"^(np\.|(base|stats|splines)::)")


def columns_of(variable: Variable, sheet: Sheet) -> list[str]:
    """The columns that a variable reads, as the sheet spells them."""

    def names_under(node: ast.AST) -> Iterator[str]:
        if (name := _column_at(node, variable, sheet)) is not None:
            yield name
        elif isinstance(node, ast.Call):
            for child in (*node.args, *node.keywords):
                yield from names_under(child)
        else:
            for part in ast.iter_child_nodes(node):
                yield from names_under(part)

    return list(dict.fromkeys(map(sheet.column_named, names_under(variable.tree))))


def _column_at(node: ast.AST, variable: Variable, sheet: Sheet) -> str | None:
    match node:
        case ast.Name(identifier):
            name = variable.names.get(identifier, identifier)
            if variable.is_column or name in sheet.columns or _unqualified(name) not in CONSTANTS:
                return name
        case ast.Call(ast.Name(identifier), [ast.Constant(str(name))]):
            if variable.names.get(identifier) == "Q":  # formulaic's way to quote a name
                return name
    return None


def _unqualified(name: str) -> str:
    return PACKAGE.sub("", name)


def evaluate(variable: Variable, sheet: Sheet) -> Value:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # values that are not finite are reported below
            return _checked(_value_at(variable.tree, variable, sheet), sheet)
    except (ValueError, TypeError, LookupError, ArithmeticError, RecursionError) as error:
        # Python's own message for wrong arguments starts with the name of our function.
        cause = re.sub(r"^[\w.<>]+\(\) ", "", str(error).partition("\n")[0].rstrip("."))
        raise FormulaError(f"cannot use {variable.text!r}: {cause}") from error


def _checked(value: Any, sheet: Sheet) -> Value:
    if isinstance(value, Factor):
        columns = [numeric(value.codes)]
    elif isinstance(value, dict):
        columns = list(value.values())
    else:
        value = numeric(value)
        columns = [value]
    if any(column.shape != sheet.rows.shape for column in columns):
        raise FormulaError("it does not give a value for each sample")
    if not (finite := np.asarray(np.isfinite(columns).all(axis=0))).all():
        raise FormulaError(f"it is missing or infinite for sample {sheet.names(~finite)[0]!r}")
    checked: Value = value
    return checked


def _value_at(node: ast.AST, variable: Variable, sheet: Sheet) -> Any:
    def value(child: ast.AST) -> Any:
        return _value_at(child, variable, sheet)

    if (column := _column_at(node, variable, sheet)) is not None:
        return _column(column, sheet)
    match node:
        case ast.Name(identifier):
            return CONSTANTS[_unqualified(variable.names[identifier])]
        case ast.Constant(str() | int() | float() as constant):
            return constant
        case ast.List(items) | ast.Tuple(items):
            return [value(item) for item in items]
        case ast.UnaryOp(sign, operand) if type(sign) in OPERATORS:
            return OPERATORS[type(sign)](numeric(value(operand)))
        case ast.BinOp(left, sign, right) if type(sign) in OPERATORS:
            return OPERATORS[type(sign)](numeric(value(left)), numeric(value(right)))
        case ast.Compare(left, [sign], [right]) if type(sign) in OPERATORS:
            return _compared(value(left), sign, value(right))
        case ast.Call(ast.Name(identifier), arguments, keywords) if all(k.arg for k in keywords):
            function = _function(variable.names[identifier])
            named = {_keyword(variable.names[str(k.arg)]): value(k.value) for k in keywords}
            return function(*map(value, arguments), **named)
    raise FormulaError("only columns, numbers, arithmetic and the listed functions are allowed")


def _column(name: str, sheet: Sheet) -> Factor | Floats:
    numbers = sheet.numbers(name, "") if sheet.is_numeric(name) else None
    if numbers is not None and not sheet.is_categorical(name):
        return numbers
    return Factor(*sheet.factor(name), numbers=numbers)


def _compared(left: Any, sign: ast.cmpop, right: Any) -> Any:
    compare = OPERATORS[type(sign)]
    if isinstance(left, Factor) and isinstance(right, str) and type(sign) in (ast.Eq, ast.NotEq):
        return compare(left.codes, left.levels.index(left.level_named(right)))
    return compare(numeric(left), numeric(right))


def _function(name: str) -> Callable[..., Any]:
    if _unqualified(name) not in FUNCTIONS:
        raise FormulaError(
            f"{name!r} is not one of a formula's functions, such as factor, relevel, ns, poly, "
            f"log2, scale and I.{suggestion(name, FUNCTIONS)} Add anything else to the sheet as a "
            "column"
        )
    return FUNCTIONS[_unqualified(name)]


def _keyword(name: str) -> str:
    """R's `Boundary.knots` is `boundary_knots`."""
    return name.lower().replace(".", "_")
