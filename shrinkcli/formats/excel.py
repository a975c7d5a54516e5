"""Workbooks (xlsx, xls, xlsb, ods), read with calamine."""

from __future__ import annotations

import csv
import datetime
import io
import re
import zipfile
import zlib
from dataclasses import replace
from typing import Any

from shrinkcli.errors import DataError
from shrinkcli.formats import limits
from shrinkcli.formats.source import File
from shrinkcli.log import Log, listing

_DIMENSION = re.compile(rb'<(?:\w+:)?dimension ref="\w+:([A-Z]{1,3})(\d{1,9})"')


def read(file: File) -> File:
    """One worksheet, as the text that it would be saved as."""
    from python_calamine import CalamineWorkbook

    name, data, request = file.name, file.data, file.request
    if data.startswith(b"PK"):
        _check_archive(name, data)
    try:
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        title = _choose(name, book, request.part, request.beside, file.log)
        cells = book.get_sheet_by_name(title).to_python(skip_empty_area=False)
    except (DataError, KeyboardInterrupt, SystemExit, MemoryError):
        raise
    except BaseException as error:  # a Rust panic is not an Exception
        raise DataError(
            f"{name} is a damaged or encrypted workbook, or another binary file ({error}). "
            "Save it again as .xlsx or as text."
        ) from error
    rows = [[_text(cell) for cell in row] for row in cells]
    starts = [next(i for i, cell in enumerate(row) if cell) for row in rows if any(row)]
    if not starts:
        raise DataError(f"{name}: worksheet {title!r} is empty. Choose another with --sheet.")
    if len(book.sheet_names) > 1:
        file.log.info(f"{name}: read worksheet {title!r}.")
    text, margin = io.StringIO(), min(starts)
    csv.writer(text, delimiter="\t").writerows(row[margin:] for row in rows)
    request = replace(request, exact_text=True)
    return replace(file, data=text.getvalue().encode(), request=request, delimiter="\t")


def _choose(name: str, book: Any, sheet: str | None, beside: str | None, log: Log) -> str:
    titles: list[str] = book.sheet_names
    if sheet is not None and beside is None:
        if sheet not in titles:
            raise DataError(f"{name} has no worksheet {sheet!r}; --sheet takes {listing(titles)}.")
        return sheet
    if len(titles) == 1:
        return titles[0]
    tables = [title for title in titles if _holds_table(book.get_sheet_by_name(title))] or titles
    if beside:
        tables = [title for title in tables if title != sheet] or tables
        tables = [title for title in tables if beside in title.casefold()] or tables
    if len(tables) > 1:
        remedy = f"Put {beside!r} in the name of another" if beside else "--sheet chooses another"
        log.warn(f"{name} has the worksheets {listing(tables, 20)}; the first is read. {remedy}.")
    return tables[0]


def _holds_table(worksheet: Any) -> bool:
    return bool(worksheet.height > 1 and worksheet.width > 1)


def _check_archive(name: str, data: bytes) -> None:
    """Calamine holds a whole worksheet, and ends the process if that does not fit."""
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            parts = archive.namelist()
            size = sum(part.file_size for part in archive.infolist())
            cells = 0
            for part in (part for part in parts if part.startswith("xl/worksheets/sheet")):
                with archive.open(part) as stream:
                    cells = max(cells, _declared_cells(stream.read(4096)))
    except (zipfile.BadZipFile, zlib.error, EOFError, OSError, RuntimeError, ValueError) as error:
        raise DataError(
            f"{name} is a truncated or corrupt workbook or zip file. Download or save it again."
        ) from error
    if not any(part.startswith("xl/") or part == "content.xml" for part in parts):
        raise DataError(f"{name} is a zip archive of {listing(parts)}. Unzip it first.")
    if size > limits.MAX_WORKBOOK_BYTES or cells > limits.MAX_WORKBOOK_CELLS:
        raise DataError(
            f"{name} is past the limit for workbooks, {limits.MAX_WORKBOOK_CELLS:,} cells and "
            f"{limits.MAX_WORKBOOK_BYTES:,} bytes decompressed. Save it as text or Parquet."
        )


def _declared_cells(start: bytes) -> int:
    found = _DIMENSION.search(start)
    if found is None:
        return 0
    columns = sum((letter - ord("A") + 1) * 26**i for i, letter in enumerate(found[1][::-1]))
    return int(columns * int(found[2]))


def _text(cell: object) -> str:
    """What the cell would be in a text file, at full precision."""
    if isinstance(cell, bool):
        return str(cell).upper()
    if isinstance(cell, float):
        return repr(cell).removesuffix(".0")
    if isinstance(cell, datetime.datetime) and cell.time() == datetime.time():
        return str(cell.date())
    return str(cell).strip()
