import hashlib
import json

import numpy as np
import pandas as pd
import pytest

import shrinkcli


@pytest.fixture
def run(study, shrink):
    """Run `test` on the study, and give the finished command and its table of sets."""

    def call(*flags):
        path = study.folder / "sets.tsv"
        done = shrink("test", *study.arguments(), "--null", "model", "--sets-output", path, *flags)
        return done, pd.read_table(path) if done.code == 0 else None

    return call


def test_the_table_of_sets(study, run):
    record = study.folder / "record.json"
    done, sets = run("--sets", study.gmt(), "--record", record)
    assert "Warning" not in done.stderr
    first = sets.iloc[0]
    assert (first["set"], first["genes"], first["call"]) == ("s0", 12, "up")
    assert first["effect"] == pytest.approx(1, abs=0.25)
    assert len(top := set(first["top_genes"].split(", "))) == 10 and top < set(study.sets["s0"])
    assert (sets["call"][1:] == "none").all() and sets["p_value"].is_monotonic_increasing
    stored = json.loads(record.read_text())
    assert stored["analyses"][0]["sets"]["up"] == 1
    assert stored["inputs"][-1]["sha256"] == hashlib.sha256(study.gmt().read_bytes()).hexdigest()


def test_sets_leave_the_genes_alone(study, run, shrink):
    plain = shrink("test", *study.arguments(), "--null", "model")
    assert run("--sets", study.gmt())[0].stdout == plain.stdout


def test_several_probes_of_a_gene_count_once(study, run):
    expected = run("--sets", study.gmt())[1]
    weaker = study.matrix.iloc[:12, ::-1].set_axis(study.matrix.columns, axis=1) - 2
    study.matrix = pd.concat([study.matrix, weaker, weaker + 9])
    study.matrix.index = pd.Index([f"p{at}" for at in range(324)], name="probe")
    symbols = [*study.genes, *study.genes[:12], *["GENE0 /// GENE1"] * 12]
    table = pd.DataFrame({"symbol": symbols}, study.matrix.index).to_csv()
    flags = "--annotate", study.write("a.csv", table), "--sets-on", "symbol"
    pd.testing.assert_frame_equal(run("--sets", study.gmt(), *flags)[1], expected)


def test_collapsing_gives_the_sets_that_matching_on_the_column_does(study, run):
    study.matrix["symbol"] = [*study.genes[:280], *study.genes[:10], *[""] * 10]
    matched = run("--sets", study.gmt(), "--sets-on", "symbol")[1]
    pd.testing.assert_frame_equal(run("--sets", study.gmt(), "--collapse", "symbol")[1], matched)


@pytest.mark.parametrize(
    ("spell", "cause"),
    [
        (str.capitalize, "letter case.*species"),
        (lambda gene: gene[4:], "the sets numbers, such as Entrez IDs.*--annotate"),
        (lambda gene: f"ENSMUSG{gene[4:]:0>11}", "mouse Ensembl"),
        (lambda gene: f"Y{gene}W", "another species"),
    ],
)
def test_a_poor_match_names_its_cause(study, spell, cause):
    with pytest.raises(shrinkcli.DataError, match=cause):
        shrinkcli.test(study.matrix, study.sheet, group="group", sets=study.gmt(spell=spell))


def test_a_file_that_matches_does_not_hide_one_that_does_not(study, run):
    done, _ = run("--sets", study.gmt(), "--sets", study.gmt("mouse.gmt", str.capitalize))
    assert done.code == 0 and "only 0 of the 288 genes of mouse.gmt" in done.stderr


def test_a_column_that_would_match_is_offered(study, run):
    study.matrix["Gene name"] = [f"x{gene}" for gene in study.genes]
    done, _ = run("--sets", study.gmt(spell=lambda gene: f"x{gene}"))
    assert done.code == 1 and "--sets-on 'Gene name'" in done.stderr


def test_limits_on_size(study, run):
    study.sets |= {"small": study.genes[:4], "most": study.genes[:200], "empty": []}
    done, sets = run("--sets", study.gmt())
    assert len(sets) == 24 and "2 with under 10" in done.stderr and "1 with over 150" in done.stderr
    assert run("--sets", study.gmt(), "--min-set-size", 3, "--max-set-size", 5)[1].shape[0] == 1
    assert "no set can be tested" in run("--sets", study.gmt(), "--min-set-size", 20)[0].stderr


def test_the_second_p_value_is_missing_with_a_note_at_three_a_side(study, run):
    sets = run("--sets", study.gmt(), "--drop", "sample", "S0", "--drop", "sample", "S7")[1]
    assert sets["p_mixed"].isna().all() and sets["p_value"].notna().all()
    assert sets["note"].str.contains("too few samples").all()


def test_what_is_refused(study, run, shrink, sample_data):
    flags = "--sets", study.gmt(), "--sets-output", study.folder / "out.tsv"
    assert "no correlations" in shrink("test", sample_data / "genes.csv", *flags).stderr
    assert "needs --sets" in shrink("test", *study.arguments(), "--sets-on", "x").stderr
    sets = study.gmt("sets-as.tsv")
    assert run("--sets", sets, "-o", sets)[0].code == 2


def test_threads_and_shards_give_the_same_bytes(study, shrink):
    given = [*study.arguments(), "--contrast", "a", "b", "--sets", study.gmt()]
    one, two, merged, *shards = (study.folder / f"{name}.tsv" for name in range(5))
    shrink("test", *given, "--threads", 1, "--sets-output", one)
    shrink("test", *given, "--threads", 2, "--sets-output", two)
    for index, shard in enumerate(shards, 1):
        assert shrink("test", *given, "--shard", f"{index}/2", "-o", shard).code == 0
    assert shrink("merge", *shards[::-1], "--sets-output", merged).code == 0
    assert one.read_bytes() == two.read_bytes() == merged.read_bytes()
    assert len(pd.read_table(one)) == 48


@pytest.mark.slow
def test_dask_gives_the_same_bytes(study, shrink, require):
    distributed = require.module("distributed")
    given = [*study.arguments(), "--sets", study.gmt(), "--sets-output"]
    here, there = study.folder / "here.tsv", study.folder / "there.tsv"
    shrink("test", *given, here)
    with distributed.LocalCluster(n_workers=1, host="127.0.0.1", dashboard_address=None) as cluster:
        assert shrink("test", *given, there, "--scheduler", cluster.scheduler_address).code == 0
    assert here.read_bytes() == there.read_bytes()


def test_the_python_api(study, run):
    expected, path = run("--sets", study.gmt())[1], study.folder / "api.tsv"
    pairs = pd.DataFrame([(s, g) for s, own in study.sets.items() for g in own])
    for sets in (study.gmt(), [study.sets], pairs):
        result = shrinkcli.test(
            study.matrix,
            study.sheet,
            group="group",
            contrast=("b", "a"),
            sets=sets,
            sets_output=path,
        )
        for found in (pd.DataFrame(result.attrs["sets"]), pd.read_table(path)):
            assert found["set"].tolist() == expected["set"].tolist()
            np.testing.assert_allclose(found["p_mixed"], expected["p_mixed"], rtol=1e-5)
    assert len(pd.concat([result, result.head()])) == 305
    result.to_parquet(study.folder / "result.parquet")
