"""CSV and TSV. Arrow formats the cells; its own writer would quote every text or none."""

from __future__ import annotations

import zlib
from collections.abc import Iterator
from typing import Any, BinaryIO

import numpy as np
import pyarrow as pa
from pyarrow import compute

from shrinkcli.formats import text_guard
from shrinkcli.formats.arrow import may_hold, text_cells, text_scalar, to_cells
from shrinkcli.formats.cells import Cells, cast
from shrinkcli.log import Log, counted
from shrinkcli.parallel import streamed
from shrinkcli.tables import Columns, chunks

BATCH_CELLS = 30_000
GZIP_LEVEL = 4  # digits compress no better at higher levels, only slower
GZIP_FRAMING = 16 + zlib.MAX_WBITS  # with no name and no time, so the bytes are reproducible


def write_text(
    columns: Columns, stream: BinaryIO, delimiter: str, gzip: bool, exact_text: bool, log: Log
) -> None:
    cells = [text_cells(list(columns)), *map(to_cells, columns.values())]
    guarded = 0
    for position, column in enumerate(cells):
        if pa.types.is_string(column.type):
            if not exact_text:
                column, changed = text_guard.guard(column)
                guarded += changed
            cells[position] = _quoted(column, delimiter)
    if guarded:
        log.warn(
            f"Put a ' before {counted(guarded, 'text cell')} that a spreadsheet would run as a "
            "formula. shrinkcli removes it on reading; --exact-text turns this off."
        )
    packer = zlib.compressobj(GZIP_LEVEL, wbits=GZIP_FRAMING) if gzip else None
    header, *body = cells
    for piece in _pieces(header.to_pylist(), list(map(_formatted_once, body)), delimiter):
        stream.write(packer.compress(piece) if packer else piece)
    if packer:
        stream.write(packer.flush())


def _formatted_once(cells: Cells) -> Cells:
    """As text, if they are all one number. Formatting numbers is most of the work."""
    # Zero is left out, since it has two spellings.
    if not (pa.types.is_floating(cells.type) and len(cells) and cells[0].as_py()):
        return cells
    if not cells[1:].equals(cells[:-1]):
        return cells
    return pa.repeat(cast(cells[:1], pa.string())[0], len(cells))


def _quoted(cells: Cells, delimiter: str) -> Cells:
    marks = f'"\r\n{delimiter}'
    if not may_hold(cells, marks):
        return cells
    needy = compute.match_substring_regex(cells, f"[{marks}]")
    doubled = compute.replace_substring(cells, '"', '""')
    return compute.if_else(
        needy, compute.replace_substring_regex(doubled, r"(?s)^(.+)$", r'"\1"'), cells
    )


def _pieces(header: list[str], columns: list[Cells], delimiter: str) -> Iterator[Any]:
    yield (delimiter.join(header) + "\n").encode()
    missing, between, nothing, end = map(text_scalar, ("NA", delimiter, "", "\n"))

    def lines(rows: slice) -> Any:
        texts = [cast(column[rows], pa.string()) for column in columns]
        texts = [compute.coalesce(t, missing) if t.null_count else t for t in texts]
        texts[-1] = compute.binary_join_element_wise(texts[-1], end, nothing)
        joined = compute.binary_join_element_wise(*texts, between)
        _, offsets, data = joined.buffers()
        bounds = np.frombuffer(offsets, np.int32, len(joined) + 1, 4 * joined.offset)
        return data[int(bounds[0]) : int(bounds[-1])]

    batches = list(chunks(len(columns[0]), len(columns), BATCH_CELLS))
    yield from streamed(lines, batches, pa.cpu_count())
