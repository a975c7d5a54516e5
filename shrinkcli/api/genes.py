"""`test`, `estimate` and `summarize`. Each keyword is the command's flag of the same name."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from msgspec.structs import replace

from shrinkcli.api.bridge import Path, api_log, as_frame, check_report, write_report
from shrinkcli.api.keywords import takes
from shrinkcli.execution.runner import limited_threads
from shrinkcli.jobs import estimation, testing
from shrinkcli.jobs.problem import Inputs
from shrinkcli.outputs.presentation import present
from shrinkcli.settings import Analysis, Execution, pick

if TYPE_CHECKING:
    import pandas as pd

    from shrinkcli.formats.source import Source


@takes("file", "table", "matrix", "preparation", "shrinkage", "test", "threads")
def test(
    data: Source,
    samples: Source | None = None,
    *,
    contrasts: Source | None = None,
    sort: bool = False,
    report: Path | None = None,
    report_values: bool = True,
    **options: Any,
) -> pd.DataFrame:
    """Test every gene, as `shrinkcli test` does.

    Parameters
    ----------
    data : DataFrame or path
        A gene table, or a matrix with genes in rows and samples in columns.
    samples : DataFrame or path, optional
        The matrix's sample sheet, with one row for each sample.
    contrasts : DataFrame or path, optional
        A table of contrasts, as for `--contrasts`. To name two levels, use `contrast`.
    sort : bool, default False
        Order the rows by p-value.
    report : path, optional
        Write the HTML report there.
    report_values : bool, default True
        Whether the report may hold expression values, and the sheet's untested columns.

    Returns
    -------
    DataFrame
        One row for each gene and contrast, with the command's columns. The run record is in
        `attrs["record"]`.

    Raises
    ------
    DataError
        If the input cannot be read or analysed.
    UsageError
        If the keywords make no sense, whatever the data.

    Examples
    --------
    >>> shrinkcli.test(matrix, sheet, group="class", contrast=("AML", "ALL"))  # doctest: +SKIP
    """
    inputs = Inputs.of(options | {"data": data, "samples": samples, "contrasts": contrasts})
    check_report(report, (data, samples, contrasts))
    result = testing.run_test(inputs, pick(Analysis, options), pick(Execution, options), api_log())
    write_report(result, report, report_values)
    return as_frame(replace(result, columns=present(result.columns, sort, None)))


# Otherwise pytest would collect it from any test module that imports it by name.
test.__test__ = False  # type: ignore[attr-defined]


@takes("file", "table", "matrix", "preparation", "shrinkage", "threads")
def estimate(
    data: Source,
    samples: Source | None = None,
    *,
    contrasts: Source | None = None,
    fit_on: Source | None = None,
    report: Path | None = None,
    report_values: bool = True,
    **options: Any,
) -> pd.DataFrame:
    """Shrink every gene's variance and effect, and give intervals, as `shrinkcli estimate` does.

    Parameters
    ----------
    data : DataFrame or path
        A gene table, or a matrix with genes in rows and samples in columns.
    samples : DataFrame or path, optional
        The matrix's sample sheet, with one row for each sample.
    contrasts : DataFrame or path, optional
        A table of contrasts, as for `--contrasts`. To name two levels, use `contrast`.
    fit_on : DataFrame or path, optional
        A gene table on which the variances' estimator is fitted, in place of `data`.
    report : path, optional
        Write the HTML report there.
    report_values : bool, default True
        Whether the report may hold expression values, and the sheet's untested columns.

    Returns
    -------
    DataFrame
        One row for each gene and contrast, with the command's columns. The run record is in
        `attrs["record"]`.
    """
    inputs = Inputs.of(options | {"data": data, "samples": samples, "contrasts": contrasts})
    check_report(report, (data, samples, contrasts, fit_on))
    with limited_threads(pick(Execution, options)):
        result = estimation.estimate(inputs, pick(Analysis, options), api_log(), fit_on)
    write_report(result, report, report_values)
    return as_frame(result)


@takes("file", "matrix", "preparation", "threads")
def summarize(
    data: Source, samples: Source | None = None, *, contrasts: Source | None = None, **options: Any
) -> pd.DataFrame:
    """Reduce a matrix to a gene table, with no shrinkage, as `shrinkcli summarize` does.

    Parameters
    ----------
    data : DataFrame or path
        A matrix with genes in rows and samples in columns.
    samples : DataFrame or path, optional
        The matrix's sample sheet, with one row for each sample.
    contrasts : DataFrame or path, optional
        A table of contrasts, as for `--contrasts`. To name two levels, use `contrast`.

    Returns
    -------
    DataFrame
        Each gene's effect, its variance and their df, which `test`, `estimate` and `meta` take as
        input. The run record is in `attrs["record"]`.
    """
    inputs = Inputs.of(options | {"data": data, "samples": samples, "contrasts": contrasts})
    with limited_threads(pick(Execution, options)):
        result = estimation.summarize(inputs, api_log())
    return as_frame(result)
