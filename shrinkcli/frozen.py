"""Frozen dataclasses that are quick to define.

`dataclass(frozen=True)` compiles six methods for each class, which over the whole package is a
sixth of a typical run. Here all classes share them.
"""

from __future__ import annotations

from dataclasses import MISSING, FrozenInstanceError, dataclass, field, fields
from typing import TYPE_CHECKING, Any, TypeVar

if TYPE_CHECKING:
    from typing_extensions import dataclass_transform
else:

    def dataclass_transform(**_):
        return lambda decorator: decorator


T = TypeVar("T")


def _fill(self: Any, /, *values: object, **named: object) -> None:
    names, own = self.__match_args__, vars(self)
    own.update(zip(names, values, strict=False), **named)
    if len(own) != len(values) + len(named) or not named.keys() <= {*names}:
        raise TypeError(f"{type(self).__name__} takes each of {names} at most once")
    for name in names if len(own) < len(names) else ():
        if name not in own:
            own[name] = _default(self.__dataclass_fields__[name])
    if hasattr(self, "__post_init__"):
        self.__post_init__()


def _default(declared: Any) -> object:
    if declared.default_factory is not MISSING:
        return declared.default_factory()
    if declared.default is MISSING:
        raise TypeError(f"{declared.name!r} is missing")
    return declared.default


def _refuse(self: Any, name: str, _value: object = None) -> None:
    raise FrozenInstanceError(f"cannot change {name!r} of a {type(self).__name__}")


def _values(self: Any) -> tuple[object, ...]:
    return tuple(getattr(self, each.name) for each in fields(self) if each.compare)


def _equal(self: Any, other: object) -> Any:
    return _values(self) == _values(other) if type(other) is type(self) else NotImplemented


def _text(self: Any) -> str:
    shown = (f"{each.name}={getattr(self, each.name)!r}" for each in fields(self) if each.repr)
    return f"{type(self).__qualname__}({', '.join(shown)})"


_SHARED = {
    "__init__": _fill,
    "__setattr__": _refuse,
    "__delattr__": _refuse,
    "__eq__": _equal,
    "__hash__": lambda self: hash(_values(self)),
    "__repr__": _text,
}


@dataclass_transform(frozen_default=True, field_specifiers=(field,))
def frozen(cls: type[T]) -> type[T]:
    for name, method in _SHARED.items():
        if name not in vars(cls):
            setattr(cls, name, method)
    cls.__doc__ = cls.__doc__ or cls.__name__  # or `dataclass` works one out from the signature
    return dataclass(init=False, eq=False, repr=False)(cls)
