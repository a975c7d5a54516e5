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
    """Estimates, F-like statistics, p-values and BH calls, as from `shrinkcli test`.

    `data` is a gene table, or a matrix (genes in rows) whose sheet is `samples`; each is a
    DataFrame or a path. `contrast` is (target, reference), or a list of such pairs. The run record
    is in the result's `attrs["record"]`. `report` is a path for the HTML report, which holds
    expression values unless `report_values` is false. Raises `DataError` or `UsageError`.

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
    """Shrunk variances, shrunk means and intervals, as from `shrinkcli estimate`. See `test`."""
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
    """A matrix's gene table, as from `shrinkcli summarize`. See `test`."""
    inputs = Inputs.of(options | {"data": data, "samples": samples, "contrasts": contrasts})
    with limited_threads(pick(Execution, options)):
        result = estimation.summarize(inputs, api_log())
    return as_frame(result)
