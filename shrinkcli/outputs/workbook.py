"""Excel workbooks. Text is written as text, so no ID becomes a date, a number or a formula."""

from __future__ import annotations

import datetime
import io
import math
from typing import BinaryIO

import numpy as np
import xlsxwriter

from shrinkcli.errors import DataError
from shrinkcli.tables import Columns

MOST_ROWS, MOST_COLUMNS, LONGEST_TEXT = 1_048_575, 16_384, 32_767
CREATED = datetime.datetime(1980, 1, 1)  # fixed, so that the bytes are reproducible


def write_workbook(columns: Columns, stream: BinaryIO) -> None:
    rows = len(next(iter(columns.values())))
    if rows > MOST_ROWS or len(columns) > MOST_COLUMNS:
        raise DataError(
            f"{rows:,} rows and {len(columns):,} columns do not fit in a worksheet. "
            "Write .tsv or .parquet."
        )
    held = io.BytesIO()
    book = xlsxwriter.Workbook(held, {"in_memory": True})
    book.set_properties({"created": CREATED})
    sheet, as_text = book.add_worksheet("results"), book.add_format({"num_format": "@"})
    sheet.freeze_panes(1, 1)
    for position, (name, column) in enumerate(columns.items()):
        cells = column.tolist() if isinstance(column, np.ndarray) else column
        for row, cell in enumerate([name, *cells]):
            if isinstance(cell, bool):
                sheet.write_boolean(row, position, cell)
            elif isinstance(cell, float | int) and abs(cell) < _largest(cell):
                sheet.write_number(row, position, cell)
            elif cell and cell == cell:  # missing values are empty cells
                text = str(cell)
                if len(text) > LONGEST_TEXT:
                    raise DataError(
                        f"Row {row}, column {name!r}: {len(text):,} characters do not fit in a "
                        "worksheet's cell. Write .tsv or .parquet."
                    )
                if text.startswith("<r>") and text.endswith("</r>"):  # else taken for markup
                    sheet.write_rich_string(row, position, text[0], text[1], text[2:], as_text)
                else:
                    sheet.write_string(row, position, text, as_text)
    book.close()
    stream.write(held.getbuffer())


def _largest(number: float) -> float:
    """Excel has no infinity, and keeps 15 digits of a whole number."""
    return 1e15 if isinstance(number, int) else math.inf
