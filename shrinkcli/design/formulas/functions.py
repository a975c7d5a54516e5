"""The functions and constants that a formula may name. docs/designs.md lists them for users."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
from formulaic.transforms import TRANSFORMS
from msgspec import Struct
from msgspec.structs import replace

from shrinkcli.design.formulas.splines import natural_spline
from shrinkcli.design.formulas.syntax import FormulaError
from shrinkcli.design.names import matching
from shrinkcli.log import listing
from shrinkcli.tables import Floats, Ints


class Factor(Struct, frozen=True):
    levels: list[str]  # the first is the baseline
    codes: Ints
    coding: Any = None  # one of formulaic's contrasts; None compares each level with the baseline
    numbers: Floats | None = None  # of a column of numbers that the input marks as categories

    @property
    def cells(self) -> list[str]:
        return [self.levels[code] for code in self.codes.tolist()]

    def level_named(self, name: Any) -> str:
        level = matching(level_name(name), self.levels)
        if level is None:
            raise FormulaError(
                f"no sample in use has the level {level_name(name)!r}. The levels: "
                f"{listing(self.levels, 40)}"
            )
        return level

    def in_order(self, levels: list[str]) -> Factor:
        codes = np.array([levels.index(cell) for cell in self.cells], dtype=np.int64)
        return replace(self, levels=levels, codes=codes)


def level_name(value: Any) -> str:
    """A number as R names its level: 24, not 24.0."""
    return value if isinstance(value, str) else f"{float(value):.15g}"


def numeric(value: Any) -> Floats:
    if isinstance(value, Factor):
        if value.numbers is None:
            raise FormulaError(f"it needs numbers, and got the levels {listing(value.levels)}")
        return value.numbers
    return np.asarray(value, dtype=np.float64)


def _factor(x: Any, levels: Any = None) -> Factor:
    if isinstance(x, Factor):
        factor = replace(x, numbers=None)
    else:
        values, codes = np.unique(numeric(x), return_inverse=True)
        factor = Factor([level_name(value) for value in values], codes)
    if levels is None:
        return factor
    # A level that is named but has no sample, perhaps after --drop, has no coefficient.
    named = (matching(level_name(level), factor.levels) for level in levels)
    order = list(dict.fromkeys(level for level in named if level is not None))
    if unnamed := [level for level in factor.levels if level not in order]:
        raise FormulaError(f"its levels leave out {listing(unnamed)}. Add them, or use --drop")
    return factor.in_order(order)


def _coded_factor(x: Any, contrasts: Any = None, levels: Any = None) -> Factor:
    return replace(_factor(x, levels), coding=contrasts)


def _relevel(x: Any, ref: Any) -> Factor:
    factor = _factor(x)
    # As in R, a bare number is a position. That is refused where it could be read as a level.
    if isinstance(ref, int) and 1 <= ref <= len(factor.levels):
        by_position = factor.levels[ref - 1]
        if str(ref) in factor.levels and by_position != str(ref):
            raise FormulaError(f"{ref} could be a level or a position. Put the level in quotes")
        ref = by_position
    baseline = factor.level_named(ref)
    return factor.in_order([baseline, *(level for level in factor.levels if level != baseline)])


def _treatment(base: Any = None, reference: Any = None) -> Any:
    """formulaic calls the baseline `base` in `contr.treatment`, and `reference` in `Treatment`."""
    level = reference if base is None else base
    return None if level is None else TRANSFORMS["Treatment"](level_name(level))


def _check_curves(x: Floats, curves: Any) -> None:
    if curves != int(curves) or curves < 1:
        raise FormulaError(f"its df or degree must be a whole number from 1, not {curves}")
    if curves >= (distinct := np.unique(x).size):
        raise FormulaError(
            f"{distinct} distinct values allow at most {distinct - 1} df. Ask for fewer, or use "
            "factor()"
        )


def _ns(x: Any, df: Any = None, knots: Any = None, boundary_knots: Any = None) -> dict[int, Floats]:
    x = numeric(x)
    lower, upper = (x.min(), x.max()) if boundary_knots is None else numeric(boundary_knots)
    if knots is None:
        df = 1 if df is None else df
        _check_curves(x, df)
        knots = np.quantile(x[(lower <= x) & (x <= upper)], np.arange(1, df) / df)
    knots = np.atleast_1d(numeric(knots))
    _check_curves(x, knots.size + 1)
    if not ((lower < knots) & (knots < upper)).all():
        raise FormulaError(
            f"its knots must lie between {lower:g} and {upper:g}, and ties can put one at an end. "
            "Ask for fewer df, or give knots=c(...)"
        )
    return _numbered(natural_spline(x, knots, lower, upper))


def _poly(x: Any, degree: Any = 1, raw: bool = False) -> dict[int, Floats]:
    _check_curves(numeric(x), degree)
    return _numbered(np.asarray(TRANSFORMS["poly"](numeric(x), int(degree), raw=raw)))


def _numbered(columns: Floats) -> dict[int, Floats]:
    return dict(enumerate(columns.T, start=1))


def _formulaic_spline(name: str) -> Callable[..., Any]:
    def spline(x: Any, *arguments: Any, **keywords: Any) -> Any:
        x = numeric(x)
        if any(
            isinstance(size, int) and size > x.size for size in (*arguments, keywords.get("df"))
        ):
            raise FormulaError("it has more df than there are samples")
        return TRANSFORMS[name](x, *arguments, **keywords)

    return spline


def _on_numbers(function: Callable[..., Any], arguments: int = 1) -> Callable[..., Any]:
    def applied(*values: Any) -> Any:
        if len(values) != arguments:
            raise FormulaError(f"it takes {arguments} and got {len(values)} arguments")
        return function(*map(numeric, values))

    return applied


def _rescaling(name: str) -> Callable[..., Any]:
    return lambda x, *arguments, **keywords: TRANSFORMS[name](numeric(x), *arguments, **keywords)


def _log(x: Any, base: Any = np.e) -> Any:
    return np.log(numeric(x)) / np.log(numeric(base))


_OF_ONE_NUMBER = "log2 log10 log1p exp exp2 sqrt square abs floor sin cos mean median min max"
_CODINGS = {
    "contr.treatment": _treatment,
    "Treatment": _treatment,
    **{f"contr.{n}": getattr(TRANSFORMS["contr"], n) for n in ("sum", "helmert", "diff", "poly")},
    **{name: TRANSFORMS[name] for name in ("Sum", "Helmert", "Diff", "Poly")},
    "contr.SAS": TRANSFORMS["contr"].SAS,
}
FUNCTIONS: dict[str, Callable[..., Any]] = {
    "factor": _factor,
    "as.factor": _factor,
    "C": _coded_factor,
    "relevel": _relevel,
    "ns": _ns,
    "poly": _poly,
    **{name: _formulaic_spline(name) for name in ("bs", "cr", "cs", "cc")},
    **{name: _rescaling(name) for name in ("center", "scale", "standardize")},
    "I": lambda x: x,
    "c": lambda *items: list(items),
    "as.numeric": numeric,
    "log": _log,
    **{name: _on_numbers(getattr(np, name)) for name in _OF_ONE_NUMBER.split()},
    **{name: _on_numbers(getattr(np, name), 2) for name in ("power", "minimum", "maximum")},
    **_CODINGS,
}
CONSTANTS: dict[str, Any] = {
    **dict.fromkeys(("TRUE", "True", "T"), True),
    **dict.fromkeys(("FALSE", "False", "F"), False),
    "pi": np.pi,
    # A coding can be named without brackets, as in C(batch, contr.sum).
    **{name: coding() for name, coding in _CODINGS.items()},
}
