"""Checking output paths before the work, and writing a table in the format its name asks for."""

from __future__ import annotations

import os
import stat
from collections.abc import Hashable, Sequence
from typing import TYPE_CHECKING, Any, BinaryIO

from shrinkcli.errors import DataError, UsageError
from shrinkcli.outputs.atomic import atomic_output, descriptor, is_stream

if TYPE_CHECKING:
    from shrinkcli.log import Log
    from shrinkcli.tables import Columns

__all__ = ["atomic_output", "check_outputs", "extension_of", "write_as", "write_table"]

EXTENSIONS = (".tsv", ".csv", ".txt", ".tsv.gz", ".csv.gz", ".txt.gz", ".xlsx", ".parquet")


def check_outputs(table: str | None, side: Sequence[str], inputs: Sequence[str]) -> None:
    """`table` is None for stdout; `side` are outputs whose extension is free."""
    read = {_identity(path, 0): path for path in inputs if path == "-" or os.path.exists(path)}
    written: set[Hashable] = set()
    for path in ("-" if table is None else table, *side):
        _check_writable(path)
        identity = _identity(path, 1)
        if identity is None:
            continue
        name = "stdout" if path == "-" else path
        if identity in read:
            raise UsageError(
                f"The output {name} is the input {read[identity]}. Choose another name."
            )
        if identity in written:
            raise UsageError(f"Two outputs would go to {name}. Give each a file of its own.")
        written.add(identity)
    extension_of(table or "-")


def _identity(path: str, standard: int) -> Hashable:
    """Equal for paths that lead to the same place; None where sharing does no harm."""
    number = standard if path == "-" else descriptor(path)
    try:
        status = os.stat(path if number is None else number)
    except OSError:
        return os.path.realpath(path)
    if stat.S_ISCHR(status.st_mode) or stat.S_ISSOCK(status.st_mode):
        return number if number == standard == 1 else None
    return status.st_dev, status.st_ino


def _check_writable(path: str) -> None:
    if not path:
        raise UsageError("An output's name is empty.")
    if descriptor(path) is not None:
        return
    target = os.path.realpath(path)
    folder = os.path.dirname(target)
    if os.path.isdir(path) or path.endswith(os.sep):
        problem = "it is a directory. Give a file name"
    elif os.path.exists(path) and not os.access(path, os.W_OK):
        problem = "permission denied, it is read-only"
    elif is_stream(path):
        return
    elif not os.path.isdir(folder):
        problem = f"the directory {folder} does not exist. Create it first"
    elif not os.access(folder, os.W_OK | os.X_OK):
        problem = f"permission denied in the directory {folder}"
    else:
        return
    raise DataError(f"Cannot write {path}: {problem}.")


def extension_of(path: str) -> str:
    for extension in EXTENSIONS:
        if path.lower().endswith(extension):
            return extension
    if is_stream(path):
        return ".tsv"
    raise UsageError(f"{path}: the extension picks the format. Use {', '.join(EXTENSIONS)}.")


def write_table(
    columns: Columns, path: str | None, record: dict[str, Any] | None, exact_text: bool, log: Log
) -> None:
    path = path or "-"
    extension = extension_of(path)
    with atomic_output(path) as stream:
        write_as(extension, columns, stream, record, exact_text, log)


def write_as(
    extension: str,
    columns: Columns,
    stream: BinaryIO,
    record: dict[str, Any] | None,
    exact_text: bool,
    log: Log,
) -> None:
    if extension == ".parquet":
        from shrinkcli.formats.parquet import write_parquet

        write_parquet(columns, record, stream)
    elif extension == ".xlsx":
        from shrinkcli.outputs.excel import write_excel

        write_excel(columns, stream)
    else:
        from shrinkcli.outputs.text import write_text

        delimiter = "," if extension.startswith(".csv") else "\t"
        write_text(columns, stream, delimiter, extension.endswith(".gz"), exact_text, log)
