"""The few Arrow compute functions in use, at a fraction of their usual start-up cost."""

from __future__ import annotations

from typing import Any, TypeAlias

try:
    # pyarrow.compute spends 30 ms generating wrappers around this module.
    import pyarrow._compute as _compute
except ImportError:
    import pyarrow.compute as _compute

ASCII_SPACES = "".join(filter(str.isspace, map(chr, range(128))))

Cells: TypeAlias = Any  # a pyarrow Array or ChunkedArray; pyarrow ships no types


def call(function: str, *arguments: Any) -> Cells:
    return _compute.call_function(function, list(arguments))


def cast(cells: Cells, kind: Any) -> Cells:
    if cells.type == kind:
        return cells
    options = _compute.CastOptions(kind, allow_float_truncate=True)
    return _compute.call_function("cast", [cells], options)


def matches(cells: Cells, pattern: str) -> Cells:
    options = _compute.MatchSubstringOptions(pattern)
    return _compute.call_function("match_substring_regex", [cells], options)


def replace(cells: Cells, pattern: str, replacement: str) -> Cells:
    options = _compute.ReplaceSubstringOptions(pattern, replacement)
    return _compute.call_function("replace_substring_regex", [cells], options)


def replace_literal(cells: Cells, old: str, new: str) -> Cells:
    options = _compute.ReplaceSubstringOptions(old, new)
    return _compute.call_function("replace_substring", [cells], options)


def is_in(cells: Cells, choices: Cells) -> Cells:
    return _compute.call_function("is_in", [cells], _compute.SetLookupOptions(choices))


def index_in(cells: Cells, choices: Cells) -> Cells:
    return _compute.call_function("index_in", [cells], _compute.SetLookupOptions(choices))


def trim(cells: Cells) -> Cells:
    if call("all", call("string_is_ascii", cells)).as_py():  # spares building Unicode's tables
        return _compute.call_function("ascii_trim", [cells], _compute.TrimOptions(ASCII_SPACES))
    return call("utf8_trim_whitespace", cells)


def count(mask: Cells) -> int:
    return int(call("sum", mask).as_py() or 0)
