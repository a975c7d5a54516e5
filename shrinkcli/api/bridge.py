"""Between Python callers and the analysis: messages, arguments and DataFrames."""

from __future__ import annotations

import logging
import warnings
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from shrinkcli.errors import ShrinkWarning, UsageError
from shrinkcli.log import Log

if TYPE_CHECKING:
    import pandas as pd

    from shrinkcli.tables import Result


def api_log() -> Log:
    """The summary goes to the logger "shrinkcli". Warnings are raised with the result."""
    return Log(on_info=logging.getLogger("shrinkcli").info)


def as_frame(result: Result) -> pd.DataFrame:
    from shrinkcli.io.frames import to_frame

    for text in result.record["warnings"]:
        warnings.warn(text, ShrinkWarning, stacklevel=3)
    frame = to_frame(result.columns)
    frame.attrs["record"] = result.record
    return frame


def normalised(arguments: Mapping[str, Any]) -> dict[str, Any]:
    """Arguments as the command line gives them: where several are allowed, one may stand alone."""
    options = dict(arguments)
    options["column"] = dict(options["column"] or {})
    for name in ("block", "covariate", "random"):
        value = options[name] or ()
        options[name] = (value,) if isinstance(value, str) else tuple(value)
    contrast = options["contrast"] or ()
    pairs = list(contrast)
    if not all(isinstance(pair, list | tuple) for pair in pairs):
        pairs = [contrast]
    if any(isinstance(pair, str) or len(pair) != 2 for pair in pairs):
        raise UsageError("contrast takes (target, reference), or a list of such pairs.")
    options["contrast"] = tuple((str(target), str(reference)) for target, reference in pairs)
    return options
