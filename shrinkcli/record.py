"""The run record: a versioned, JSON-ready account of a run. See docs/outputs.md."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import Any

from msgspec import Struct
from msgspec.structs import asdict

from shrinkcli._version import __version__
from shrinkcli.log import Log

FORMAT_VERSION = 1


def make_record(
    command: str, options: Mapping[str, Any], analyses: Sequence[Mapping[str, Any]], log: Log
) -> dict[str, Any]:
    """Holds no time, host or thread count: Parquet results embed it and must be reproducible."""
    return {
        "format": "shrinkcli-record",
        "format_version": FORMAT_VERSION,
        "shrinkcli_version": __version__,
        "command": command,
        "options": _plain(options),
        "inputs": _plain(log.inputs),
        "analyses": _plain(analyses),
        "summary": list(log.summary),
        "warnings": list(log.warnings),
        "grave_warnings": list(log.grave_warnings),
    }


def _plain(value: Any) -> Any:
    """Strict JSON has no arrays, NaN or infinity."""
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, Struct):
        value = asdict(value)
    if isinstance(value, Mapping):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return None if math.isnan(value) else str(value)
    return value
