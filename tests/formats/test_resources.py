"""Limits on input, and what reading may cost."""

import gzip
import resource
import subprocess
import sys
import tracemalloc

import numpy as np
import pandas as pd
import pytest

from shrinkcli.formats import limits, source
from shrinkcli.inputs.experiment import read_experiment
from shrinkcli.inputs.layout import Purpose
from shrinkcli.log import Log
from shrinkcli.settings import Reading

HEADER = b"gene,mean,variance,df\n"


def bomb(piece):
    """8 GiB once decompressed."""
    return gzip.compress(HEADER) + gzip.compress(piece * ((8 << 20) // len(piece))) * 1024


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces a cap on memory")
@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: bomb(b"g,1,1,4\n"), "10,000,000 rows"),
        (lambda: bomb(b"x" * 64), "a line past the limit"),
        (lambda: bomb(b"g" * 2000 + b",1,1,4\n"), "decompressed size"),
        (lambda: b"a,1" * 2_000_000 + b"\n", "100,000 columns"),
    ],
    ids=["rows", "line", "expansion", "columns"],
)
def test_refused_within_2_gb(shrink_process, write, assert_refused, make, words):
    def cap():
        resource.setrlimit(resource.RLIMIT_AS, (2 << 30, 2 << 30))

    assert_refused(shrink_process("estimate", write("big", make()), preexec_fn=cap), words)


def test_decompressed_size(shrink, write, monkeypatch, assert_refused):
    monkeypatch.setattr(limits, "MAX_FILE_BYTES", 10_000)
    path = write("big.gz", gzip.compress(HEADER + b"g,1,1,4\n" * 2000))
    assert_refused(shrink("estimate", path), "10,000 bytes", "Parquet")


def test_parquet_shape(summarize, matrix, monkeypatch, assert_refused):
    monkeypatch.setattr(limits, "MAX_CELLS", 100)
    assert_refused(summarize(matrix=matrix.to_parquet()), "100 cells")


def test_input_too_large_to_hold_is_read_twice(summarize, matrix, monkeypatch, assert_clean_result):
    monkeypatch.setattr(source, "HELD_BYTES", 100)
    assert_clean_result(summarize(matrix=gzip.compress(matrix.to_csv().encode())))


@pytest.mark.parametrize("kind", [np.float32, np.float64])
def test_parquet_matrix_is_held_once(write, kind):
    frame = pd.DataFrame(np.random.default_rng(0).gamma(2, 99, (20_000, 200)), dtype=kind)
    frame = frame.add_prefix("S")
    path = write("m.parquet", frame.rename_axis("gene").to_parquet(compression=None))
    tracemalloc.start()
    values = read_experiment(path, None, Reading(log2=True), Log(), Purpose(one_sample=True)).values
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert values.dtype == kind and peak < 1.25 * values.nbytes


def test_long_text_matrix(write, sheet, monkeypatch):
    monkeypatch.setattr("shrinkcli.formats.numbers.CELLS_WORTH_THREADS", 1)
    frame = pd.DataFrame(np.random.default_rng(0).normal(size=(30_000, 6)), columns=sheet["sample"])
    frame.iloc[-1, 2] = np.nan
    values = read_experiment(write("m.csv", frame.to_csv()), sheet, Reading(), Log()).values
    assert np.array_equal(values, frame, equal_nan=True)


CLEAN_PATH = """
import sys
from shrinkcli.inputs.experiment import read_experiment
from shrinkcli.inputs.gene_table import read_gene_table
from shrinkcli.outputs.table import write_table
from shrinkcli.log import Log
from shrinkcli.settings import Reading

read = read_experiment(sys.argv[1], sys.argv[2], Reading(), Log())
columns = {"gene": read.genes, "se": abs(read.values[:, 0])}
for name in ("out.tsv.gz", "out.parquet"):
    write_table(columns, name, {}, False, Log())
    read_gene_table(name, Reading(df=4), Log())
print(*sys.modules)
"""


def test_clean_files_import_nothing_slow(sample_data, tmp_path):
    files = sample_data / "golub.tsv", sample_data / "golub.samples.tsv"
    loaded = subprocess.check_output([sys.executable, "-c", CLEAN_PATH, *files], cwd=tmp_path)
    slow = {
        "pandas",
        "yaml",
        "xlsxwriter",
        "h5py",
        "pyarrow.dataset",
        "python_calamine",
    }
    assert not slow & set(loaded.decode().split())
