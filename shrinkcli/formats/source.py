"""From a path, a pipe or stdin to decompressed bytes, with a checksum of what was given."""

from __future__ import annotations

import hashlib
import io
import os
import sys
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import IO, TYPE_CHECKING, Any, TypeAlias, Union

from shrinkcli.errors import DataError
from shrinkcli.formats import limits
from shrinkcli.log import InputFile, Log

if TYPE_CHECKING:
    import pandas

Source: TypeAlias = Union[str, "os.PathLike[str]", "pandas.DataFrame"]

PARQUET_MAGIC = b"PAR1"
PIECE_BYTES = 1 << 20
# Larger input is measured first and read again, so that refusing it takes no memory.
HELD_BYTES = 256 << 20
COMPRESSIONS = {b"\x1f\x8b": "gzip", b"\xfd7zXZ\x00": "xz"} | {
    b"BZh%d1AY" % level: "bzip2" for level in range(1, 10)
}


def display_name(path: str) -> str:
    return "stdin" if path == "-" else path


def load(path: str, log: Log) -> bytes | None:
    """The decompressed content; None for a Parquet file on disk, which is read in parts."""
    name = display_name(path)
    try:
        with _open_seekable(path) as (stream, on_disk):
            start = stream.read(8)
            in_parts = on_disk and start.startswith(PARQUET_MAGIC)
            size = stream.seek(0, os.SEEK_END)
            if not in_parts:
                limits.check_size(name, size)
            kind = next((kind for key, kind in COMPRESSIONS.items() if start.startswith(key)), None)
            content = None if in_parts else _content(name, stream, kind, size)
            log.inputs.append(_fingerprint(path, stream))
            return content
    except FileNotFoundError:
        raise DataError(f"{name}: no such file. Check the path.") from None
    except IsADirectoryError:
        raise DataError(f"{name} is a directory. Give a file.") from None
    except OSError as error:
        raise DataError(f"Cannot read {name}: {error.strerror or error}.") from error


@contextmanager
def _open_seekable(path: str) -> Iterator[tuple[IO[bytes], bool]]:
    with ExitStack() as stack:
        if path == "-" and (sys.stdin is None or sys.stdin.isatty()):
            raise DataError("Nothing is piped to stdin. Pipe a table in, or give a file.")
        stream = sys.stdin.buffer if path == "-" else stack.enter_context(open(path, "rb"))
        if path != "-" and os.path.isfile(path):
            yield stream, True
            return
        import tempfile

        copy = stack.enter_context(tempfile.SpooledTemporaryFile(HELD_BYTES))
        meter = limits.Meter(display_name(path))
        for piece in _pieces(stream):
            meter.add(piece)
            copy.write(piece)
        copy.seek(0)
        yield copy, False


def _pieces(stream: IO[bytes]) -> Iterator[bytes]:
    return iter(lambda: stream.read(PIECE_BYTES), b"")


def _fingerprint(path: str, stream: IO[bytes]) -> InputFile:
    stream.seek(0)
    digest = hashlib.sha256()
    for piece in _pieces(stream):
        digest.update(piece)
    return InputFile(path, stream.tell(), digest.hexdigest())


def _content(name: str, stream: IO[bytes], compression: str | None, size: int) -> bytes:
    if compression is None and size <= limits.MAX_LINE_BYTES:
        stream.seek(0)
        return stream.read(size)  # only its rows could be past a limit, and they are counted later
    meter, held = limits.Meter(name), io.BytesIO()
    for piece in _plain_pieces(name, stream, compression):
        meter.add(piece)
        if meter.size <= HELD_BYTES:
            held.write(piece)
        limits.check_expansion(name, meter.size, stream.tell())
    if meter.size > HELD_BYTES:
        held = io.BytesIO()
        held.writelines(_plain_pieces(name, stream, compression))
    return held.getvalue()


def _plain_pieces(name: str, stream: IO[bytes], compression: str | None) -> Iterator[bytes]:
    stream.seek(0)
    if compression is None:
        yield from _pieces(stream)
        return
    module: Any = __import__({"gzip": "gzip", "bzip2": "bz2", "xz": "lzma"}[compression])
    try:
        with module.open(stream) as plain:
            yield from _pieces(plain)
    except EOFError:
        raise DataError(
            f"{name} is a truncated {compression} file: it ends early. Download or copy it again."
        ) from None
    except (OSError, zlib.error, getattr(module, "LZMAError", OSError)) as error:
        raise DataError(
            f"{name} is a corrupt {compression} file ({error}). Download or copy it again."
        ) from error
