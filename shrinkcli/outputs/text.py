"""CSV and TSV. Arrow formats the cells; its own writer would quote every text or none."""

from __future__ import annotations

import zlib
from collections.abc import Iterator
from typing import Any, BinaryIO

import numpy as np
import pyarrow as pa

from shrinkcli.formats import compute, text_guard
from shrinkcli.formats.arrow import text_cells, text_scalar, to_cells
from shrinkcli.formats.compute import Cells
from shrinkcli.log import Log, counted
from shrinkcli.parallel import mapped
from shrinkcli.tables import Columns

BATCH_CELLS = 500_000
ROWS_PER_THREAD = 5000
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
    for piece in _pieces(cells[0].to_pylist(), cells[1:], delimiter):
        stream.write(packer.compress(piece) if packer else piece)
    if packer:
        stream.write(packer.flush())


def _quoted(cells: Cells, delimiter: str) -> Cells:
    needy = compute.matches(cells, f'["\r\n{delimiter}]')
    if not compute.count(needy):
        return cells
    doubled = compute.replace_literal(cells, '"', '""')
    return compute.call("if_else", needy, compute.replace(doubled, r"(?s)^(.+)$", r'"\1"'), cells)


def _pieces(header: list[str], columns: list[Cells], delimiter: str) -> Iterator[Any]:
    yield (delimiter.join(header) + "\n").encode()
    missing, between, nothing, end = map(text_scalar, ("NA", delimiter, "", "\n"))
    step = max(1, BATCH_CELLS // len(columns))
    threads = min(pa.cpu_count(), 1 + len(columns[0]) // ROWS_PER_THREAD)
    for start in range(0, len(columns[0]), step):
        batch = [column.slice(start, step) for column in columns]
        texts = mapped(lambda cells: compute.cast(cells, pa.string()), batch, threads)
        texts = [compute.call("coalesce", t, missing) if t.null_count else t for t in texts]
        texts[-1] = compute.call("binary_join_element_wise", texts[-1], end, nothing)
        lines = compute.call("binary_join_element_wise", *texts, between)
        _, offsets, data = lines.buffers()
        bounds = np.frombuffer(offsets, np.int32, len(lines) + 1, 4 * lines.offset)
        yield data[int(bounds[0]) : int(bounds[-1])]
