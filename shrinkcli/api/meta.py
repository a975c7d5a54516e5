"""Meta-analysis from Python."""

from __future__ import annotations

import warnings
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from msgspec.structs import replace

from shrinkcli.api.bridge import Path, api_log, as_frame, checked_outputs, write_outputs
from shrinkcli.api.keywords import takes
from shrinkcli.errors import DataError, ShrinkWarning, UsageError
from shrinkcli.estimators import registry
from shrinkcli.meta_analysis.heterogeneity.problem import Heterogeneity, Problem
from shrinkcli.meta_analysis.heterogeneity.rules import apply_rule
from shrinkcli.outputs.presentation import present
from shrinkcli.tables import Floats

if TYPE_CHECKING:
    from numpy.typing import ArrayLike
    from pandas import DataFrame

    from shrinkcli.formats.source import Source

_WIDEST_RATIO = 1e100  # of any y or t² to the smallest t²


@takes("level", "fdr", "table", "file")
def meta(
    data: Source | Sequence[Source] | Mapping[str, Source],
    *,
    method: str = "bayes",
    hartung_knapp: bool = False,
    sort: bool = False,
    report: Path | None = None,
    workbook: Path | None = None,
    **options: Any,
) -> DataFrame:
    """Pool each gene's effect over studies, as `shrinkcli meta` does.

    Parameters
    ----------
    data : DataFrame or path, or a list or dict of them
        One long table with the columns gene, study, mean and variance; or a list of gene tables,
        one for each study; or a dict of gene tables by the studies' names.
    method : str, default 'bayes'
        The rule for the variance between studies, as 'NAME' or 'NAME:key=value'.
        `shrinkcli methods` lists the names.
    hartung_knapp : bool, default False
        Test each gene on its own, learning nothing from the others. It is far less powerful.
    sort : bool, default False
        Order the rows by p-value.
    report : path, optional
        Write the HTML report there.
    workbook : path, optional
        Write an Excel workbook for reading there.

    Returns
    -------
    DataFrame
        One row for each gene, with the columns gene, studies, mean, se, tau2, lower, upper,
        p_value, p_adjusted, call and note. The run record is in `attrs["record"]`.
    """
    from shrinkcli.meta_analysis.job import run_meta

    names: list[str] = []
    if isinstance(data, Mapping):
        names, sources = [str(name) for name in data], list(data.values())
    elif isinstance(data, Sequence) and not isinstance(data, str | bytes):
        sources = list(data)
    else:
        sources = [data]
    if not sources:
        raise UsageError("There is nothing to pool: give a long table, or one table per study.")
    options |= {"method": method, "hartung_knapp": hartung_knapp}
    outputs = checked_outputs(sources, report=report, workbook=workbook)
    result = run_meta(sources, options, api_log(), names)
    write_outputs(result, outputs, sort=sort)
    return as_frame(replace(result, columns=present(result.columns, sort, None)))


def heterogeneity(
    y: ArrayLike, t2: ArrayLike, nu: ArrayLike = 0.5, method: str = "bayes"
) -> Heterogeneity:
    """Estimate each 1/(τ² + t_j²) from y_j ~ (τ² + t_j²)·Gamma(ν_j), as in Rukhin (2014).

    Parameters
    ----------
    y : array
        The n observations, none of them negative; or a row of n for each independent problem.
    t2 : array
        The known, positive variances t_j²: n of them, or an array in the shape of `y`.
    nu : float or array, default 0.5
        The gamma shapes ν_j: one number, or n.
    method : str, default 'bayes'
        The rule, as 'NAME' or 'NAME:key=value'. `shrinkcli methods` lists the names.

    Returns
    -------
    Heterogeneity
        Its `delta` holds the estimates, in the shape of `y`, and `tau2` has one value for each
        problem. Where the rule does not apply, `flagged` is true and `caveat` says why; a
        `ShrinkWarning` is raised too.
    """
    rule = registry.choose("heterogeneity", method)
    observed = _numbers("y", y)
    if observed.ndim not in (1, 2) or not observed.size or (observed < 0).any():
        raise DataError("y must be a vector or a matrix of numbers, none of them negative.")
    rows = np.atleast_2d(observed)
    problem = Problem(rows, _positive("t2", t2, rows.shape), _positive("nu", nu, rows.shape[1:]))
    if (np.maximum(rows, problem.t2).max(axis=1) / _WIDEST_RATIO > problem.t2.min(axis=1)).any():
        raise DataError(f"No y or t2 may be over {_WIDEST_RATIO:g} times the smallest t2.")
    fit = apply_rule(rule, problem)
    if fit.flagged.any():
        message = f"In {fit.flagged.sum():,} of {len(rows):,} problems: {fit.caveat}."
        warnings.warn(message, ShrinkWarning, stacklevel=2)
    if observed.ndim == 1:
        return Heterogeneity(fit.delta[0], fit.tau2[0], fit.flagged[0], fit.caveat)
    return fit


def _numbers(name: str, values: ArrayLike) -> Floats:
    try:
        array = np.asarray(values, np.float64)
    except (TypeError, ValueError):
        raise DataError(f"{name} must be an array of numbers.") from None
    if not np.isfinite(array).all():
        raise DataError(f"{name} has a missing or infinite value. Leave that entry out.")
    return array


def _positive(name: str, values: ArrayLike, shape: tuple[int, ...]) -> Floats:
    array = _numbers(name, values)
    if (array <= 0).any():
        raise DataError(f"Every {name} must be positive, and one is {array.min():g}.")
    try:
        return np.broadcast_to(array, shape).copy()
    except ValueError:
        raise DataError(f"{name} has shape {array.shape}, but y calls for {shape}.") from None
