"""What GEO, Illumina's programs, Perseus and AnnData write."""

import gzip
import io
import sys

import numpy as np
import pandas as pd
import pytest
from scipy import sparse


def series(matrix, **fields):
    fields["characteristics_ch1"] = [f"type: {level}" for level in "aaabbb"]
    lines = ['!Series_title\t"A 5" gel"']
    lines += ["\t".join([f"!Sample_{k}", *(f'"{c}"' for c in row)]) for k, row in fields.items()]
    table = matrix.rename_axis("ID_REF").to_csv(sep="\t", quoting=2)
    return "\n".join([*lines, f"!series_matrix_table_begin\n{table}!series_matrix_table_end\n"])


def cells(text):
    rows = [
        [c.removeprefix('"').removesuffix('"') for c in line.split("\t")]
        for line in text.splitlines()
    ]
    width = max(map(len, rows))
    return pd.DataFrame([row + [None] * (width - len(row)) for row in rows])


def as_workbook(text):
    cells(text).to_excel(stream := io.BytesIO(), header=False, index=False)
    return stream.getvalue()


RESAVED = {
    "as it is": str,
    "tabs": lambda text: cells(text).to_csv(sep="\t", header=False, index=False),
    "commas": lambda text: cells(text).to_csv(header=False, index=False, lineterminator="\r\n"),
    "workbook": as_workbook,
    "gzip": lambda text: gzip.compress(text.encode()),
}


@pytest.mark.parametrize("save", RESAVED.values(), ids=RESAVED)
@pytest.mark.parametrize("about", ['gel 5"', '"big", old', 'a "b" c', ""])
def test_series_matrix_resaved(shrink, write, matrix, assert_clean_result, save, about):
    text = series(matrix, type=["RNA"] * 6, description=[about] * 6)
    assert_clean_result(shrink("summarize", write("s", save(text)), "--group", "type"))


@pytest.mark.parametrize("start", ["!Sample_char", "!series_matrix_table_begin", '"ID_REF"'])
def test_series_matrix_without_its_head(summarize, matrix, assert_clean_result, start):
    text = series(matrix)
    assert_clean_result(summarize(matrix=text[text.index(start) :]))


def test_geos_own_field_keeps_its_prefix(shrink, write, matrix):
    path = write("s", series(matrix, type=["RNA"] * 6))
    run = shrink("summarize", path, "--group", "type", "--block", "Sample_type")
    assert run.code == 0 and "only the level 'RNA'" in run.stderr


def data_set(matrix):
    subsets = "".join(
        f"^SUBSET = GDS9_{level}\n!subset_description = {level}\n"
        f"!subset_sample_id = {','.join(names)}\n!subset_type = disease state\n"
        for level, names in (("b", matrix.columns[3:]), ("a", matrix.columns[:3]))
    )
    frame = matrix.rename_axis("ID_REF").assign(**{"Gene ID": range(len(matrix))})
    frame.insert(0, "IDENTIFIER", "X")
    table = frame.to_csv(sep="\t")
    return (
        f"^DATABASE = Geo\n^DATASET = GDS9\n{subsets}^DATASET = GDS9\n#ID_REF = The probe\n"
        f"!dataset_table_begin\n{table}!dataset_table_end\n"
    )


@pytest.mark.parametrize("save", RESAVED.values(), ids=RESAVED)
def test_data_set(shrink, write, matrix, assert_clean_result, save):
    path = write("g", save(data_set(matrix)))
    assert_clean_result(shrink("summarize", path, "--group", "disease state"))


def test_truncated_data_set(summarize, matrix, assert_refused):
    assert_refused(summarize(matrix=data_set(matrix)[:-200]), "truncated")


def report(matrix):
    controls = pd.concat([-matrix] * 2).to_csv(sep="\t")
    return (
        f"[Header]\nGSGX Version\t1.9.0\nNormalization\tnone\n[Control Probe Profile]\n{controls}"
        f"[Sample Probe Profile]\n{matrix.to_csv(sep=chr(9))}[Samples Table]\nIndex\tID\n1\tS1\n"
    )


