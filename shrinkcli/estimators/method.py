"""How a method and its options are described, and how a user's choice of them is parsed.

This module imports nothing heavy, so that listing the methods is instant.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from importlib import import_module
from typing import Any

from msgspec import Struct

from shrinkcli.errors import UsageError


@dataclass(frozen=True)
class Option:
    """A typed option, given as `name=value`: one of `choices`, or else a value of `type`."""

    name: str
    default: Any
    help: str
    choices: tuple[str, ...] = ()
    type: Callable[[str], Any] | None = None  # bool, int, float or str
    least: float = -math.inf
    most: float = math.inf

    def parse(self, text: str) -> Any:
        if text in self.choices:
            return text
        if self.type is bool and text.lower() in ("true", "false"):
            return text.lower() == "true"
        if self.type is None or self.type is bool:
            raise ValueError(text)
        value = self.type(text)
        if isinstance(value, int | float) and not (
            math.isfinite(value) and self.least <= value <= self.most
        ):
            raise ValueError(text)
        return value

    @property
    def accepts(self) -> str:
        nouns: dict[Any, str] = {bool: "true|false", int: "an integer", float: "a number"}
        typed = nouns.get(self.type, "a name") if self.type else ""
        if math.isfinite(self.least):
            typed += f" from {self.least:g}"
            if math.isfinite(self.most):
                typed += f" to {self.most:g}"
        return " or ".join(filter(None, ["|".join(self.choices), typed]))


class Method(Struct, frozen=True):
    """An estimator's name, options and limits, and the function that fits it."""

    name: str
    kind: str  # "variance", "mean" or "heterogeneity"
    summary: str
    fit: str | Callable[..., Any]  # or "module:function", imported on first use
    citation: str = ""
    options: tuple[Option, ...] = ()
    least_genes: int = 1
    # The median gene's df must exceed this number, which may be a function of the options.
    df_above: float | Callable[[Mapping[str, Any]], float] = 0.0
    limits: str = ""  # further limits, in words
    model_null: bool = False  # whether it has p-values of its own, for `--null model`
    # Permuting a changed gene inflates its variance. A method that passes this on to the other
    # genes would make the null too narrow, and is refitted on the null's pool of genes alone.
    refit_on_pool: bool = False


class Choice(Struct, frozen=True):
    """A method with the options that were given for it."""

    method: Method
    given: Mapping[str, Any] = {}

    @classmethod
    def parse(cls, method: Method, settings: str) -> Choice:
        """Read `key=value,key=value`."""
        known = {option.name: option for option in method.options}
        given = {}
        for setting in filter(None, settings.split(",")):
            key, _, text = (part.strip() for part in setting.partition("="))
            if key not in known:
                offer = f"Its options: {', '.join(known)}." if known else "It takes none."
                raise UsageError(f"Method {method.name!r} has no option {key!r}. {offer}")
            try:
                given[key] = known[key].parse(text)
            except ValueError:
                raise UsageError(
                    f"Option {key!r} of {method.name!r} takes {known[key].accepts}, not {text!r}."
                ) from None
        return cls(method, given)

    @property
    def options(self) -> dict[str, Any]:
        """The value of every option: the one given, or else the default."""
        return {
            option.name: self.given.get(option.name, option.default)
            for option in self.method.options
        }

    @property
    def df_above(self) -> float:
        limit = self.method.df_above
        return limit(self.options) if callable(limit) else limit

    def fit(self, *data: Any) -> Any:
        """Call the method's function on the data, with every option as a keyword."""
        function = self.method.fit
        if isinstance(function, str):
            module, _, name = function.partition(":")
            function = getattr(import_module(module), name)
        assert callable(function)
        keywords = {name.replace("-", "_"): value for name, value in self.options.items()}
        return function(*data, **keywords)

    def __str__(self) -> str:
        settings = ",".join(f"{key}={show(value)}" for key, value in self.given.items())
        return f"{self.method.name}:{settings}" if settings else self.method.name


def show(value: Any) -> str:
    """An option's value as the user would type it."""
    if isinstance(value, bool):
        return str(value).lower()
    return repr(value).removesuffix(".0") if isinstance(value, float) else str(value)
