"""AnnData's layers, encodings and compression, and summing its cells without holding them."""

import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from scipy import sparse

import shrinkcli
from shrinkcli.formats import h5ad, limits


def put_frame(group, frame, numbered):
    """To AnnData's specification: encoding 0.3.0 if `numbered`, and else 0.2.0."""
    columns = {"" if numbered else "_index": frame.index.to_series(), **dict(frame.items())}
    for at, (name, column) in enumerate(columns.items()):
        node = f"column_{at}" if numbered else name
        if column.dtype == "category":
            group[f"{node}/categories"] = list(column.cat.categories)
            group[f"{node}/codes"] = column.cat.codes.to_numpy()
        else:
            group[node] = list(column)
    if numbered:
        group["columns"] = list(columns)
        group.attrs.update({"df:index": 0, "encoding-version": "0.3.0"})
    else:
        group.attrs.update({"_index": "_index", "column-order": list(frame)})


def put_matrix(store, path, values, **options):
    if not sparse.issparse(values):
        store.create_dataset(path, data=values, **options)
        return
    for part in ("data", "indices", "indptr"):
        store.create_dataset(f"{path}/{part}", data=getattr(values, part), **options)
    store[path].attrs.update({"shape": values.shape, "encoding-type": f"{values.format}_matrix"})


@pytest.fixture
def save(require, tmp_path):
    h5py = require.module("h5py")

    def call(values, obs, raw=None, layer=None, numbered=False, **options):
        with h5py.File(path := tmp_path / "a.h5ad", "w") as store:
            put_frame(store.create_group("obs"), obs, numbered)
            for prefix, found in (("", values), ("raw/", raw)):
                if found is not None:
                    var = pd.DataFrame(index=[f"g{i}" for i in range(found.shape[1])])
                    put_frame(store.create_group(prefix + "var"), var, numbered)
                    put_matrix(store, prefix + "X", found, **options)
            if layer is not None:
                put_matrix(store, "layers/item_0", layer)
                store["layers/keys"] = ["a/b"]
                store["layers"].attrs["encoding-version"] = "0.2.0"
        return path

    return call


@pytest.fixture
def obs(sheet):
    return sheet.set_index("sample")


@pytest.fixture
def cells():
    """The counts of 240 cells of two types, from six donors, and their description."""
    random = np.random.default_rng(2)
    donor = random.integers(6, size=240)
    obs = pd.DataFrame(
        {"donor": [f"S{d + 1}" for d in donor], "group": [*np.where(donor < 3, "a", "b").tolist()]}
    )
    obs = obs.assign(kind=["T", "T", "B"] * 80).rename(index="cell{}".format)
    return random.poisson(random.gamma(2, 1, 40), (240, 40)).astype("f4"), obs


def test_numbered_columns_and_layers(shrink, save, matrix, obs, assert_clean_result):
    values = matrix.T.to_numpy()
    path = save(2 * values, obs.rename(columns={"group": "x/y"}), layer=values, numbered=True)
    assert_clean_result(shrink("summarize", path, "--group", "x/y", "--sheet", "a/b"))


def test_zstandard(shrink, require, save, matrix, obs, assert_clean_result):
    path = save(matrix.T.to_numpy(), obs, **require.module("hdf5plugin").Zstd())
    assert_clean_result(shrink("summarize", path, "--group", "group"))


@pytest.mark.slow
def test_zstandard_without_its_plugin(require, save, matrix, obs):
    path = save(matrix.T.to_numpy().round(), obs, **require.module("hdf5plugin").Zstd())
    code = "import sys; sys.modules['hdf5plugin'] = None; from shrinkcli.cli import main; main()"
    command = [sys.executable, "-c", code, "summarize", path, "--group", "group"]
    assert b"pip install hdf5plugin" in subprocess.run(command, capture_output=True).stderr


def test_scaled_values_beside_raw_counts(
    shrink, summarize, save, matrix, obs, remedy, assert_refused
):
    counts, logs = (2**matrix).round(), matrix.T.to_numpy()[:, :20]
    scaled = ((logs - logs.mean(0)) / logs.std(0)).clip(max=1.2)
    arguments = "summarize", save(scaled, obs, raw=counts.T.to_numpy()), "--group", "group", "-q"
    run = shrink(*arguments, *remedy(shrink(*arguments), "--sheet"))
    assert (run.stdout, run.stderr) == (summarize("--counts", matrix=counts).stdout, "")
    assert_refused(shrink(*arguments, "--counts"), "--sheet raw")
    save(logs, obs, raw=counts.T.to_numpy())
    assert shrink(*arguments).stderr == ""


def test_numbered_categories(save, matrix, obs):
    def df(batch):
        path = save(matrix.T.to_numpy(), obs.assign(batch=batch))
        return set(shrinkcli.summarize(path, formula="~ batch + group", term="group").df)

    assert (df(pd.Categorical([1, 2, 4] * 2)), df([1, 2, 4] * 2)) == ({2}, {3})


@pytest.mark.parametrize("form", [np.asarray, sparse.csr_matrix, sparse.csc_matrix])
@pytest.mark.parametrize(
    ("options", "by_hand"),
    [
        ({"counts": True}, lambda counts: counts),
        ({"log2": False}, lambda counts: counts),
        ({"log2": False, "missing": 0}, lambda counts: counts.mask(counts == 0)),
        ({"log2": True}, lambda counts: np.log2(counts.mask(counts == 0))),
        ({"log2": True, "pseudocount": 0.5}, lambda counts: np.log2(counts + 0.5)),
    ],
)
def test_pseudobulk(monkeypatch, save, cells, sheet, form, options, by_hand):
    values, obs = cells
    # The cells are too many to hold, and come in many blocks.
    monkeypatch.setattr(limits, "MAX_CELLS", 1000)
    monkeypatch.setattr(h5ad, "BLOCK_CELLS", 333)
    common = {"group": "group", "drop_genes": ("gene", "g3")}
    path = save(form(values), obs)
    result = shrinkcli.summarize(path, combine="donor", keep=("kind", "T"), **common, **options)
    frame = pd.DataFrame(values.astype(float), obs.index).add_prefix("g")
    grouped = by_hand(frame)[obs.kind == "T"].groupby(obs.donor)
    is_counts = "counts" in options
    bulk = (grouped.sum() if is_counts else grouped.mean()).T
    pd.testing.assert_frame_equal(
        result, shrinkcli.summarize(bulk, sheet, counts=is_counts, **common)
    )
    with pytest.raises(shrinkcli.DataError, match="--combine"):
        shrinkcli.summarize(path, **common, **options)


def test_cells_are_no_replicates(shrink, save, cells):
    assert "--combine donor" in shrink("summarize", save(*cells), "--group", "group", "-q").stderr
