"""From a path, a pipe or stdin to decompressed bytes, with a checksum of what was given."""

from __future__ import annotations

import hashlib
import io
import os
import sys
import zlib
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from functools import partial
from typing import IO, TYPE_CHECKING, Any, TypeAlias, Union

import pyarrow as pa
from msgspec import Struct
from msgspec.structs import replace

from shrinkcli.errors import DataError
from shrinkcli.formats import limits
from shrinkcli.formats.grid import called
from shrinkcli.log import InputFile, Log, listing, suggestion
from shrinkcli.parallel import both

if TYPE_CHECKING:
    import pandas

Source: TypeAlias = Union[str, "os.PathLike[str]", "pandas.DataFrame"]

PIECE_BYTES = 1 << 20
# Larger input is measured first and read again, so that refusing it takes no memory.
HELD_BYTES = 256 << 20
COMPRESSIONS = {b"\x1f\x8b": "gzip", b"\xfd7zXZ\x00": "xz"} | {
    b"BZh%d1AY" % level: "bzip2" for level in range(1, 10)
}


class Request(Struct, frozen=True):
    """What the caller expects of a file."""

    id_names: Collection[str] = ()  # the `key` of each name that a header is likely to start with
    part: str | None = None  # of a file with several tables
    beside: str | None = None  # the kind of side file wanted, when `part` is not meant for it
    exact_text: bool = False
    listing: Collection[str] = ()  # names that the wanted part of a side file has in a column
    header_optional: bool = False  # a first row that ends in a number is then data


class File(Struct, frozen=True):
    name: str
    data: bytes  # decompressed; where there is a `path`, only the start
    request: Request
    log: Log
    path: str | None = None  # of a file that is read in parts
    lines_above: int = 0  # of text within a larger file
    delimiter: str | None = None  # where it is known

    def asked_part(self, titles: Sequence[str], noun: str) -> int | None:
        """Which of the file's parts was asked for, if any was."""
        part = self.request.part
        if part is None or self.request.beside:
            return None
        found = called(titles, part)
        if len(found) != 1:
            raise DataError(
                f"{self.name} has no {noun} {part!r}.{suggestion(part, titles)} "
                f"--sheet takes {listing(titles, 20)}."
            )
        return found[0]

    def between(self, start: int, stop: int | None = None) -> File:
        lines = self.data.count(b"\n", 0, start) or self.data.count(b"\r", 0, start)
        return replace(self, data=self.data[start:stop], lines_above=self.lines_above + lines)


def load(path: str, request: Request, binary: Mapping[bytes, bool], log: Log) -> File:
    """`binary` has the starts of the formats without lines, and whether each is read in parts."""
    name = "stdin" if path == "-" else path
    meter = partial(limits.Meter, name, (*binary, *COMPRESSIONS))
    try:
        with _open_seekable(path, meter()) as (stream, on_disk):
            data = stream.read(16)
            in_parts = on_disk and data.startswith(tuple(key for key in binary if binary[key]))
            kind = next((k for key, k in COMPRESSIONS.items() if data.startswith(key)), None)
            if not in_parts and kind is None and stream.seek(0, os.SEEK_END) <= HELD_BYTES:
                stream.seek(0)
                data = stream.read()
                measure = partial(_measure, data, meter())
                fingerprint = partial(_fingerprint, path, io.BytesIO(data))
                log.inputs.append(both(measure, fingerprint, pa.cpu_count())[1])
            else:
                data = data if in_parts else _content(stream, kind, meter())
                log.inputs.append(_fingerprint(path, stream))
            return File(name, data, request, log, path if in_parts else None)
    except FileNotFoundError:
        raise DataError(f"{name}: no such file. Check the path.") from None
    except IsADirectoryError:
        raise DataError(
            f"{name} is a directory. Give a file or, for a file for each sample, a sheet that "
            "lists them, with --files COLUMN."
        ) from None
    except OSError as error:
        raise DataError(f"Cannot read {name}: {error.strerror or error}.") from error


@contextmanager
def _open_seekable(path: str, meter: limits.Meter) -> Iterator[tuple[IO[bytes], bool]]:
    with ExitStack() as stack:
        if path == "-" and (sys.stdin is None or sys.stdin.isatty()):
            raise DataError("Nothing is piped to stdin. Pipe a table in, or give a file.")
        stream = sys.stdin.buffer if path == "-" else stack.enter_context(open(path, "rb"))
        if path != "-" and os.path.isfile(path):
            yield stream, True
            return
        import tempfile

        copy = stack.enter_context(tempfile.SpooledTemporaryFile(HELD_BYTES))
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


def _measure(data: bytes, meter: limits.Meter) -> None:
    limits.check_size(meter.name, len(data))
    # In a smaller file only the rows could be past a limit, and they are counted later.
    if len(data) > limits.MAX_LINE_BYTES:
        for piece in _pieces(io.BytesIO(data)):
            meter.add(piece)


def _content(stream: IO[bytes], compression: str | None, meter: limits.Meter) -> bytes:
    name, size = meter.name, stream.seek(0, os.SEEK_END)
    limits.check_size(name, size)
    held = io.BytesIO()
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
