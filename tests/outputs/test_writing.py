"""Outputs are exact, safe to open, and replaced whole or not at all."""

import gzip
import json
import os
import resource
import signal
import subprocess
import sys
import threading

import numpy as np
import openpyxl
import pyarrow.parquet as pq
import pytest

from shrinkcli.errors import DataError, UsageError
from shrinkcli.log import Log
from shrinkcli.outputs.table import atomic_output, check_outputs, write_table
from tests.inputs import conftest as inputs

genes, write = inputs.genes, inputs.write

COLUMNS = {
    "gene": ["a,b", 'say "x"', None, ""],
    "x": np.array([0.1, np.nan, 1e-300, 3.0]),
    "n": np.arange(4),
}


def test_text_is_quoted_only_where_needed(tmp_path):
    for name in ("t.csv", "t.TSV.gz"):
        write_table(COLUMNS, str(tmp_path / name), None, False, Log())
    expected = b'gene,x,n\n"a,b",0.1,0\n"say ""x""",NA,1\nNA,1e-300,2\n,3,3\n'
    assert (tmp_path / "t.csv").read_bytes() == expected
    packed = (tmp_path / "t.TSV.gz").read_bytes()
    assert gzip.decompress(packed).startswith(b"gene\tx\tn\na,b\t0.1\t0\n")
    assert packed[3:8] == bytes(5)  # neither a name nor a time


@pytest.mark.parametrize(
    "cells", ["2.5 2.5 2.5", "2.5 2.5 3", "2.5 NA 2.5", "NA NA NA", "0 -0 0", "inf inf inf", "7"]
)
def test_a_column_that_is_nearly_constant_keeps_every_cell(tmp_path, cells):
    column = np.array(cells.replace("NA", "nan").split(), dtype=float)
    write_table({"x": column}, str(tmp_path / "t.tsv"), None, False, Log())
    assert (tmp_path / "t.tsv").read_text().split() == ["x", *cells.split()]


def test_parquet_holds_the_record(tmp_path):
    write_table(COLUMNS, str(tmp_path / "t.parquet"), {"seed": 1}, False, Log())
    table = pq.read_table(tmp_path / "t.parquet")
    assert table["x"].to_pylist() == [0.1, None, 1e-300, 3.0]
    assert json.loads(table.schema.metadata[b"shrinkcli.record"]) == {"seed": 1}


def test_txt_has_tabs(tmp_path):
    for name in ("t.txt", "t.tsv"):
        write_table(COLUMNS, str(tmp_path / name), None, False, Log())
    assert (tmp_path / "t.txt").read_bytes() == (tmp_path / "t.tsv").read_bytes()


def test_text_stays_text_in_a_workbook(tmp_path):
    texts = ["=1+1", "{=A1}", "001", "1e5", "2-Sep", "http://a.b", "<r>x</r>", "'a", "漢"]
    numbers = np.array([np.nan, np.inf, 1e-300, *range(6)])
    paths = [tmp_path / "t.xlsx", tmp_path / "again.xlsx"]
    for path in paths:
        write_table({"=gene": texts, "x": numbers}, str(path), None, False, Log())
    genes, values = openpyxl.load_workbook(paths[0]).active.columns
    assert [(cell.value, cell.data_type) for cell in genes] == [(t, "s") for t in ["=gene", *texts]]
    assert [cell.value for cell in values] == ["x", None, "inf", 1e-300, *range(6)]
    assert paths[0].read_bytes() == paths[1].read_bytes()


@pytest.mark.parametrize("column", [["x" * 40_000], np.zeros(2**20)])
def test_what_a_worksheet_cannot_hold(tmp_path, column):
    with pytest.raises(DataError, match="do not fit"):
        write_table({"a": column}, str(tmp_path / "t.xlsx"), None, False, Log())
    assert not list(tmp_path.iterdir())


def test_formulas(shrink, write, genes, tmp_path):
    ids = ["=1+1", "@SUM(A1)", "+cmd", "-2+3", "-1.5", "---", "+"]
    genes.loc[:6, "gene"] = ids
    path = write("g.csv", genes.assign(**{"=x": "-1e-5"}).to_csv(index=False))
    run = shrink("estimate", path)
    assert list(run.table.gene[:7]) == [f"'{name}" for name in ids[:4]] + ids[4:]
    assert run.table["'=x"][0] == -1e-5 and "--exact-text" in run.stderr
    assert list(shrink("estimate", path, "--exact-text").table.gene[:7]) == ids

    guarded = write("out.tsv", run.stdout)
    assert shrink("estimate", guarded).stdout == run.stdout
    assert shrink("estimate", guarded, "--exact-text").table.gene[0] == "'=1+1"
    shrink("estimate", guarded, "-o", tmp_path / "out.parquet")
    assert pq.read_table(tmp_path / "out.parquet")["gene"].to_pylist()[:7] == ids


