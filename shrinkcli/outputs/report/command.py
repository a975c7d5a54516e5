"""The command that repeats a run, from its record."""

from __future__ import annotations

import shlex
from collections.abc import Iterator, Mapping
from typing import Any

from shrinkcli.outputs.report.text import INVISIBLE
from shrinkcli.settings import declared
from shrinkcli.settings.option import flag

OWN_OPTIONS = "hartung_knapp", "scenario", "genes", "replicates"  # each of one command
LAYOUT = {"sort": False, "style": "shrinkcli", "keep_id_name": False}  # with their defaults
LINE = 72


def command_line(record: Mapping[str, Any], layout: Mapping[str, Any] | None = None) -> str:
    """For a POSIX shell. The output has a name of its own, so that nothing is overwritten.

    `layout` has the options that arrange the table, which the record does not hold.
    """
    options = dict(record["options"])
    options["files"] = options.pop("files_column", None)  # the record's `files` holds the paths
    phrases = [*_files(record), *_flags(options), *_layout(layout or {}), ["-o", "rerun.tsv"]]
    if any("sets" in analysis for analysis in record.get("analyses", ())):
        phrases.append(["--sets-output", "rerun.sets.tsv"])
    lines = [f"shrinkcli {record['command']}"]
    for phrase in (" ".join(map(_quoted, words)) for words in phrases):
        if len(lines[-1]) + len(phrase) < LINE:
            lines[-1] += f" {phrase}"
        else:
            lines.append(f"    {phrase}")
    return " \\\n".join(lines)


def _files(record: Mapping[str, Any]) -> Iterator[list[str]]:
    options, read = record["options"], [file["name"] for file in record["inputs"]]
    if record["command"] == "meta":
        yield from ([_path(name)] for name in read or ["INPUT"])
    elif not options.get("scenario"):
        reference = read.pop(0) if options.get("fit_on") and len(read) > 1 else "REFERENCE"
        files: Mapping[str, Any] = options.get("files") or _files_by_order(read, options)
        for name, path in files.items():  # a DataFrame has no path
            if name == "data":
                yield [_path(path or "INPUT")]
                continue
            for one in path if isinstance(path, list) else [path]:
                yield [flag(name), one or name.upper()]
        if options.get("fit_on"):
            yield ["--fit-on", reference]


def _files_by_order(read: list[str], options: Mapping[str, Any]) -> dict[str, str]:
    """`compare` and shards of format 1 record only the order in which the files were read."""
    data, *rest = read or ["INPUT"]
    asked = any(options.get(name) for name in ("group", "formula", "one_sample", "dye_swap"))
    contrasts = {"contrasts": rest.pop()} if rest and not asked else {}
    return {"data": data} | ({"samples": rest[0]} if rest else {}) | contrasts


def _path(name: str) -> str:
    return f"./{name}" if name.startswith("-") and name != "-" else name


def _flags(options: Mapping[str, Any]) -> Iterator[list[str]]:
    known = declared(*options)
    for name, value in options.items():
        option = known.get(name)
        if option is None and name not in OWN_OPTIONS:
            continue
        word = flag(name)
        if value is None or (option and value == option.default):
            continue
        if value is True:
            yield [word]
        elif value is False:
            if option and option.negatable:
                yield [flag(f"no_{name}")]
        elif isinstance(value, Mapping):
            yield from ([word, f"{key}={item}"] for key, item in value.items())
        else:
            one_pair = option and option.pair and not option.repeatable
            for use in value if isinstance(value, list) and not one_pair else [value]:
                yield [word, *map(str, use if isinstance(use, list) else [use])]


def _layout(layout: Mapping[str, Any]) -> Iterator[list[str]]:
    for name, default in LAYOUT.items():
        if (value := layout.get(name, default)) != default:
            yield [flag(name)] if value is True else [flag(name), value]


def _quoted(word: str) -> str:
    """Characters that a page would hide or change are spelled out, as bash and zsh read them."""
    if not INVISIBLE.search(word):
        return shlex.quote(word)
    escaped = word.replace("\\", "\\\\").replace("'", "\\'")
    return "$'" + INVISIBLE.sub(lambda found: _bytes(found[0]), escaped) + "'"


def _bytes(character: str) -> str:
    undecoded = "\udc80" <= character <= "\udcff"  # a byte of a file name that is not UTF-8
    encoded = character.encode("utf-8", "surrogateescape" if undecoded else "surrogatepass")
    return "".join(f"\\x{byte:02x}" for byte in encoded)
