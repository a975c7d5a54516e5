"""Replacing a file whole or not at all, and writing straight to what is not a file."""

from __future__ import annotations

import os
import re
import stat
import sys
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, suppress
from typing import BinaryIO

from shrinkcli.errors import DataError

_DESCRIPTOR = re.compile(r"/(?:dev|proc/self)/fd/(\d+)")
_STANDARD = {"-": 1, "/dev/stdout": 1, "/dev/stderr": 2}


def descriptor(path: str) -> int | None:
    """The open file that the path stands for. Opening it anew would undo a shell's `>>`."""
    found = _DESCRIPTOR.fullmatch(path)
    return int(found[1]) if found else _STANDARD.get(path)


def is_stream(path: str) -> bool:
    if descriptor(path) is not None:
        return True
    return os.path.exists(path) and not os.path.isfile(path) and not os.path.isdir(path)


@contextmanager
def atomic_output(path: str) -> Iterator[BinaryIO]:
    """A stream whose content appears under `path` only if the block ends without an error."""
    try:
        with _direct(path) if is_stream(path) else _replacing(os.path.realpath(path)) as stream:
            yield stream
    except BrokenPipeError:
        raise
    except OSError as error:
        name = "stdout" if path == "-" else path
        raise DataError(f"Cannot write {name}: {error.strerror or error}.") from error


def _direct(path: str) -> AbstractContextManager[BinaryIO]:
    number = descriptor(path)
    if number is None:
        return open(path, "wb")
    if sys.stdout is not None:
        sys.stdout.flush()
    return open(number, "wb", closefd=False)


@contextmanager
def _replacing(target: str) -> Iterator[BinaryIO]:
    # Hidden and without the table's extension, so that no glob picks up what a SIGKILL leaves.
    temporary = os.path.join(os.path.dirname(target), f".shrinkcli-{os.urandom(8).hex()}.tmp")
    try:
        with open(temporary, "xb") as stream:
            with suppress(OSError):  # there is no earlier file, or the file system has no modes
                os.chmod(temporary, stat.S_IMODE(os.stat(target).st_mode))
            yield stream
            stream.flush()
            os.fsync(stream.fileno())  # network file systems report a full disk only here
        os.replace(temporary, target)
    finally:
        with suppress(OSError):
            os.unlink(temporary)