@pytest.mark.parametrize(
    ("table", "side", "error", "message"),
    [
        ("out.docx", [], UsageError, "extension"),
        ("none/out.tsv", [], DataError, "does not exist"),
        ("folder.tsv", [], DataError, "directory"),
        ("./in.tsv", [], UsageError, "is the input"),
        ("soft.tsv", [], UsageError, "is the input"),
        ("out.tsv", ["hard.tsv"], UsageError, "is the input"),
        ("out.tsv", ["folder.tsv/../out.tsv"], UsageError, "Two outputs"),
        (None, ["/dev/stdout"], UsageError, "Two outputs"),
    ],
)
def test_paths_are_checked(tmp_path, monkeypatch, write, table, side, error, message):
    monkeypatch.chdir(tmp_path)
    os.link(write("in.tsv", "x"), "hard.tsv")
    os.symlink("in.tsv", "soft.tsv")
    os.mkdir("folder.tsv")
    check_outputs(os.devnull, [os.devnull, "report.html"], ["in.tsv"])
    with pytest.raises(error, match=message):
        check_outputs(table, side, ["in.tsv"])


def test_links_and_permissions_are_kept(tmp_path, write):
    real, link, plain = write("real.tsv", "old"), tmp_path / "link.tsv", write("plain", "")
    real.chmod(0o640)
    link.symlink_to(real)
    for path in (link, tmp_path / "new.tsv"):
        with atomic_output(str(path)) as stream:
            stream.write(b"new")
    assert link.is_symlink() and real.read_text() == "new"
    assert real.stat().st_mode & 0o777 == 0o640
    assert (tmp_path / "new.tsv").stat().st_mode == plain.stat().st_mode


def test_named_pipe(shrink, write, tmp_path, genes):
    path, pipe, received = write("g.csv", genes.to_csv(index=False)), tmp_path / "pipe", []
    os.mkfifo(pipe)
    reader = threading.Thread(target=lambda: received.append(pipe.read_bytes()), daemon=True)
    reader.start()
    assert shrink("estimate", path, "-o", pipe).code == 0
    reader.join()
    assert received == [shrink("estimate", path).stdout]


def test_descriptor_is_appended_to(write):
    path = write("log", "before\n")
    with path.open("ab") as opened:
        write_table({"a": ["b"]}, f"/dev/fd/{opened.fileno()}", None, False, Log())
    assert path.read_text() == "before\na\nb\n"


def test_interrupt_leaves_the_earlier_output(tmp_path, write):
    path = write("out.tsv", "earlier")
    with pytest.raises(KeyboardInterrupt), atomic_output(str(path)) as stream:
        stream.write(b"part")
        raise KeyboardInterrupt
    assert (path.read_text(), os.listdir(tmp_path)) == ("earlier", ["out.tsv"])


KILLED_WHILE_WRITING = """
import os, sys
from shrinkcli import cli
os.fsync = lambda descriptor: os.kill(os.getpid(), int(os.environ["SIGNAL"]))
cli.main()
"""


@pytest.mark.parametrize("number", [signal.SIGKILL, signal.SIGTERM])
def test_kill_leaves_the_earlier_output(tmp_path, write, genes, number):
    path, out = write("g.csv", genes.to_csv(index=False)), write("out.tsv", "earlier")
    command = [sys.executable, "-c", KILLED_WHILE_WRITING, "estimate", path, "-o", out]
    done = subprocess.run(command, env=os.environ | {"SIGNAL": str(int(number))}, check=False)
    assert done.returncode in (-number, 128 + number)
    assert out.read_text() == "earlier"
    assert len(os.listdir(tmp_path)) == (3 if number == signal.SIGKILL else 2)


def test_full_disk_leaves_the_earlier_output(shrink_process, tmp_path, write, genes):
    path, out = write("g.csv", genes.to_csv(index=False)), write("out.tsv", "earlier")

    def limit():
        resource.setrlimit(resource.RLIMIT_FSIZE, (1000, 1000))

    run = shrink_process("estimate", path, "-o", out, preexec_fn=limit)
    assert run.code == 1 and f"Cannot write {out}" in run.stderr
    assert (out.read_text(), len(os.listdir(tmp_path))) == ("earlier", 2)
