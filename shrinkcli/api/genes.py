"""`test`, `estimate` and `summarize`. Each keyword is the command's flag of the same name."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Literal, TypeAlias

from shrinkcli.analysis import estimation, testing
from shrinkcli.analysis.presentation import present
from shrinkcli.analysis.problems import Inputs
from shrinkcli.api.bridge import api_log, as_frame, normalised
from shrinkcli.execution.runner import limited_threads
from shrinkcli.settings import Analysis, Execution, pick

if TYPE_CHECKING:
    import pandas as pd

    from shrinkcli.io.source import Source

Names: TypeAlias = str | Sequence[str] | None
Contrasts: TypeAlias = tuple[str, str] | Sequence[tuple[str, str]] | None


def test(
    data: Source,
    samples: Source | None = None,
    *,
    group: str | None = None,
    contrast: Contrasts = None,
    contrasts: Source | None = None,
    continuous: bool = False,
    block: Names = None,
    covariate: Names = None,
    random: Names = None,
    formula: str | None = None,
    term: str | None = None,
    one_sample: bool = False,
    unequal_variances: bool = False,
    log2: bool | None = None,
    sample_column: str | None = None,
    prefix: str | None = None,
    column: Mapping[str, str] | None = None,
    sheet: str | None = None,
    exact_text: bool = False,
    threads: int | None = None,
    n: float | None = None,
    df: float | None = None,
    method: str = Analysis.method,
    mean_method: str = Analysis.mean_method,
    trend: bool = False,
    level: float = Analysis.level,
    null: Literal["permutation", "model"] = "permutation",
    permutations: int = Analysis.permutations,
    pool_quantile: float = Analysis.pool_quantile,
    seed: int = Analysis.seed,
    fdr: float = Analysis.fdr,
    scheduler: str | None = None,
    sort: bool = False,
) -> pd.DataFrame:
    """Estimates, F-like statistics, p-values and BH calls, as from `shrinkcli test`.

    `data` is a gene table, or a matrix (genes in rows) whose sheet is `samples`; each is a
    DataFrame or a path. `contrast` is (target, reference), or a list of such pairs. The run record
    is in the result's `attrs["record"]`. Raises `DataError` or `UsageError`.

    >>> shrinkcli.test(matrix, sheet, group="class", contrast=("AML", "ALL"))  # doctest: +SKIP
    """
    given = normalised(locals())
    result = testing.run_test(
        Inputs.of(given), pick(Analysis, given), pick(Execution, given), api_log()
    )
    return as_frame(replace(result, columns=present(result.columns, sort, None)))


# Otherwise pytest would collect it from any test module that imports it by name.
test.__test__ = False  # type: ignore[attr-defined]


def estimate(
    data: Source,
    samples: Source | None = None,
    *,
    group: str | None = None,
    contrast: Contrasts = None,
    contrasts: Source | None = None,
    continuous: bool = False,
    block: Names = None,
    covariate: Names = None,
    random: Names = None,
    formula: str | None = None,
    term: str | None = None,
    one_sample: bool = False,
    unequal_variances: bool = False,
    log2: bool | None = None,
    sample_column: str | None = None,
    prefix: str | None = None,
    column: Mapping[str, str] | None = None,
    sheet: str | None = None,
    exact_text: bool = False,
    threads: int | None = None,
    n: float | None = None,
    df: float | None = None,
    method: str = Analysis.method,
    mean_method: str = Analysis.mean_method,
    trend: bool = False,
    level: float = Analysis.level,
    fit_on: Source | None = None,
) -> pd.DataFrame:
    """Shrunk variances, shrunk means and intervals, as from `shrinkcli estimate`. See `test`."""
    given = normalised(locals())
    with limited_threads(pick(Execution, given)):
        result = estimation.estimate(Inputs.of(given), pick(Analysis, given), api_log(), fit_on)
    return as_frame(result)


def summarize(
    data: Source,
    samples: Source | None = None,
    *,
    group: str | None = None,
    contrast: Contrasts = None,
    contrasts: Source | None = None,
    continuous: bool = False,
    block: Names = None,
    covariate: Names = None,
    random: Names = None,
    formula: str | None = None,
    term: str | None = None,
    one_sample: bool = False,
    unequal_variances: bool = False,
    log2: bool | None = None,
    sample_column: str | None = None,
    prefix: str | None = None,
    column: Mapping[str, str] | None = None,
    sheet: str | None = None,
    exact_text: bool = False,
    threads: int | None = None,
) -> pd.DataFrame:
    """A matrix's gene table, as from `shrinkcli summarize`. See `test`."""
    given = normalised(locals())
    with limited_threads(pick(Execution, given)):
        result = estimation.summarize(Inputs.of(given), api_log())
    return as_frame(result)
