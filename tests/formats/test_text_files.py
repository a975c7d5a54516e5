"""A table saved in any ordinary way reads the same; a damaged one is explained."""

import bz2
import gzip
import hashlib
import json
import lzma
import os
import re

import numpy as np
import pytest


def by_line(change):
    return lambda text: "".join(change(line) + "\n" for line in text.splitlines())


def european(delimiter):
    return lambda text: text.replace(",", delimiter).replace(".", ",")


def padded(title):
    return lambda text: (
        title + "," * (text.split("\n")[0].count(",") - title.count(",")) + "\n" + text
    )


SAVINGS = {
    "tabs": lambda t: t.replace(",", "\t"),
    "semicolons": lambda t: t.replace(",", ";"),
    "bars": lambda t: t.replace(",", "|"),
    "spaces": lambda t: t.replace(",", " "),
    "aligned": by_line(lambda line: "".join(f"{cell:>12}" for cell in line.split(","))),
    "decimal commas, semicolons": european(";"),
    "decimal commas, tabs": european("\t"),
    "decimal commas, spaces": european(" "),
    "decimal commas, quoted": lambda t: re.sub(r"(-?\d+)\.(\d+)", r'"\1,\2"', t),
    "all quoted": by_line(lambda line: '"' + line.replace(",", '","') + '"'),
    "spaces before quotes": by_line(lambda line: '"' + line.replace(",", '", "') + '"'),
    "spaces around cells": lambda t: t.replace(",", " , "),
    "no-break spaces": lambda t: t.replace(",", "\u00a0,"),
    "typeset minus": lambda t: t.replace("-", "−"),
    "CRLF": lambda t: t.replace("\n", "\r\n"),
    "CR": lambda t: t.replace("\n", "\r"),
    "CRCRLF": lambda t: t.replace("\n", "\r\r\n"),
    "no last newline": str.rstrip,
    "DOS end of file": lambda t: t + "\x1a",
    "BOM": lambda t: t.encode("utf-8-sig"),
    "UTF-16": lambda t: t.replace(",", "\t").encode("utf-16"),
    "UTF-16 without a mark": lambda t: t.encode("utf-16-be"),
    "UTF-32": lambda t: t.encode("utf-32"),
    "Windows-1252": lambda t: ("# Größe\n" + t).encode("cp1252"),
    "gzip": lambda t: gzip.compress(t.encode()),
    "gzip in members": lambda t: gzip.compress(t[:30].encode()) + gzip.compress(t[30:].encode()),
    "bzip2": lambda t: bz2.compress(t.encode()),
    "xz": lambda t: lzma.compress(t.encode()),
    "title": lambda t: "Table S1 of the study\n\n" + t,
    "title with a comma": lambda t: "Liver, second run\n" + t,
    "title with commas": lambda t: "Liver, second run, May\n" + t,
    "title with many commas": lambda t: "a, b, c, d, e, f, g, h, i, j\n" + t,
    "padded title": padded("Exported 2020"),
    "Excel's sep line": lambda t: "sep=;\n" + t.replace(",", ";"),
    "comments": lambda t: "# one, two\n#\n# three\n" * 100 + t,
    "commented header": lambda t: "#" + t,
    "comment among the rows": lambda t: t + "# the end\n",
    "empty rows": lambda t: "\n" + t.replace("\n", "\n\n", 3) + " \n",
    "rows of delimiters": lambda t: t + ("," * t.split("\n")[0].count(",") + "\n") * 3,
    "trailing empty columns": by_line(lambda line: line + ",,"),
    "trailing delimiter below the header": lambda t: t.replace("\n", ",\n").replace(",\n", "\n", 1),
    "trailing delimiter in the header": lambda t: t.replace("\n", ",\n", 1),
    "trailing delimiter in one row": lambda t: t.rstrip() + ",\n",
    "empty first column": by_line(lambda line: "," + line),
    "header one short": lambda t: t.split(",", 1)[1].replace(",", "\t"),
    "first header cell empty": lambda t: '"",' + t.split(",", 1)[1],
}
savings = pytest.mark.parametrize("save", SAVINGS.values(), ids=SAVINGS)


@savings
def test_gene_table(shrink, write, genes, save):
    table = shrink("estimate", write("genes.dat", save(genes.to_csv(index=False)))).table
    assert table[list(genes)].equals(genes.astype(table[list(genes)].dtypes))
    assert table.columns[-1] == "note"


@savings
def test_matrix(summarize, matrix, assert_clean_result, save):
    assert_clean_result(summarize(matrix=save(matrix.to_csv())))


@savings
def test_sheet(summarize, sheet, assert_clean_result, save):
    assert_clean_result(summarize(sheet=save(sheet[::-1].to_csv(index=False))))


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_pipe_is_read_and_fingerprinted(shrink, tmp_path, genes, pack):
    data = pack(genes.to_csv(index=False).encode())
    reader, writer = os.pipe()
    os.write(writer, data)
    os.close(writer)
    run = shrink("estimate", f"/dev/fd/{reader}", "--record", tmp_path / "record.json")
    os.close(reader)
    assert list(run.table["mean"]) == list(genes["mean"])
    (recorded,) = json.loads((tmp_path / "record.json").read_text())["inputs"]
    assert (recorded["size"], recorded["sha256"]) == (len(data), hashlib.sha256(data).hexdigest())


def test_stdin(shrink_process, genes):
    run = shrink_process("estimate", "-", input=genes.to_csv(index=False).encode("utf-16"))
    assert list(run.table.variance) == list(genes.variance)


def test_windows_1252_ids(shrink, write, genes):
    genes.loc[0, "gene"] = "Café–1"
    run = shrink("estimate", write("g.csv", genes.to_csv(index=False).encode("cp1252")))
    assert run.table.gene[0] == "Café–1"
    assert "Windows-1252" in run.stderr


