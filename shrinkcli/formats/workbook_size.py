"""Measuring a zipped workbook first: calamine ends the process if a worksheet does not fit."""

from __future__ import annotations

import io
import re
import zipfile
import zlib
from typing import IO
from xml.etree import ElementTree

from shrinkcli.errors import DataError
from shrinkcli.formats import limits
from shrinkcli.log import listing

PIECE_BYTES = 4 << 20
FREE_CELLS = 1_000_000  # that a stray value may add, since they take little time
_REFERENCE = re.compile(rb' r="([A-Z]{1,3})(\d{1,9})"')
_FAULTS = zipfile.BadZipFile, zlib.error, ElementTree.ParseError, EOFError, OSError, RuntimeError
_TOO_LARGE = (
    f"is past the limit for workbooks, {limits.MAX_WORKBOOK_CELLS:,} cells and "
    f"{limits.MAX_WORKBOOK_BYTES:,} bytes decompressed. Save it as text or Parquet."
)


def oversized_worksheets(name: str, data: bytes) -> dict[str, str]:
    """By title, what is wrong with each worksheet that must not be loaded."""
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            parts = archive.namelist()
            if not any(part.startswith("xl/") or part == "content.xml" for part in parts):
                raise DataError(f"{name} is a zip archive of {listing(parts)}. Unzip it first.")
            if sum(part.file_size for part in archive.infolist()) > limits.MAX_WORKBOOK_BYTES:
                raise DataError(f"{name} {_TOO_LARGE}")
            faults = {t: _fault(archive.open(part)) for t, part in _worksheets(archive).items()}
            return {title: fault for title, fault in faults.items() if fault}
    except DataError:
        raise
    except (*_FAULTS, ValueError, LookupError) as error:
        raise DataError(
            f"{name} is a truncated or corrupt workbook or zip file. Download or save it again."
        ) from error


def _worksheets(archive: zipfile.ZipFile) -> dict[str, str]:
    if "xl/workbook.xml" not in archive.namelist():
        return {}
    links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
    targets = {link.get("Id"): link.get("Target", "") for link in links}
    return {
        sheet.attrib["name"]: "xl/" + targets[link].removeprefix("/").removeprefix("xl/")
        for sheet in ElementTree.fromstring(archive.read("xl/workbook.xml")).iterfind(".//{*}sheet")
        for attribute, link in sheet.items()
        if attribute.endswith("}id") and targets.get(link)
    }


def _fault(stream: IO[bytes]) -> str | None:
    """From each row's last value. The stated size can be stale, and counts formatted blanks."""
    ends: list[tuple[int, bytes, int]] = []
    rest = b""
    while piece := stream.read(PIECE_BYTES):
        *rows, rest = (rest[-PIECE_BYTES:] + piece).split(b"row>")
        for row in rows:
            value = row.rfind(b"v>")
            value = max(value, row.rfind(b"is>", value + 1))
            if value > 0 and (cell := _REFERENCE.match(row, row.rfind(b' r="', 0, value))):
                ends.append((len(cell[1]), cell[1], int(cell[2])))
    if not ends:
        return None
    by_column, by_row = sorted(ends), sorted(ends, key=lambda end: end[2])
    usual = -1 - min(len(ends) // 2, 10)
    width, height = _number(by_column[-1][1]), by_row[-1][2]
    wider, higher = width / _number(by_column[usual][1]), height / max(by_row[usual][2], 1)
    if width * height > FREE_CELLS and wider * higher > 10:
        _, letters, number = (by_column if wider > higher else by_row)[-1]
        return f"has a stray value in cell {letters.decode()}{number}, far from the rest. Clear it."
    return _TOO_LARGE if width * height > limits.MAX_WORKBOOK_CELLS else None


def _number(letters: bytes) -> int:
    return sum((letter - ord("A") + 1) * int(26**i) for i, letter in enumerate(letters[::-1]))