@pytest.mark.parametrize("save", RESAVED.values(), ids=RESAVED)
def test_report_in_sections(summarize, matrix, assert_clean_result, save):
    assert_clean_result(summarize(matrix=save(report(matrix))))


def test_choosing_a_section(summarize, matrix, assert_refused):
    assert len(summarize("--sheet", "control probe profile", matrix=report(matrix)).table) == 80
    assert_refused(summarize("--sheet", "x", matrix=report(matrix)), "'Sample Probe Profile'")


def test_illuminas_sample_sheet(summarize, sheet, assert_clean_result):
    text = "[Header],\nInvestigator Name,Me\nDate,1/2/2020\n,\n[Data],\n" + sheet.to_csv(
        index=False
    )
    assert_clean_result(summarize(sheet=text))


def perseus(matrix):
    frame = matrix.assign(Peptides=2.5, Reverse="", Protein=matrix.index)
    tags = "#!{Type}E\tE\tE\tE\tE\tE\tN\tC\tT\n#!{C:Diet}a\ta\ta\tb\tb\tb\t\t\t\n"
    return frame.to_csv(sep="\t", index=False).replace("\n", "\n" + tags, 1)


@pytest.mark.parametrize("save", RESAVED.values(), ids=RESAVED)
def test_perseus(shrink, write, matrix, assert_clean_result, save):
    assert_clean_result(shrink("summarize", write("p", save(perseus(matrix))), "--group", "Diet"))


@pytest.fixture
def h5ad(require, tmp_path, matrix, sheet):
    """Written by hand to AnnData's specification, with the matrix in a given form."""
    h5py = require.module("h5py")

    def call(form=np.asarray):
        with h5py.File(path := tmp_path / "a.h5ad", "w") as store:
            for name, index in (("obs", matrix.columns), ("var", matrix.index)):
                store[f"{name}/_index"] = [label.encode() for label in index]
                store[name].attrs.update({"_index": "_index", "column-order": []})
            store["obs"].attrs["column-order"] = ["group"]
            store["obs/group/categories"] = [b"b", b"a"]
            store["obs/group/codes"] = [1, 1, 1, 0, 0, 0]
            store["layers/doubled"] = 2 * matrix.T.to_numpy()
            values = form(matrix.T.to_numpy())
            if sparse.issparse(values):
                for part in ("data", "indices", "indptr"):
                    store[f"X/{part}"] = getattr(values, part)
                store["X"].attrs["shape"] = values.shape
                store["X"].attrs["encoding-type"] = f"{values.format}_matrix"
            else:
                store["X"] = values
        return path

    return call


@pytest.mark.parametrize("form", [np.asarray, sparse.csr_matrix, sparse.csc_matrix])
def test_h5ad(shrink, summarize, h5ad, assert_clean_result, form):
    assert_clean_result(shrink("summarize", h5ad(form), "--group", "group"))
    doubled = summarize("--sheet", "doubled", matrix=h5ad(form)).table
    np.testing.assert_allclose(doubled["mean"], 2 * summarize().table["mean"])


def test_h5ad_faults(summarize, h5ad, assert_refused, monkeypatch):
    assert_refused(summarize(matrix=h5ad().read_bytes()[:3000]), "truncated")
    assert_refused(summarize(matrix=h5ad(np.transpose)), "does not fit")
    path = h5ad()
    monkeypatch.setitem(sys.modules, "h5py", None)
    assert_refused(summarize(matrix=path), "shrinkcli[h5ad]")


@pytest.mark.slow
def test_what_anndata_writes(shrink, tmp_path, matrix, sheet, assert_clean_result):
    anndata = pytest.importorskip("anndata")
    obs = sheet.set_index("sample").assign(age=pd.array([1, None, 3, 4, 5, 6]), ok=True)
    var = pd.DataFrame({"symbol": ["x", "y"] * 20}, matrix.index)
    anndata.AnnData(matrix.T.to_numpy(), obs, var).write_h5ad(path := tmp_path / "a.h5ad")
    run = shrink("summarize", path, "--group", "group")
    assert_clean_result(run)
    assert list(run.table.symbol) == list(var.symbol)
