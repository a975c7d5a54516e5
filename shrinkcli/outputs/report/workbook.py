"""The workbook for reading: a summary, a sheet for each contrast, the gene sets, the samples."""

from __future__ import annotations

import math
import re
import textwrap
from collections.abc import Iterator, Sequence
from tempfile import TemporaryDirectory
from typing import Any, BinaryIO

from msgspec.structs import replace

from shrinkcli.log import counted
from shrinkcli.outputs import excel
from shrinkcli.outputs.report import wording
from shrinkcli.outputs.report.contrasts import Contrast, from_matrix, split
from shrinkcli.outputs.report.methods_text import methods_text
from shrinkcli.outputs.report.notices import notices
from shrinkcli.outputs.report.text import TITLES, shown
from shrinkcli.outputs.report.worksheets import Field, gene_fields, other_sheets
from shrinkcli.tables import Result, with_lists

SUMMARY = "Summary"
LONGEST_NAME = 31  # of a sheet, in UTF-16 code units
NOT_IN_NAMES = re.compile(r"[\[\]:*?/\\]|^'|'$")
RESERVED_NAME = "History"  # Excel keeps it for itself
NUMBER_FORMATS = {"decimal": "0.000", "p": "[<0.001]0.00E+00;0.0000", "general": "General"}
HEADER = {"bold": True, "text_wrap": True, "valign": "top", "bg_color": "#E8ECF0", "bottom": 1}
LEFT, RIGHT = {"align": "left", "indent": 1}, {"align": "right"}
CALL_COLOURS = {"up": "#C8480A", "changed": "#C8480A", "down": "#0A6CB0"}
LEAST_WIDTH, MOST_WIDTH, ROWS_MEASURED = 11, 48, 1000  # widths are in characters
SUMMARY_WIDTHS = 26, 48, 34, 10, 10, 10
LINE_POINTS = 15
LONGEST_PARAGRAPH = 2500  # a longer one would not fit in the tallest row that Excel allows


def write_workbook(result: Result, stream: BinaryIO) -> None:
    result = replace(result, columns=with_lists(result.columns))
    contrasts, others = split(result), other_sheets(result)
    labels = [contrast.label or "Results" for contrast in contrasts]
    names = sheet_names(labels, taken=[SUMMARY, RESERVED_NAME, *others])
    # Rows pass through temporary files, so that memory does not grow with the number of contrasts.
    with (
        TemporaryDirectory() as folder,
        excel.new_workbook(stream, {"constant_memory": True, "tmpdir": folder}) as book,
    ):
        _Summary(book).write(contrasts, names)
        for contrast, name in zip(contrasts, names, strict=True):
            _write_table(book, name, gene_fields(contrast))
        for name, fields in others.items():
            _write_table(book, name, fields)


def sheet_names(labels: Sequence[str], taken: Sequence[str]) -> list[str]:
    """The labels within Excel's rules, which also want them to differ in more than their case."""
    used, names = {name.casefold() for name in taken}, []
    for label in labels:
        name, copies = _fitted(label, ""), 1
        while name.casefold() in used:
            copies += 1
            name = _fitted(label, f" ({copies})")
        used.add(name.casefold())
        names.append(name)
    return names


def _fitted(label: str, ending: str) -> str:
    legal, room = NOT_IN_NAMES.sub("_", shown(label, 200)), LONGEST_NAME - len(ending)
    most = room
    while len(shown(legal, most).encode("utf-16-le")) > 2 * room:
        most -= 1
    return shown(legal, most) + ending


