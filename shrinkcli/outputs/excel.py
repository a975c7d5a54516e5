"""Excel's cells. Text is written as text, so no ID becomes a date, a number or a formula."""

from __future__ import annotations

import datetime
import io
import math
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any, BinaryIO

import numpy as np
import xlsxwriter

from shrinkcli.errors import DataError
from shrinkcli.tables import Column, Columns

MOST_ROWS, MOST_COLUMNS, LONGEST_TEXT = 1_048_575, 16_384, 32_767
CREATED = datetime.datetime(1980, 1, 1)  # fixed, so that the bytes are reproducible
AS_TEXT = {"num_format": "@"}


@contextmanager
def new_workbook(stream: BinaryIO, settings: Mapping[str, Any]) -> Iterator[Any]:
    """An XlsxWriter workbook, which goes to the stream in one piece when the block ends."""
    held = io.BytesIO()
    book = xlsxwriter.Workbook(held, dict(settings))
    book.set_properties({"created": CREATED})
    yield book
    book.close()
    stream.write(held.getbuffer())


def write_excel(columns: Columns, stream: BinaryIO) -> None:
    """A table as it is, on one sheet."""
    check_size(len(next(iter(columns.values()))), len(columns))
    with new_workbook(stream, {"in_memory": True}) as book:
        sheet, as_text = book.add_worksheet("results"), book.add_format(AS_TEXT)
        sheet.freeze_panes(1, 1)
        for position, (name, column) in enumerate(columns.items()):
            for row, cell in enumerate([name, *cells_of(column)]):
                if isinstance(cell, str) and len(cell) > LONGEST_TEXT:
                    raise DataError(
                        f"Row {row}, column {name!r}: {len(cell):,} characters do not fit in a "
                        "worksheet's cell. Write .tsv or .parquet."
                    )
                write_cell(sheet, row, position, cell, as_text)


def check_size(rows: int, columns: int) -> None:
    if rows > MOST_ROWS or columns > MOST_COLUMNS:
        raise DataError(
            f"{rows:,} rows and {columns:,} columns do not fit in a worksheet. "
            "Write .tsv or .parquet."
        )


def cells_of(column: Column) -> list[Any]:
    return list(column.tolist() if isinstance(column, np.ndarray) else column)


def write_cell(
    sheet: Any, row: int, position: int, cell: Any, text_format: Any, number_format: Any = None
) -> None:
    """A missing value leaves the cell empty."""
    if isinstance(cell, bool):
        sheet.write_boolean(row, position, cell)
    elif isinstance(cell, float | int) and abs(cell) < _largest(cell):
        sheet.write_number(row, position, cell, number_format)
    elif cell and cell == cell:
        text = str(cell)
        if text.startswith("<r>") and text.endswith("</r>"):  # XlsxWriter would take it for markup
            sheet.write_rich_string(row, position, text[0], text[1], text[2:], text_format)
        else:
            sheet.write_string(row, position, text, text_format)


def _largest(number: float) -> float:
    """Excel has no infinity, and keeps 15 digits of a whole number."""
    return 1e15 if isinstance(number, int) else math.inf
