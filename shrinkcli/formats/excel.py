"""Workbooks (xlsx, xls, xlsb, ods), read with calamine."""

from __future__ import annotations

import csv
import datetime
import io
from typing import Any

from msgspec.structs import replace
from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from shrinkcli.errors import DataError
from shrinkcli.formats.source import File
from shrinkcli.formats.workbook_size import oversized_worksheets
from shrinkcli.log import listing


def read(file: File) -> File:
    """One worksheet, as the text that it would be saved as."""
    name = file.name
    oversized = oversized_worksheets(name, file.data) if file.data.startswith(b"PK") else {}
    try:
        book = CalamineWorkbook.from_filelike(io.BytesIO(file.data))
        title = _choose(file, book, oversized)
        if title in oversized:
            raise DataError(f"{name}: worksheet {title!r} {oversized[title]}")
        cells = book.get_sheet_by_name(title).to_python(skip_empty_area=False)
    except (DataError, KeyboardInterrupt, SystemExit, MemoryError):
        raise
    except BaseException as error:  # a Rust panic is not an Exception
        raise DataError(
            f"{name} is a damaged or encrypted workbook, or another binary file ({error}). "
            "Save it again as .xlsx or as text."
        ) from error
    rows = [
        [repr(cell).removesuffix(".0") if type(cell) is float else _text(cell) for cell in row]
        for row in cells
    ]
    starts = [row.index(next(filter(None, row))) for row in rows if any(row)]
    if not starts:
        raise DataError(f"{name}: worksheet {title!r} is empty. Choose another with --sheet.")
    if len(book.sheet_names) > 1:
        file.log.info(f"{name}: read worksheet {title!r}.")
    text, margin = io.StringIO(), min(starts)
    for row in rows:
        line = "\t".join(row[margin:])
        if '"' in line or "\n" in line or "\r" in line or line.count("\t") >= len(row) - margin:
            csv.writer(text, delimiter="\t").writerow(row[margin:])
        else:  # several times faster
            text.write(line + "\r\n")
    request = replace(file.request, exact_text=True, part=None)
    return replace(file, data=text.getvalue().encode(), request=request, delimiter="\t")


def _choose(file: File, book: Any, oversized: dict[str, str]) -> str:
    titles: list[str] = book.sheet_names
    if (asked := file.asked_part(titles, "worksheet")) is not None:
        return titles[asked]
    titles = [
        sheet.name
        for sheet in book.sheets_metadata
        if sheet.visible == SheetVisibleEnum.Visible and sheet.typ == SheetTypeEnum.WorkSheet
    ] or titles
    if len(titles) == 1:
        return titles[0]
    tables = [t for t in titles if t in oversized or _holds_table(book.get_sheet_by_name(t))]
    tables = tables or titles
    if beside := file.request.beside:
        main = (file.request.part or "").casefold()
        tables = [title for title in tables if title.casefold() != main] or tables
        tables = [title for title in tables if beside in title.casefold()] or tables
    if len(tables) > 1:
        remedy = f"Put {beside!r} in the name of another" if beside else "--sheet chooses another"
        file.log.warn(
            f"{file.name} has the worksheets {listing(tables, 20)}; the first is read. {remedy}."
        )
    return tables[0]


def _holds_table(worksheet: Any) -> bool:
    return bool(worksheet.height > 1 and worksheet.width > 1)


def _text(cell: object) -> str:
    if isinstance(cell, bool):
        return str(cell).upper()
    if isinstance(cell, datetime.datetime) and cell.time() == datetime.time():
        return str(cell.date())
    return str(cell).strip()
