"""Files that a release wrote must open, whole, in every later one. Never regenerate them.

They come from `test matrix.tsv --samples samples.tsv --group group --contrast b a --contrast c a
--covariate dose --method smyth --permutations 200`, whole and as two shards. The shards of
versions 2 and 3 have `--permutations 600 --adjust maxt --min-effect 0.1` in place of the last two
flags.
"""

import json
from pathlib import Path

import pandas as pd
import pyarrow.parquet as pq
import pytest
from numpy.testing import assert_allclose

from shrinkcli import record
from shrinkcli.jobs import shards

STORED = Path(__file__).with_name("stored")


def test_the_current_versions_have_stored_files():
    assert (STORED / f"record-v{record.FORMAT_VERSION}.json").exists()
    assert (STORED / f"shard-v{shards.FORMAT_VERSION}-1of2.shard").exists()


def test_version_1_shards_merge_to_the_stored_result(shrink, tmp_path):
    first, second = sorted(STORED.glob("shard-v1-*.shard"))
    side = "--record", tmp_path / "run.json", "--report", tmp_path / "run.html"
    assert shrink("merge", second, first, *side).stdout == (STORED / "result-v1.tsv").read_bytes()
    merged, stored = (json.loads(p.read_text()) for p in (side[1], STORED / "record-v1.json"))
    for key in ("options", "inputs", "analyses"):
        assert merged[key] == stored[key]


@pytest.mark.parametrize("version", ["v2", "v3"])
def test_later_shards_merge_to_the_stored_result(shrink, tmp_path, version):
    side = "--record", tmp_path / "run.json", "--report", tmp_path / "run.html"
    shrink("merge", *STORED.glob(f"shard-{version}-*.shard"), *side, "-o", tmp_path / "run.tsv")
    # Extrapolated p-values are computed on merging, so their last digit depends on the machine.
    tables = (
        pd.read_table(path) for path in (tmp_path / "run.tsv", STORED / f"merged-{version}.tsv")
    )
    pd.testing.assert_frame_equal(*tables, rtol=1e-12, atol=0)
    merged, stored = (
        json.loads(p.read_text()) for p in (side[1], STORED / f"merged-{version}.json")
    )
    for key in ("options", "inputs", "analyses"):
        assert merged[key] == stored[key]


@pytest.mark.parametrize("name", ["result-v1.tsv", "result-v1.parquet"])
def test_a_stored_result_is_still_a_gene_table(shrink, name):
    stored = pd.read_table(STORED / "result-v1.tsv")
    again = shrink("estimate", STORED / name, "--method", "smyth").table
    assert list(again["gene"]) == list(stored["gene"])
    numbers = ["mean", "variance", "df", "average", "shrunk_variance", "variance_factor"]
    assert_allclose(again[numbers], stored[numbers], rtol=1e-9)


def test_a_stored_parquet_result_carries_its_record():
    embedded = pq.read_schema(STORED / "result-v1.parquet").metadata[b"shrinkcli.record"]
    assert json.loads(embedded) == json.loads((STORED / "record-v1.json").read_text())


def test_a_named_method_and_a_seed_keep_their_meaning(shrink):
    flags = "--group group --contrast b a --contrast c a --covariate dose --method smyth"
    flags += " --pool-quantile 0.9"
    files = STORED / "matrix.tsv", "--samples", STORED / "samples.tsv"
    again = shrink("test", *files, *flags.split(), "--permutations", 200).table
    numbers = ["mean", "shrunk_variance", "statistic", "p_value", "p_adjusted"]
    assert_allclose(again[numbers], pd.read_table(STORED / "result-v1.tsv")[numbers], rtol=1e-9)
