"""Find estimators by name: the built-in ones, then other packages' plug-ins."""

from __future__ import annotations

from functools import cache

from shrinkcli.errors import UsageError
from shrinkcli.estimators import heterogeneity, mean, variance
from shrinkcli.estimators.method import Choice, Method
from shrinkcli.log import suggestion

ENTRY_POINT_GROUP = "shrinkcli.estimators"
BUILT_IN: tuple[Method, ...] = (*variance.METHODS, *mean.METHODS, *heterogeneity.METHODS)
ALIASES: dict[str, str] = variance.ALIASES


@cache
def plug_ins() -> tuple[tuple[Method, ...], tuple[str, ...]]:
    """The methods that other packages register, and a line for each that cannot be used."""
    from importlib.metadata import entry_points

    methods: list[Method] = []
    problems = []
    for entry in sorted(entry_points(group=ENTRY_POINT_GROUP), key=lambda entry: entry.name):
        label = f"The plug-in {entry.name!r} ({entry.value})"
        try:
            method = entry.load()
        except Exception as error:  # someone else's bug must not take the other methods down
            problems.append(f"{label} failed to load: {error}.")
            continue
        if not isinstance(method, Method):
            problems.append(f"{label} was not made by a function of shrinkcli.plugin.")
        elif method.name in {*ALIASES, *(known.name for known in (*BUILT_IN, *methods))}:
            problems.append(f"{label} is ignored: the name {method.name!r} is taken.")
        else:
            methods.append(method)
    return tuple(methods), tuple(problems)


def methods(kind: str | None = None) -> list[Method]:
    """All methods of a kind, or of any kind."""
    plugged_in, _ = plug_ins()
    return [method for method in (*BUILT_IN, *plugged_in) if kind in (None, method.kind)]


def choose(kind: str, text: str) -> Choice:
    """Parse `NAME[:key=value,...]`."""
    name, _, settings = text.strip().partition(":")
    if kind == "variance" and name.lower() in ALIASES:
        name, _, preset = ALIASES[name.lower()].partition(":")
        settings = f"{preset},{settings}"
    # Scanning for plug-ins is slow, so a built-in name never does it.
    built_in = (m for m in BUILT_IN if m.kind == kind and m.name == name.lower())
    method = next(built_in, None) or next((m for m in methods(kind) if m.name == name), None)
    if method is None:
        raise UsageError(unknown_method(name, kind))
    return Choice.parse(method, settings)


def unknown_method(name: str, kind: str | None) -> str:
    names = list(dict.fromkeys(method.name for method in methods(kind)))
    what = f"{kind} method" if kind else "method"
    message = f"There is no {what} {name!r}.{suggestion(name, names)}"
    _, plug_in_problems = plug_ins()  # one of these may be why the name is unknown
    return " ".join([message, f"Choose from: {', '.join(names)}.", *plug_in_problems])