def _write_table(book: Any, name: str, fields: Sequence[Field]) -> None:
    rows = len(fields[0].cells)
    excel.check_size(rows, len(fields))
    sheet = book.add_worksheet(name)
    left, right = (book.add_format(HEADER | excel.AS_TEXT | side) for side in (LEFT, RIGHT))
    text_left, text_right = (book.add_format(excel.AS_TEXT | side) for side in (LEFT, RIGHT))
    styles = {key: book.add_format({"num_format": code}) for key, code in NUMBER_FORMATS.items()}
    numeric = [any(isinstance(cell, float | int) for cell in field.cells) for field in fields]
    sheet.set_row(0, 3 * LINE_POINTS)
    for position, field in enumerate(fields):
        sheet.set_column(position, position, _width(field))
        excel.write_cell(
            sheet, 0, position, shown(field.heading, 200), right if numeric[position] else left
        )
        if field.style == "call":
            _colour_calls(book, sheet, rows, position)
    formats = [styles.get(field.style) for field in fields]
    text_formats = [text_right if is_numeric else text_left for is_numeric in numeric]
    for row, cells in enumerate(zip(*(field.cells for field in fields), strict=True), 1):
        for position, cell in enumerate(cells):
            if isinstance(cell, str) and len(cell) > excel.LONGEST_TEXT:
                cell = shown(cell, excel.LONGEST_TEXT // 2)
            excel.write_cell(sheet, row, position, cell, text_formats[position], formats[position])
    sheet.freeze_panes(1, 1)
    sheet.autofilter(0, 0, rows, len(fields) - 1)
    sheet.set_landscape()
    sheet.fit_to_pages(1, 0)
    sheet.repeat_rows(0)


def _width(field: Field) -> int:
    texts = [cell for cell in field.cells[:ROWS_MEASURED] if isinstance(cell, str)]
    longest = max(map(len, [*texts, *field.heading.split()]), default=0)
    return min(max(longest + 4, LEAST_WIDTH), MOST_WIDTH)


def _colour_calls(book: Any, sheet: Any, rows: int, position: int) -> None:
    for call, colour in CALL_COLOURS.items():
        look = book.add_format({"font_color": colour, "bold": True})
        rule = {"type": "cell", "criteria": "==", "value": f'"{call}"', "format": look}
        sheet.conditional_format(1, position, max(rows, 1), position, rule)


class _Summary:
    """The first sheet, written from the top down."""

    def __init__(self, book: Any) -> None:
        self.book, self.sheet, self.row = book, book.add_worksheet(SUMMARY), 0
        self.wrapped = {"text_wrap": True, "valign": "top"}
        for position, width in enumerate(SUMMARY_WIDTHS):
            self.sheet.set_column(position, position, width)
        self.sheet.hide_gridlines(2)
        self.sheet.set_landscape()
        self.sheet.fit_to_pages(1, 0)

    def write(self, contrasts: Sequence[Contrast], names: Sequence[str]) -> None:
        result = contrasts[0].result
        record = result.record
        self._paragraph(TITLES[record["command"]], bold=True, font_size=16)
        files = ", ".join(shown(file["name"]) for file in record["inputs"][:3])
        self._paragraph(f"shrinkcli {record['shrinkcli_version']}. {files}")
        self._heading("What was compared")
        self._counts(contrasts, names)
        if rate := wording.rate_sentence(contrasts):
            self._paragraph(rate)
        self._heading(counted(len(record["warnings"]), "warning"))
        for notice in notices(record):
            for line in (shown(one, LONGEST_PARAGRAPH) for one in notice.lines):
                if notice.grave:
                    self._paragraph(f"This can undermine the calls. {line}", font_color="#A61B1B")
                else:
                    self._paragraph(line)
        self._heading("Methods")
        for paragraph in methods_text(result):
            self._paragraph(paragraph)
        self._heading("Reading a contrast's sheet")
        for line in _guide(contrasts):
            self._paragraph(line)

    def _counts(self, contrasts: Sequence[Contrast], names: Sequence[str]) -> None:
        calls = wording.call_names(contrasts[0].result)
        headings = ["Sheet", "Comparison", "Direction", *map(str.capitalize, calls), "Tested"]
        header, plain = self.book.add_format(HEADER), self.book.add_format(self.wrapped)
        count = self.book.add_format({"num_format": "#,##0", "valign": "top"} | RIGHT)
        link = self.book.add_format(self.wrapped | {"font_color": "#0A6CB0", "underline": 1})
        self.sheet.write_row(self.row, 0, headings[:3], header)
        self.sheet.write_row(self.row, 3, headings[3:], self.book.add_format(HEADER | RIGHT))
        styles = [link, plain, plain, *(count for _ in headings[3:])]
        for contrast, name in zip(contrasts, names, strict=True):
            self.row += 1
            counts, design = contrast.analysis["counts"], contrast.analysis.get("design")
            compared = shown(design or contrast.label or "The studies' own comparison", 400)
            if design and contrast.label not in (None, name):
                compared = f"{shown(contrast.label)}: {compared}"
            texts = [name, compared, wording.direction(contrast)]
            numbers = [wording.call_count(contrast.analysis, call) for call in calls]
            self.sheet.set_row(self.row, max(map(_height, texts, SUMMARY_WIDTHS)))
            target = name.replace("'", "''")
            self.sheet.write_url(self.row, 0, f"internal:'{target}'!A1", link, "")
            cells = [*texts, *numbers, counts["tested"]]
            for position, (cell, style) in enumerate(zip(cells, styles, strict=True)):
                excel.write_cell(self.sheet, self.row, position, cell, style, style)
        self.row += 1

    def _heading(self, text: str) -> None:
        self.row += 1
        self._paragraph(text, bold=True, font_size=13)

    def _paragraph(self, text: str, **look: Any) -> None:
        """Excel does not fit a row to merged cells, so its height is reckoned here."""
        style = self.book.add_format(self.wrapped | excel.AS_TEXT | look)
        for part in textwrap.wrap(text, LONGEST_PARAGRAPH):
            scale = look.get("font_size", 11) / 11
            self.sheet.set_row(self.row, scale * _height(part, sum(SUMMARY_WIDTHS)))
            self.sheet.merge_range(self.row, 0, self.row, len(SUMMARY_WIDTHS) - 1, "", style)
            excel.write_cell(self.sheet, self.row, 0, part, style)
            self.row += 1


def _height(text: str, width: int) -> int:
    return LINE_POINTS * max(math.ceil(len(text) / width), 1) + 3


def _guide(contrasts: Sequence[Contrast]) -> Iterator[str]:
    first, result = contrasts[0], contrasts[0].result
    yield "Genes are in order of p-value. Those that could not be tested come last, with a note."
    if hint := wording.twofold_hint(first):
        yield f"The size of an effect: {hint}."
    if "shrunk_mean" in result.columns:
        yield (
            "The shrunk effect is drawn toward the other genes' effects, the more so the noisier "
            "the gene. The interval belongs to it, while the call follows the p-value, so a called "
            "gene's interval can include 0. An end of inf or -inf is open."
        )
    if result.matrices and any(one.question and one.question.groups for one in contrasts):
        yield (
            "A group's mean is the plain mean of the values that were measured, after any logs and "
            "normalisation, and n is their number. The effect also allows for any weights, blocks, "
            "covariates and filled gaps, so it can differ from the difference of the means."
        )
    elif from_matrix(result.record) and not result.matrices:
        yield "The groups' means are not given, since the shards that were merged hold no values."
