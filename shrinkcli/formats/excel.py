"""Workbooks (xlsx, xls, xlsb, ods), read with calamine."""

from __future__ import annotations

import csv
import datetime
import io
from collections.abc import Collection
from typing import Any

from msgspec.structs import replace
from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from shrinkcli.errors import DataError
from shrinkcli.formats.numbers import looks_like_number
from shrinkcli.formats.source import File
from shrinkcli.formats.workbook_size import oversized_worksheets
from shrinkcli.log import listing

PROBED_ROWS = 60
HEADING_ROWS = 10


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
    beside = file.request.beside
    if beside:
        main = (file.request.part or "").casefold()
        tables = [title for title in tables if title.casefold() != main] or tables
        tables = [title for title in tables if beside in title.casefold()] or tables
    if len(tables) > 1 and beside in (None, "sample") and oversized.keys().isdisjoint(tables):
        tops = {t: book.get_sheet_by_name(t).to_python(nrows=PROBED_ROWS) for t in tables}
        lists = _sample_lists(tops, file.request.listing)
        tables = [title for title in tables if (title in lists) == bool(beside)] or tables
    if len(tables) > 1:
        remedy = f"Put {beside!r} in the name of another" if beside else "--sheet chooses another"
        file.log.warn(
            f"{file.name} has the worksheets {listing(tables, 20)}; the first is read. {remedy}."
        )
    return tables[0]


def _sample_lists(tops: dict[str, list[list[Any]]], wanted: Collection[str]) -> set[str]:
    """The worksheets that describe samples, judged by their first rows.

    Such a one has in a column the `wanted` names, or those that head another worksheet's columns.
    Failing that, it is one that holds mostly text.
    """
    lists = set()
    for title, rows in tops.items():
        headings = (row for other in tops if other != title for row in tops[other][:HEADING_ROWS])
        names = set(wanted) or {cell for row in headings for cell in _spread_names(row)}
        for column in zip(*rows, strict=True):
            cells = {cell.strip() for cell in column if isinstance(cell, str)} - {""}
            if len(cells & names) >= max(3, len(rows) / 2):
                lists.add(title)
    return lists or {title for title, rows in tops.items() if _is_mostly_text(rows)}


def _spread_names(row: list[Any]) -> list[str]:
    """The texts of a row that holds no numbers, as a header does."""
    is_heading = not any(isinstance(cell, float) for cell in row)
    return [cell.strip() for cell in row if isinstance(cell, str)] if is_heading else []


def _is_mostly_text(rows: list[list[Any]]) -> bool:
    """Without a fraction, or a row of three numbers, it is no matrix and no gene table."""
    for row in rows:
        texts = (repr(c).removesuffix(".0") if type(c) is float else _text(c) for c in row)
        numbers = [text for text in texts if looks_like_number(text)]
        if len(numbers) >= 3 or not all(map(str.isdecimal, numbers)):
            return False
    return True


def _holds_table(worksheet: Any) -> bool:
    return bool(worksheet.height > 1 and worksheet.width > 1)


def _text(cell: object) -> str:
    if isinstance(cell, bool):
        return str(cell).upper()
    if isinstance(cell, datetime.datetime) and cell.time() == datetime.time():
        return str(cell.date())
    return str(cell).strip()
