"""What another package needs to add an estimator. See docs/architecture.md.

Point an entry point in the group "shrinkcli.estimators" at the result of one of these functions.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

from shrinkcli.estimators.method import Method as _Method
from shrinkcli.estimators.method import Option

__all__ = ["Option", "mean_estimator", "variance_estimator"]


def variance_estimator(
    name: str,
    summary: str,
    fit: Callable[..., Callable[[Any, Any], Any]],
    *,
    options: Sequence[Option] = (),
    citation: str = "",
    least_genes: int = 1,
    df_above: float = 0.0,
) -> object:
    """Describe an estimator of variances, for `--method`.

    Parameters
    ----------
    name : str
        The method's name on the command line.
    summary : str
        One line for `shrinkcli methods`.
    fit : callable
        `fit(variance, df, **options)` returns a function `shrink(variance, df)`. Their arrays are
        positive, with one number for each gene, and so must be the array that `shrink` returns.
        `fit` is called again for every resample, from several threads at once.
    options : sequence of Option
        What may be given as `name:key=value`. Each is passed to `fit` as a keyword.
    citation : str
        The method's source, for `shrinkcli methods` and the run record.
    least_genes : int
        The method is refused for fewer genes than this.
    df_above : float
        The method is refused unless the median gene has more df than this.
    """
    adapted = partial(_fit_variances, name, fit)
    return _Method(name, "variance", summary, adapted, citation, (*options,), least_genes, df_above)


def mean_estimator(
    name: str,
    summary: str,
    fit: Callable[..., tuple[Any, Any, Any]],
    *,
    options: Sequence[Option] = (),
    citation: str = "",
    least_genes: int = 1,
) -> object:
    """Describe an estimator of effects, for `--mean-method`.

    Parameters
    ----------
    name : str
        The method's name on the command line.
    summary : str
        One line for `shrinkcli methods`.
    fit : callable
        `fit(mean, variance, df, level, **options)` returns the arrays (estimate, lower, upper),
        with NaN for no interval. `variance` is the shrunk variance of `mean`, and `df` are that
        variance's. `mean` and the results are in units of a typical standard error.
    options : sequence of Option
        What may be given as `name:key=value`. Each is passed to `fit` as a keyword.
    citation : str
        The method's source, for `shrinkcli methods` and the run record.
    least_genes : int
        The method is refused for fewer genes than this.
    """
    adapted = partial(_fit_means, fit)
    return _Method(name, "mean", summary, adapted, citation, (*options,), least_genes)


def _fit_variances(name: str, fit: Callable[..., Any], data: Any, /, **options: Any) -> Any:
    from shrinkcli.estimators.variance.external import fit_external

    return fit_external(name, partial(fit, **options), data)


def _fit_means(fit: Callable[..., Any], data: Any, /, **options: Any) -> Any:
    from shrinkcli.estimators.mean.base import MeanFit

    arrays = (values.copy() for values in (data.mean, *data.moderated()))
    return MeanFit(*fit(*arrays, data.level, **options))
