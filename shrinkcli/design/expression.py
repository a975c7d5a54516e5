"""Read a contrast such as `late = (d7 - c7) - (d1 - c1)` as weights on names. Nothing is run."""

from __future__ import annotations

import re
from collections import defaultdict

from msgspec import Struct

from shrinkcli.design.sheet import as_number
from shrinkcli.errors import UsageError

_WITH_EXPONENT = r"[\d.]+[eE][-+]\d+(?![\w.])"
# Within a name, signs can stand in the call of factor(time)24, and in the level of g[T.anti-X].
_CALL = r"(?<=[^\W\d])\((?:[^()]|\([^()]*\))*\)(?=[\w\[])"
_BRACKETED = r"\[[^\]]*\]"
TOKEN = re.compile(
    r"\s*(?:`(?P<quoted>[^`]+)`|(?P<intercept>\(Intercept\))|(?P<sign>[-+*/()−])"
    rf"|(?P<word>{_WITH_EXPONENT}|(?:{_CALL}|{_BRACKETED}|[^\s`()*/+−=-])+))"
)
DEEPEST = 50
CONSTANT = ""  # the key of a bare number among the weights; no name is empty

Weights = dict[str, float]


class Contrast(Struct, frozen=True):
    label: str
    text: str
    weights: Weights


def parse_contrast(given: str) -> Contrast:
    # A label stands before the first equals sign.
    labelled = re.fullmatch(r"\s*(`[^`]+`|[^=`]*?)\s*=(.*)", given, re.S)
    if labelled and labelled[1].count("(") > labelled[1].count(")"):
        labelled = None  # the sign belongs to an argument, as in ns(time, df=3)1
    text = " ".join((labelled[2] if labelled else given).split())
    try:
        parser = _Parser(_tokens(text))
        weights = parser.sum(0)
        if parser.tokens:
            raise ValueError(f"{parser.tokens[-1][1]!r} is out of place")
        if weights.pop(CONSTANT, 0) or not weights:
            raise ValueError("a bare number is no level")
        if not any(weights.values()):
            raise ValueError("its terms cancel")
        if not all(abs(weight) < 1e100 for weight in weights.values()):
            raise ValueError("a weight is too large")
    except ValueError as error:
        raise UsageError(
            f"Cannot read the contrast {given!r}: {error}. Write it like '(B + C)/2 - A', with "
            "backticks around a name that is a number or holds a space or a sign."
        ) from None
    return Contrast((labelled[1].strip("`") if labelled else "") or text, text, weights)


def _tokens(text: str) -> list[tuple[str, str]]:
    """The kind and text of each token, in reverse order, so that the parser can pop them."""
    found, at = [], 0
    while at < len(text):
        match = TOKEN.match(text, at)
        if match is None or match.lastgroup is None:
            raise ValueError(f"{text[at:].strip()[0]!r} is out of place")
        found.append((match.lastgroup, match[match.lastgroup]))
        at = match.end()
    return [(kind, "-" if (kind, word) == ("sign", "−") else word) for kind, word in found[::-1]]


class _Parser(Struct):
    """Recursive descent. Every value is a set of weights, and a number is a weight on CONSTANT."""

    tokens: list[tuple[str, str]]

    def _next_sign(self, signs: str) -> str | None:
        if self.tokens and self.tokens[-1][0] == "sign" and self.tokens[-1][1] in signs:
            return self.tokens.pop()[1]
        return None

    def sum(self, depth: int) -> Weights:
        total: Weights = defaultdict(float)
        sign: str | None = "+"
        while sign:
            for name, weight in self._product(depth).items():
                total[name] += weight if sign == "+" else -weight
            sign = self._next_sign("+-")
        return dict(total)

    def _product(self, depth: int) -> Weights:
        left = self._single(depth)
        while sign := self._next_sign("*/"):
            right = self._single(depth)
            if sign == "*" and set(left) == {CONSTANT}:
                left, right = right, left
            if set(right) != {CONSTANT}:
                raise ValueError("names can be multiplied or divided only by numbers")
            if sign == "/" and not right[CONSTANT]:
                raise ValueError("it divides by zero")
            factor = right[CONSTANT] if sign == "*" else 1 / right[CONSTANT]
            left = {name: weight * factor for name, weight in left.items()}
        return left

    def _single(self, depth: int) -> Weights:
        if depth > DEEPEST:
            raise ValueError("it is nested too deeply")
        if not self.tokens:
            raise ValueError("it ends too soon")
        kind, word = self.tokens.pop()
        if kind != "sign":
            number = as_number(word) if kind == "word" else None
            return {word: 1.0} if number is None else {CONSTANT: number}
        if word in "+-":
            return {k: -v if word == "-" else v for k, v in self._single(depth + 1).items()}
        if word != "(":
            raise ValueError(f"{word!r} is out of place")
        inner = self.sum(depth + 1)
        if not self._next_sign(")"):
            raise ValueError("a bracket is not closed")
        return inner
