import random

import pandas as pd
import pytest


@pytest.fixture
def make_shards(shrink, tmp_path):
    def make(inputs, count, only=None, name="part"):
        paths = []
        for index in only or range(1, count + 1):
            paths.append(tmp_path / f"{name}{index}.shard")
            run = shrink("test", *inputs, "--shard", f"{index}/{count}", "-o", paths[-1])
            assert run.code == 0, run.stderr
        return paths

    return make


@pytest.fixture
def two_contrasts(sample_data, tmp_path):
    genes = pd.read_csv(sample_data / "genes.csv").head(400).assign(contrast=["x", "y"] * 200)
    genes.loc[3, ["gene", "variance"]] = "=1+1", 0
    genes.assign(symbol=["a", None] * 200).to_csv(tmp_path / "two.csv", index=False)
    return [tmp_path / "two.csv", "--permutations", 200, "--exact-text"]


@pytest.mark.parametrize("kind", ["matrix", "table", "fixed pool", "all options"])
def test_seven_shards_in_any_order_equal_one_run(
    shrink, make_shards, golub, two_contrasts, tmp_path, kind
):
    inputs = {
        "matrix": golub,
        "table": two_contrasts,
        "fixed pool": [*two_contrasts, "--pool-quantile", 0.9],
        "all options": [*golub, "--sample-weights=auto", "--min-effect=0.2", "--adjust=maxt"],
    }[kind]
    paths = make_shards(inputs, 7)
    for name in ("out.tsv", "out.parquet"):
        outputs = tmp_path / name, tmp_path / "run.json"
        flags = "-o", outputs[0], "--record", outputs[1], "--sort"
        whole = shrink("test", *inputs, *flags)
        expected = [path.read_bytes() for path in outputs]
        for path in outputs:
            path.unlink()
        random.Random(name).shuffle(paths)
        merged = shrink("merge", *paths, *flags)
        assert [path.read_bytes() for path in outputs] == expected
        assert sorted(merged.stderr.splitlines()) == sorted(whole.stderr.splitlines())


def test_bad_sets_of_shards_are_refused_by_name(
    shrink, make_shards, two_contrasts, sample_data, tmp_path
):
    one, two, three = make_shards(two_contrasts, 3)

    def refusal(*paths):
        run = shrink("merge", *paths, "-o", tmp_path / "out.tsv")
        assert run.code == 1 and not (tmp_path / "out.tsv").exists()
        return run.stderr

    assert "Missing shards: '2/3'" in refusal(one, three)
    assert f"2/3 is repeated: {two} and {two}" in refusal(one, two, two, three)
    for inputs, count, difference in (
        ([*two_contrasts, "--seed", 9], 3, "--seed"),
        (two_contrasts, 4, "the number of shards"),
        ([sample_data / "genes.csv", *two_contrasts[1:]], 3, "their input files"),
    ):
        (other,) = make_shards(inputs, count, [2], "other")
        assert (
            f"{other} and {one} are not from the same run: they differ in {difference}"
            in refusal(one, other, three)
        )
    whole = two.read_bytes()
    for damaged in (whole[:-1], whole[:40], whole[:5], b"", whole[:-9] + b"x" + whole[-8:]):
        two.write_bytes(damaged)
        assert f"{two} is" in (message := refusal(one, two, three)) and "truncated" in message
    two.write_bytes(whole.replace(b"shard 3 ", b"shard 4 ", 1))
    assert "Upgrade shrinkcli" in refusal(one, two, three)
    assert "two.csv is not a shard" in refusal(two_contrasts[0])
    assert "absent.shard" in refusal(one, "absent.shard")


@pytest.mark.parametrize(
    "flags", [["0/3"], ["4/3"], ["3"], ["1/3", "--null", "model"], ["1/3", "--report", "r.html"]]
)
def test_shard_usage(shrink, two_contrasts, tmp_path, flags):
    assert shrink("test", *two_contrasts, "-o", tmp_path / "s", "--shard", *flags).code == 2