def test_row_numbers_from_r_are_not_ids(shrink, write, genes):
    table = shrink("estimate", write("g.csv", genes.set_axis(range(1, 41)).to_csv())).table
    assert list(table.gene) == list(genes.gene)
    assert table.columns[-1] == "note"


def test_semicolons_inside_ids_are_not_the_delimiter(shrink, write, genes):
    genes["gene"] += ";P1;P2"
    table = shrink("estimate", write("g.csv", genes.to_csv(index=False))).table
    assert list(table.gene) == list(genes.gene)


@pytest.mark.parametrize("token", ["NA", "NaN", "#N/A", "null", "Filtered", "", "-Inf", " n/a "])
def test_missing_values_are_counted(summarize, matrix, token):
    matrix = matrix.astype(object)
    matrix.iloc[0, 0] = matrix.iloc[2, 5] = token
    run = summarize(matrix=matrix)
    assert list(run.table.df[:3]) == [3, 4, 3]
    assert "2 missing values" in run.stderr


@pytest.mark.parametrize("text", ["<LOD", "1.2.3", "5%", "0x10", "1_000", "TRUE", "7,5"])
def test_text_among_numbers(summarize, matrix, assert_refused, text):
    matrix = matrix.astype(object)
    matrix.iloc[3, 1] = text
    run = summarize(matrix="# note\n" + matrix.to_csv(sep="\t"))
    assert_refused(run, "row 4", "line 6", "'g3'", "'S2'", repr(text))


@pytest.mark.parametrize(
    ("delimiter", "cells", "expected"),
    [
        ("\t", ["1,234.5", "12.25", "2,000"], [1234.5, 12.25, 2000]),
        ("\t", ["1,234,567", "12", "2,000"], [1234567, 12, 2000]),
        (";", ["1.234,5", "12,25", "2.000"], [1234.5, 12.25, 2000]),
        (";", ["1\u202f234,5", "+12,25", "2,5E-1"], [1234.5, 12.25, 0.25]),
        (";", ["1,234", "12", "2,000"], [1.234, 12, 2]),
        ("\t", ["1,234", "987", "2,000"], None),
        (";", ["1.234", "987", "2.000"], None),
    ],
)
def test_thousands(shrink, write, assert_refused, delimiter, cells, expected):
    rows = [("gene", "variance", "df")] + [(f"g{i}", cell, "4") for i, cell in enumerate(cells)]
    path = write("g.txt", "\n".join(map(delimiter.join, rows)))
    run = shrink("estimate", path, "--method", "sample")
    if expected is None:
        assert_refused(run, "decimals or thousands", cells[0])
    else:
        assert list(run.table.variance) == expected


def test_stray_quotes_swallow_no_rows(shrink, write, genes, assert_refused):
    genes["about"] = "x"
    genes.loc[3, "about"], genes.loc[9, "about"] = '"5 prime', 'end"'
    text = genes.to_csv(index=False, quoting=3)
    assert_refused(shrink("estimate", write("g.csv", text)), "line 5", "quote")
    table = shrink("estimate", write("g.tsv", text.replace(",", "\t"))).table
    assert list(table.about) == list(genes.about)


def test_line_break_inside_quotes(shrink, write, genes):
    genes["about"] = "two\nlines"
    table = shrink("estimate", write("g.csv", genes.to_csv(index=False))).table
    assert list(table.about) == list(genes.about)


DAMAGES = {
    "truncated gzip": (lambda t: gzip.compress(t.encode())[:-40], ["truncated gzip"]),
    "corrupt gzip": (lambda t: gzip.compress(t.encode())[:-8] + bytes(8), ["corrupt gzip"]),
    "short row": (lambda t: t.replace(",4\ng7,", "\ng7,"), ["ragged", "line 8"]),
    "long row": (lambda t: t.replace("\ng7,", "\ng7,1,"), ["ragged", "line 9"]),
    "cut last line": (lambda t: t[:-8], ["line 41", "truncated"]),
    "every row long": (lambda t: t.replace(",4\n", ",4,5\n"), ["ragged"]),
    "unquoted decimal commas": (lambda t: t.replace(".", ","), ["ragged"]),
    "shifted header": (lambda t: t[5:].replace("\n", ",\n", 1), ["shifted"]),
    "no header": (lambda t: t.split("\n", 1)[1], ["no header"]),
    "header alone": (lambda t: t.split("\n")[0], ["no rows"]),
    "empty": (lambda t: "", ["empty"]),
    "blank": (lambda t: "\ufeff \n\n", ["empty"]),
    "binary": (lambda t: np.random.default_rng(0).bytes(5000), ["binary"]),
    "one column": (lambda t: "gene\na\nb\n", ["not look like a table"]),
}


@pytest.mark.parametrize(("damage", "words"), DAMAGES.values(), ids=DAMAGES)
def test_damaged_file(shrink, write, genes, assert_refused, damage, words):
    path = write("genes.csv", damage(genes.to_csv(index=False)))
    assert_refused(shrink("estimate", path), "genes.csv", *words)


def test_absent_file_and_directory(shrink, tmp_path, assert_refused):
    assert_refused(shrink("estimate", tmp_path / "none.csv"), "none.csv", "no such file")
    assert_refused(shrink("estimate", tmp_path), "directory")


def test_sheet_whose_last_columns_are_empty(summarize, assert_clean_result):
    rows = [f"S{i},{arm},lot{i},," for i, arm in enumerate("aaabbb", 1)]
    assert_clean_result(summarize(sheet="\n".join(["hyb,group,lot,notes,more", *rows])))
