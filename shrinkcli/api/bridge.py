"""Between Python callers and the analysis: messages, reports and DataFrames."""

from __future__ import annotations

import logging
import os
import warnings
from collections.abc import Iterable
from typing import TYPE_CHECKING, TypeAlias

from shrinkcli.errors import ShrinkWarning, UsageError
from shrinkcli.log import Log

if TYPE_CHECKING:
    import pandas as pd

    from shrinkcli.tables import Result

Path: TypeAlias = str | os.PathLike[str]


def api_log() -> Log:
    """The summary goes to the logger "shrinkcli". Warnings are raised with the result."""
    return Log(on_info=logging.getLogger("shrinkcli").info)


def check_report(report: Path | None, sources: Iterable[object]) -> None:
    """Before any work is done."""
    if report is None:
        return
    from shrinkcli.outputs.table import check_outputs

    if not isinstance(report, str | os.PathLike):
        raise UsageError(f"report takes a path, such as 'report.html', not {report!r}.")
    paths = [os.fspath(source) for source in sources if isinstance(source, str | os.PathLike)]
    check_outputs(None, [os.fspath(report)], paths)


def write_report(result: Result, report: Path | None, values: bool = True) -> None:
    if report is None:
        return
    from shrinkcli.jobs.sections import with_overview
    from shrinkcli.outputs.report.page import render_page
    from shrinkcli.outputs.table import atomic_output

    with atomic_output(os.fspath(report)) as stream:
        stream.write(render_page(with_overview(result), values).encode("utf-8", "backslashreplace"))


def as_frame(result: Result) -> pd.DataFrame:
    from shrinkcli.formats.frames import to_frame

    for text in result.record["warnings"]:
        warnings.warn(text, ShrinkWarning, stacklevel=4)
    frame = to_frame(result.columns)
    frame.attrs["record"] = result.record
    return frame
