"""Read a formula as terms, each a product of variables such as `batch` or `ns(time, 3)`."""

from __future__ import annotations

import ast
import re

import formulaic
from msgspec import Struct

from shrinkcli.settings.text import visible

_QUOTED = r"`[^`]+`"
_STRING = r"""'[^']*'|"[^"]*\""""
_NAME = r"(?:\w+::)?[^\W\d][\w.]*"  # R's names may hold dots, and begin with their package
_OPERATOR = re.compile(r"\s*(%in%|(\^|\*\*)\s*[1-9](?![\w.])|[-+*/:()]|[01](?![\w.]))")
_COLUMN = re.compile(rf"\s*({_QUOTED}|[\w.]+)")
_CALL = re.compile(rf"\s*(?:{_NAME}\s*\(|\{{)")
_BRACKET = re.compile(rf"{_QUOTED}|{_STRING}|(?P<open>[({{])|(?P<close>[)}}])")
_PART_OF_CALL = re.compile(rf"{_STRING}|(?P<name>{_QUOTED}|(?<![\w.]){_NAME})|\^|%%|(?<=\d)L\b")
_IN_PYTHON = {"^": "**", "%%": "%", "L": ""}


class FormulaError(ValueError):
    """What is wrong with a formula. The caller adds which formula it is."""


class Variable(Struct, frozen=True):
    """A column, or an expression in columns."""

    text: str  # as written, with regular spacing
    # Its syntax tree holds identifiers of our own, since a column's name may be anything.
    tree: ast.expr
    names: dict[str, str]  # what each identifier stands for

    @property
    def is_column(self) -> bool:
        return isinstance(self.tree, ast.Name)


class Formula(Struct, frozen=True):
    variables: dict[str, Variable]  # by placeholder
    expanded: formulaic.Formula  # over the placeholders

    @property
    def terms(self) -> list[list[str]]:
        """The placeholders in each term. The intercept has none."""
        terms = ([factor.expr for factor in term.factors] for term in self.expanded)
        return [[name for name in term if name in self.variables] for term in terms]

    def name_of(self, term: list[str]) -> str:
        return ":".join(self.variables[placeholder].text for placeholder in term)


def parse_formula(text: str) -> Formula:
    rest = visible(text).removeprefix("~")
    placeholders: dict[str, str] = {}
    variables: dict[str, Variable] = {}
    tokens = []
    while rest.strip():
        if operator := _OPERATOR.match(rest):
            tokens.append(operator[1])
            rest = rest[operator.end() :]
            continue
        variable, rest = _next_variable(rest)
        placeholder = placeholders.setdefault(variable.text, f"v{len(placeholders)}")
        variables[placeholder] = variable
        tokens.append(placeholder)
    try:
        return Formula(variables, formulaic.Formula(" ".join(tokens)))
    except (formulaic.errors.FormulaicError, RecursionError) as error:
        raise FormulaError(
            "an operator or a bracket is missing or out of place. Write it like '~ batch + a * b', "
            "with backticks around a name that holds a space or a sign"
        ) from error


def _next_variable(text: str) -> tuple[Variable, str]:
    """The variable at the start of the text, and the text that follows it."""
    if _CALL.match(text):
        end = _end_of_call(text)
        return _expression(text[:end].strip()), text[end:]
    if column := _COLUMN.match(text):
        name = column[1].strip("`")
        return Variable(name, ast.Name("column"), {"column": name}), text[column.end() :]
    sign = text.strip()[0]
    if sign == "~":
        raise FormulaError("it takes only a right-hand side, such as '~ a + b'")
    if sign == "|":
        raise FormulaError("it holds fixed terms only. Give random factors with --random")
    raise FormulaError(f"{sign!r} is out of place. Put backticks around a name that holds it")


def _end_of_call(text: str) -> int:
    depth = 0
    for match in _BRACKET.finditer(text):
        depth += bool(match["open"]) - bool(match["close"])
        if match["close"] and depth == 0:
            return match.end()
    raise FormulaError("a bracket is not closed")


def _expression(text: str) -> Variable:
    """R's calls and arithmetic are Python's, once the names and a few signs are replaced."""
    written: dict[str, str] = {}

    def translated(part: re.Match[str]) -> str:
        if not part["name"]:
            return _IN_PYTHON.get(part[0], part[0])
        identifier = f"name_{len(written)}"
        written[identifier] = part["name"]
        return identifier

    inner = text[1:-1].strip() if text.startswith("{") else text
    try:
        tree = ast.parse(_PART_OF_CALL.sub(translated, inner), mode="eval").body
        tidied = ast.unparse(tree)
    except (SyntaxError, ValueError, RecursionError, MemoryError) as error:
        raise FormulaError(f"{text!r} is not a well-formed expression") from error
    tidied = re.sub(r"\bname_\d+", lambda match: written.get(match[0], match[0]), tidied)
    names = {identifier: name.strip("`") for identifier, name in written.items()}
    return Variable(tidied, tree, names)
