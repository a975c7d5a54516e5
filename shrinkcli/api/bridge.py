"""Between Python callers and the analysis: messages, reports and DataFrames."""

from __future__ import annotations

import logging
import os
import warnings
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any, TypeAlias

from shrinkcli.errors import ShrinkWarning, UsageError
from shrinkcli.log import Log
from shrinkcli.outputs import side_outputs

if TYPE_CHECKING:
    import pandas as pd

    from shrinkcli.tables import Result

Path: TypeAlias = str | os.PathLike[str]


def api_log() -> Log:
    """The summary goes to the logger "shrinkcli". Warnings are raised with the result."""
    return Log(on_info=logging.getLogger("shrinkcli").info)


def checked_outputs(sources: Iterable[object], **paths: Path | None) -> dict[str, Any]:
    """The side outputs that were asked for, by keyword. Call it before any work is done."""
    outputs = {}
    for name, path in paths.items():
        if path is None:
            continue
        if not isinstance(path, str | os.PathLike) or path == "":
            raise UsageError(f"{name} takes a path to write to, not {path!r}.")
        outputs[name] = os.fspath(path)
    if outputs:
        read = (os.fspath(one) for one in sources if isinstance(one, str | os.PathLike))
        side_outputs.check(outputs, read)
    return outputs


def write_outputs(
    result: Result, outputs: Mapping[str, Any], report_values: bool = True, sort: bool = False
) -> None:
    """Write all of `checked_outputs`, or none."""
    if not outputs:
        return
    log = api_log()
    options = {**outputs, "no_report_values": not report_values, "sort": sort}
    with side_outputs.staged(result, options, log):
        pass  # Python callers get the table itself, so there is nothing more to write.
    for text in log.warnings:
        warnings.warn(text, ShrinkWarning, stacklevel=4)


def as_frame(result: Result) -> pd.DataFrame:
    from shrinkcli.formats.frames import to_frame

    for text in result.record["warnings"]:
        warnings.warn(text, ShrinkWarning, stacklevel=4)
    frame = to_frame(result.columns)
    frame.attrs["record"] = result.record
    return frame
