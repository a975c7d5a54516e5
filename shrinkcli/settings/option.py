"""How an option is declared. Its flag, its help and its Python keyword all come from here."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field, fields
from typing import Any, Literal

from shrinkcli.errors import UsageError

# Which commands take an option: those that read any file, a gene table or a matrix, those that
# prepare one, those that shrink, `test` alone, or all that run in parallel.
Scope = Literal["file", "table", "matrix", "preparation", "shrinkage", "test", "threads"]
Heading = Literal["Input", "Design", "Method", "Null", "Gene sets", "Output", "Cluster"]


@dataclass(frozen=True)
class Declaration:
    default: Any
    help: str
    scope: Scope
    heading: Heading
    type: type  # bool, int, float or str; dict for a repeatable KEY=VALUE
    metavar: str | None = None
    choices: tuple[str, ...] = ()
    repeatable: bool = False
    pair: bool = False  # each use takes two values
    negatable: bool = False  # --x and --no-x, with None for neither
    estimator: str | None = None  # the value names an estimator of this kind


def option(default: Any, text: str, *, scope: Scope, heading: Heading, **more: Any) -> Any:
    """A field of a settings class. The type is the default's, unless given."""
    more.setdefault("repeatable", default == ())
    more.setdefault("type", str if default in (None, ()) else type(default))
    metadata = {"option": Declaration(default, text, scope, heading, **more)}
    if more["type"] is dict:
        return field(default_factory=dict, metadata=metadata)
    return field(default=default, metadata=metadata)


def declarations(*classes: type) -> Iterator[tuple[str, Declaration]]:
    for kind in classes:
        yield from ((f.name, f.metadata["option"]) for f in fields(kind) if f.metadata)


def flag(name: str) -> str:
    return "--" + name.replace("_", "-")


def check_choices(settings: object) -> None:
    for name, declared in declarations(type(settings)):
        value = getattr(settings, name)
        if declared.choices and value not in (*declared.choices, declared.default):
            offer = " or ".join(map(repr, declared.choices))
            raise UsageError(f"{flag(name)} must be {offer}, not {value!r}.")
