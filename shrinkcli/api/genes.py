"""`test`, `estimate` and `summarize`. Each keyword is the command's flag of the same name."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from msgspec.structs import replace

from shrinkcli.api.bridge import Path, api_log, as_frame, checked_outputs, write_outputs
from shrinkcli.api.keywords import takes
from shrinkcli.api.sets import set_sources, with_sets
from shrinkcli.errors import UsageError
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
    annotate: Source | None = None,
    sets: Any = None,
    sort: bool = False,
    workbook: Path | None = None,
    sets_output: Path | None = None,
    matrix_output: Path | None = None,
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
    annotate : DataFrame or path, optional
        A table of gene IDs, whose other columns are added to the result.
    matrix_output : path, optional
        Write the prepared values there, in any format of `-o`.
    sets : path, DataFrame, dict or list of these, optional
        Gene sets to test: a GMT file, a table of set and gene, or a dict of gene lists. Their
        table is `pandas.DataFrame(result.attrs["sets"])`.
    sets_output : path, optional
        Write the table of gene sets there, in any format of `-o`.
    workbook : path, optional
        Write the Excel workbook there.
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
    sources = {"data": data, "samples": samples, "contrasts": contrasts, "annotate": annotate}
    inputs = Inputs.of(options | sources | {"sets": set_sources(sets)})
    if sets_output is not None and not inputs.sets:
        raise UsageError("sets_output needs sets, the gene sets to test.")
    outputs = checked_outputs(
        inputs.sources,
        report=report,
        workbook=workbook,
        sets_output=sets_output,
        matrix_output=matrix_output,
    )
    result = testing.run_test(inputs, pick(Analysis, options), pick(Execution, options), api_log())
    write_outputs(result, outputs, report_values, sort)
    frame = as_frame(replace(result, columns=present(result.columns, sort, None)))
    return with_sets(frame, result)


# Otherwise pytest would collect it from any test module that imports it by name.
test.__test__ = False  # type: ignore[attr-defined]


@takes("file", "table", "matrix", "preparation", "shrinkage", "threads")
def estimate(
    data: Source,
    samples: Source | None = None,
    *,
    contrasts: Source | None = None,
    annotate: Source | None = None,
    fit_on: Source | None = None,
    matrix_output: Path | None = None,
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
    annotate : DataFrame or path, optional
        A table of gene IDs, whose other columns are added to the result.
    matrix_output : path, optional
        Write the prepared values there, in any format of `-o`.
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
    sources = {"data": data, "samples": samples, "contrasts": contrasts, "annotate": annotate}
    inputs = Inputs.of(options | sources)
    outputs = checked_outputs([*inputs.sources, fit_on], report=report, matrix_output=matrix_output)
    with limited_threads(pick(Execution, options)):
        result = estimation.estimate(inputs, pick(Analysis, options), api_log(), fit_on)
    write_outputs(result, outputs, report_values)
    return as_frame(result)


@takes("file", "matrix", "preparation", "threads")
def summarize(
    data: Source,
    samples: Source | None = None,
    *,
    contrasts: Source | None = None,
    annotate: Source | None = None,
    matrix_output: Path | None = None,
    **options: Any,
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
    annotate : DataFrame or path, optional
        A table of gene IDs, whose other columns are added to the result.
    matrix_output : path, optional
        Write the prepared values there, in any format of `-o`.

    Returns
    -------
    DataFrame
        Each gene's effect, its variance and their df, which `test`, `estimate` and `meta` take as
        input. The run record is in `attrs["record"]`.
    """
    sources = {"data": data, "samples": samples, "contrasts": contrasts, "annotate": annotate}
    inputs = Inputs.of(options | sources)
    outputs = checked_outputs(inputs.sources, matrix_output=matrix_output)
    with limited_threads(pick(Execution, options)):
        result = estimation.summarize(inputs, api_log())
    write_outputs(result, outputs)
    return as_frame(result)
