"""Published results, for `meta`: the standard error from its column, from t or from an interval."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
from scipy import special

from shrinkcli.errors import DataError
from shrinkcli.formats.grid import key
from shrinkcli.inputs.moderated import moderating_tool
from shrinkcli.inputs.roles import SPREADS, Roles
from shrinkcli.log import Log
from shrinkcli.tables import Floats, GeneTable

LEVEL = 0.95
SOURCES = (("se",), ("t",), ("lower", "upper"))  # in order of preference


class ReportedTable(GeneTable, frozen=True):
    """Its variances are final, and must not be shrunk again."""

    variance_source: str = ""


def claim_reported(roles: Roles) -> bool:
    """Claim the columns of a finished result, unless the table has a variance still to shrink."""
    tool = moderating_tool(roles.grid)
    asked = [source for source in SOURCES[1:] if roles.named.keys() & set(source)]
    if not asked and roles.spread() not in ((None, "se") if tool else (None,)):
        return False
    source = next((s for s in asked or SOURCES if all(map(roles.candidates, s))), None)
    if source is None and not tool:
        return False
    if (
        source is None
        or not roles.candidates("mean")
        or roles.named.keys() & {*SPREADS} - {*source}
    ):
        raise DataError(
            f"{roles.grid.name} looks like a result table{f' of {tool}' if tool else ''}, but "
            "does not give one effect with one standard error, t statistic or interval. Name "
            "them with --column mean=NAME and se=NAME, t=NAME, or lower=NAME and upper=NAME."
        )
    for role in ("mean", *source):
        roles.claim(role)
    if "lower" in source:  # the df say whether it is a t interval
        roles.claim("df")
    return True


def standard_error(
    roles: Roles, numbers: Mapping[str, Floats], df: float | None, log: Log
) -> tuple[Floats, str]:
    """Each effect's standard error, and in words where it came from."""
    grid, mean = roles.grid, numbers["mean"]
    label = {role: repr(grid.label(column)) for role, column in roles.used.items()}
    if "se" in numbers:
        error, source = numbers["se"], label["se"]
        if key(source) == "lfcse" and "stat" not in map(key, grid.header):
            log.warn(
                f"{grid.name} has no column 'stat', so it may come from DESeq2's lfcShrink, whose "
                "effects are already pulled toward 0. Pool the tables of results()."
            )
    elif "t" in numbers:
        error, source = _from_t(roles, mean, numbers["t"]), f"{label['mean']} ÷ {label['t']}"
    else:
        dfs = numbers.get("df") if df is None else np.full(grid.rows, df)
        tail = (1 + LEVEL) / 2
        quantile = special.ndtri(tail) if dfs is None else special.stdtrit(dfs, tail)
        error = _width(roles, mean, numbers["lower"], numbers["upper"]) / (2 * quantile)
        kind = "normal" if dfs is None else "t"
        source = f"{label['lower']} to {label['upper']}, taken as a {LEVEL:.0%} {kind} interval"
    if grid.rows >= 50 and not (abs(mean) < error).any():
        log.warn(
            f"Every effect in {grid.name} exceeds its standard error, as in a list of the top "
            "genes. Pooling a selection overstates the effects: give the whole table."
        )
    return error, f"standard error from {source}, not shrunk again"


def _from_t(roles: Roles, mean: Floats, t: Floats) -> Floats:
    # limma's treat sets t to 0 within its threshold; rounding does so to a few tiny effects.
    typical = (
        np.nanmedian(abs(mean[abs(t) > 0] / t[abs(t) > 0])) if (abs(t * mean) > 0).any() else 0
    )
    unrelated = (t == 0) & (abs(mean) > 0.1 * typical)
    reversed_ = np.sign(mean) * np.sign(t) < 0
    if (wrong := unrelated | reversed_).any():
        row = int(wrong.argmax())
        raise DataError(
            f"{roles.grid.place(row, roles.used['t'])}: {t[row]:g} cannot be the effect, "
            f"{mean[row]:g}, over its standard error. Give the results of a test against 0, or "
            "name other columns with --column se=NAME, or lower=NAME and upper=NAME."
        )
    with np.errstate(over="ignore"):
        return mean / np.where(t == 0, np.nan, t)


def _width(roles: Roles, mean: Floats, lower: Floats, upper: Floats) -> Floats:
    """The interval's width. One that is off centre belongs to a ratio or another estimate."""
    width = upper - lower
    off_centre = abs((lower + upper) / 2 - mean)
    wrong = (width < 0) | (mean < lower) | (mean > upper)
    lopsided = off_centre > 0.05 * width
    with np.errstate(all="ignore"):
        on_logs = abs(np.log(lower) + np.log(upper) - 2 * np.log(mean)) / np.log(upper / lower) / 2
        are_ratios = (lower[width > 0] > 0).all() and (on_logs < off_centre / width).mean() > 0.8
    if wrong.any() or lopsided.mean() > 0.5 or (are_ratios and lopsided.any()):
        row = int((wrong if wrong.any() else lopsided).argmax())
        remedy = "Take logs of ratios and their limits" if are_ratios else "Correct it"
        raise DataError(
            f"{roles.grid.place(row, roles.used['lower'])}: the interval {lower[row]:g} to "
            f"{upper[row]:g} is not centred on the effect, {mean[row]:g}. {remedy}, or name a "
            "standard error with --column se=NAME."
        )
    return width
