"""Python keywords from the declarations in `settings`, checked as the command line checks them."""

from __future__ import annotations

import inspect
import textwrap
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import wraps
from numbers import Real
from typing import Any, TypeVar, cast

import numpy as np

from shrinkcli import settings
from shrinkcli.errors import UsageError
from shrinkcli.settings.option import Declaration, flag
from shrinkcli.settings.reading import replicates

Function = TypeVar("Function", bound=Callable[..., Any])


def takes(*wanted: str) -> Callable[[Function], Function]:
    """Fill a function's `**options` with these settings, and show them in its signature."""
    declared = settings.declared(*wanted)

    def decorate(function: Function) -> Function:
        own = inspect.signature(function)
        added = [
            inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=_default(option))
            for name, option in declared.items()
        ]
        signature = own.replace(parameters=[*own.parameters.values()][:-1] + added)
        plain = {
            n: type(p.default) for n, p in own.parameters.items() if type(p.default) in (bool, str)
        }

        @wraps(function)
        def call(*arguments: Any, **keywords: Any) -> Any:
            given = signature.bind(*arguments, **keywords).arguments
            for name, option in declared.items():
                given[name] = _checked(name, option, given.get(name, _default(option)))
            for name, kind in plain.items():
                if name in given:
                    given[name] = _one(name, kind, given[name])
            return function(**given)

        call.__signature__ = signature  # type: ignore[attr-defined]
        call.__doc__ = _with_options(function.__doc__, declared)
        return cast(Function, call)

    return decorate


def _with_options(docstring: str | None, declared: Mapping[str, Declaration]) -> str:
    """Append each declared keyword's help, as a section of a NumPy-style docstring."""
    lines = [inspect.cleandoc(docstring or ""), "", "Other Parameters", "----------------"]
    for name, option in declared.items():
        lines.append(f"{name} : {_accepted(option)}, default {_default(option)!r}")
        text = option.help
        if option.estimator:
            text += ", as 'NAME' or 'NAME:key=value,...'. `shrinkcli methods` lists the names."
        elif option.metavar:
            text += f" On the command line: {flag(name)} {option.metavar}."
        lines += ["    " + line for line in textwrap.wrap(text, 84, break_on_hyphens=False)]
    return "\n".join(lines)


def _accepted(option: Declaration) -> str:
    if option.choices:
        return " or ".join(map(repr, option.choices))
    if _is_replicates(option.type):
        return "float, or a pair of them"
    one = "pair of str" if option.pair else option.type.__name__
    return f"{one}, or a list of them" if option.repeatable and option.type is not dict else one


def _is_replicates(kind: object) -> bool:
    return kind is replicates


def _default(option: Declaration) -> Any:
    return None if option.repeatable else option.default


def _checked(name: str, option: Declaration, value: Any) -> Any:
    """Where several values are allowed, one may stand alone."""
    if option.type is dict:
        try:
            return {str(role): str(column) for role, column in dict(value or {}).items()}
        except (TypeError, ValueError):
            raise _refusal(name, "a dict, such as {'mean': 'logFC'}", value) from None
    if option.pair and not option.repeatable and value is not None:
        given = _checked(name, replace(option, repeatable=True), value)
        if len(given) != 1:
            raise _refusal(name, "one pair", value)
        return given[0]
    if not option.repeatable:
        return None if value is None and option.default is None else _one(name, option.type, value)
    if value is None or (isinstance(value, str | list | tuple) and not value):
        return ()
    if hasattr(value, "to_frame") and getattr(value, "name", None) and hasattr(value, "index"):
        raise _refusal(name, "names, not the sheet's column itself", value)
    several = hasattr(value, "__iter__") and not isinstance(value, str | bytes | Mapping)
    items = list(value) if several else [value]
    if not option.pair:
        return tuple(_one(name, option.type, item) for item in items)
    pairs = items if all(isinstance(item, list | tuple) for item in items) else [items]
    if any(len(pair) != 2 for pair in pairs):
        what = str(option.metavar).lower().replace(" ", ", ")
        raise UsageError(f"{name} takes ({what}), or a list of such pairs.")
    return tuple((str(first), str(second)) for first, second in pairs)


def _one(name: str, kind: Any, value: Any) -> Any:
    if kind is bool:
        if value is None or (isinstance(value, Real | np.bool_) and value in (0, 1)):
            return bool(value)
        raise _refusal(name, "True or False", value)
    if _is_replicates(kind):
        if isinstance(value, str):  # as a run record has it
            return replicates(value)
        sizes = value if isinstance(value, list | tuple | np.ndarray) else [value]
        return replicates(",".join(repr(_one(name, float, size)) for size in sizes))
    if kind is str:
        if isinstance(value, str | Real):  # a DataFrame's columns may be numbered
            return str(value)
        raise _refusal(name, "a name as text", value)
    if isinstance(value, bool) or not isinstance(value, Real):
        raise _refusal(name, "a number", value)
    if kind is int and not float(value).is_integer():
        raise _refusal(name, "a whole number", value)
    return kind(value)


def _refusal(name: str, wanted: str, value: Any) -> UsageError:
    shown = repr(value) if isinstance(value, str | Real | None) else f"a {type(value).__name__}"
    return UsageError(f"{name} takes {wanted}, not {shown}.")
