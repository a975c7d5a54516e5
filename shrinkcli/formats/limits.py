"""The largest input that is read. Anything past these is refused before it fills the memory."""

from __future__ import annotations

import numpy as np

from shrinkcli.errors import DataError

MAX_ROWS = 10_000_000
MAX_COLUMNS = 100_000
MAX_CELLS = 2_000_000_000
MAX_LINE_BYTES = 16 << 20
MAX_FILE_BYTES = 4 << 30  # of whatever is read whole: all but a Parquet file on disk
MAX_EXPANSION = 200
FREE_EXPANSION_BYTES = 256 << 20
MAX_WORKBOOK_BYTES = 1 << 30
MAX_WORKBOOK_CELLS = 20_000_000


def check_shape(name: str, rows: int, columns: int) -> None:
    for found, limit, noun in (
        (rows, MAX_ROWS, "rows"),
        (columns, MAX_COLUMNS, "columns"),
        (rows * columns, MAX_CELLS, "cells"),
    ):
        if found > limit:
            raise DataError(f"{name} is past the limit of {limit:,} {noun}. Filter or split it.")


def check_size(name: str, size: int) -> None:
    if size > MAX_FILE_BYTES:
        raise DataError(
            f"{name} is past the limit of {MAX_FILE_BYTES:,} bytes once decompressed. "
            "Give it as a Parquet file, which is not read whole."
        )


def check_expansion(name: str, size: int, compressed: int) -> None:
    """Spares the wait for gigabytes of repeats that no real table consists of."""
    if size > max(FREE_EXPANSION_BYTES, MAX_EXPANSION * compressed):
        raise DataError(
            f"{name} is past the limit on decompressed size, {MAX_EXPANSION} times its own. "
            "If it is a real table, decompress it first."
        )


class Meter:
    """Checks a stream against the limits piece by piece, holding none of it."""

    def __init__(self, name: str, without_lines: tuple[bytes, ...]) -> None:
        self.name, self._without_lines = name, without_lines
        self.size = 0
        self._is_text = True
        self._feeds = self._returns = self._open_line = 0

    def add(self, piece: bytes) -> None:
        """Pieces must be shorter than the longest allowed line."""
        if not self.size:
            self._is_text = not piece.startswith(self._without_lines)
        self.size += len(piece)
        check_size(self.name, self.size)
        if self._is_text:
            self._add_lines(piece)

    def _add_lines(self, piece: bytes) -> None:
        codes = np.frombuffer(piece, np.uint8)  # several times faster than bytes.count
        self._feeds += int(np.count_nonzero(codes == ord("\n")))
        if b"\r" in piece:
            self._returns += int(np.count_nonzero(codes == ord("\r")))
        check_shape(self.name, max(self._feeds, self._returns) - 1, 1)
        ends = [at for at in (piece.find(b"\n"), piece.find(b"\r")) if at >= 0]
        self._open_line += min(ends, default=len(piece))
        if self._open_line > MAX_LINE_BYTES:
            raise DataError(
                f"{self.name} has a line past the limit of {MAX_LINE_BYTES:,} bytes. "
                "It is probably not a table; check the file."
            )
        if ends:
            self._open_line = len(piece) - 1 - max(piece.rfind(b"\n"), piece.rfind(b"\r"))
