"""Between Python callers and the analysis: messages and DataFrames."""

from __future__ import annotations

import logging
import warnings
from typing import TYPE_CHECKING

from shrinkcli.errors import ShrinkWarning
from shrinkcli.log import Log

if TYPE_CHECKING:
    import pandas as pd

    from shrinkcli.tables import Result


def api_log() -> Log:
    """The summary goes to the logger "shrinkcli". Warnings are raised with the result."""
    return Log(on_info=logging.getLogger("shrinkcli").info)


def as_frame(result: Result) -> pd.DataFrame:
    from shrinkcli.formats.frames import to_frame

    for text in result.record["warnings"]:
        warnings.warn(text, ShrinkWarning, stacklevel=4)
    frame = to_frame(result.columns)
    frame.attrs["record"] = result.record
    return frame
