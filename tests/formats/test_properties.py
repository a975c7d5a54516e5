"""What is written reads back, and nothing that is read ends in a traceback."""

import gzip
import io
from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from shrinkcli.errors import ShrinkError
from shrinkcli.formats.arrow import from_arrow, to_arrow
from shrinkcli.inputs.experiment import read_experiment
from shrinkcli.inputs.gene_table import read_gene_table
from shrinkcli.log import Log
from shrinkcli.outputs.table import write_table
from shrinkcli.settings import Reading

ROUNDS = 25
ids = st.text(st.sampled_from("aZ019.eE-+=@'\",;|# \té漢"), max_size=8).map(str.strip)
numbers = st.floats(0, 1e150) | st.just(np.nan)


@pytest.mark.parametrize("extension", [".tsv", ".csv", ".csv.gz", ".parquet"])
@given(rows=st.lists(st.tuples(ids, numbers, numbers), min_size=1, max_size=8), exact=st.booleans())
def test_written_tables_read_back(tmp_path, extension, rows, exact):
    genes, mean, variance = map(list, zip(*rows, strict=True))
    columns = {"gene": genes, "mean": -np.array(mean), "variance": np.array(variance)}
    path = str(tmp_path / f"table{extension}")
    write_table(columns | {"df": np.full(len(rows), 4), "x": genes}, path, None, exact, Log())
    table = read_gene_table(path, Reading(exact_text=exact), Log())
    assert table.genes == table.carried["x"] == genes
    np.testing.assert_array_equal([-table.mean, table.variance], [mean, variance])


@given(st.lists(st.tuples(st.floats(), st.integers(-9, 2**62), st.none() | st.text()), min_size=1))
def test_arrow_round_trip(rows):
    floats, whole, texts = zip(*rows, strict=True)
    arrays = {"f": np.array(floats), "i": np.array(whole), "b": np.array(whole) > 0}
    back = from_arrow(to_arrow(arrays | {"t": list(texts)}).slice(1))
    assert back.pop("t") == list(texts[1:])
    for name, array in arrays.items():
        np.testing.assert_array_equal(back[name], array[1:], strict=True)


def saved(frame, kind):
    text = frame.to_csv(sep="\t", index=False)
    if kind == "xlsx":
        frame.to_excel(stream := io.BytesIO(), index=False)
        return stream.getvalue()
    return {
        "tsv": text.encode,
        "csv": frame.to_csv(index=False, quoting=1).encode,
        "utf-16": lambda: text.encode("utf-16"),
        "gzip": lambda: gzip.compress(text.encode(), mtime=0),
        "parquet": frame.to_parquet,
        "gct": f"#1.3\n{len(frame) - 1}\t{frame.shape[1] - 1}\t0\t1\n{text}".encode,
        "geo": f"!series_matrix_table_begin\n{text}!series_matrix_table_end\n".encode,
        "cls": "6 2 1\n# a b\n0 0 0 1 1 1\n".encode,
    }[kind]()


def mangled(data, random):
    data = bytearray(data)
    for _ in range(random.integers(1, 4)):
        at = random.integers(len(data) + 1)
        pool = b'\t\n\r",;# .-1e' if random.random() < 0.8 else bytes(range(256))
        insert = bytes(random.choice(list(pool), random.integers(3)).tolist())
        data[at : at + random.choice([0, 1, len(insert), 9, 999])] = insert
    return bytes(data)


@pytest.mark.parametrize(
    "kind", ["tsv", "csv", "utf-16", "gzip", "parquet", "xlsx", "gct", "geo", "cls"]
)
def test_mangled_bytes_give_a_result_or_a_clear_error(write, genes, matrix, sheet, kind):
    random, matrix = np.random.default_rng(3), matrix[:4].reset_index()
    readers = [
        (genes[:4], lambda path: read_gene_table(path, Reading(), Log()).variance),
        (matrix, lambda path: read_experiment(path, sheet, Reading(), Log()).values),
        (
            matrix,
            lambda path: read_experiment(path, None, Reading(), Log(), one_sample=True).values,
        ),
        (sheet, lambda path: read_experiment(matrix, path, Reading(), Log()).values),
    ]
    for frame, read in readers:
        data = saved(frame, kind)
        for _ in range(ROUNDS):
            with suppress(ShrinkError):
                values = read(write("mangled", mangled(data, random)))
                assert values.size and not np.isinf(values).any()
