"""`shrinkcli meta` and `shrinkcli.meta`, from files to results."""

import json
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from shrinkcli.api.meta import meta
from shrinkcli.errors import ShrinkWarning, UsageError
from shrinkcli.estimators.heterogeneity import METHODS
from shrinkcli.estimators.shrinkage import shrink_table
from shrinkcli.simulation.heterogeneity import draw_studies, long_table

NUMBERS = ["studies", "mean", "se", "tau2", "lower", "upper", "p_value", "p_adjusted"]


@pytest.fixture
def long():
    data = draw_studies(np.random.default_rng(0), 150, 5, effect_size=6)
    return pd.DataFrame(long_table(data))[["gene", "study", "mean", "variance"]]


@pytest.fixture
def write(tmp_path):
    def save(frame, name="long"):
        frame.to_csv(tmp_path / f"{name}.tsv", sep="\t", index=False, na_rep="NA")
        return tmp_path / f"{name}.tsv"

    return save


def by_study(long):
    return {name: rows.drop(columns="study") for name, rows in long.groupby("study")}


def assert_same_numbers(one, other, names=NUMBERS):
    one, other = one.set_index("gene"), other.set_index("gene")
    np.testing.assert_allclose(one[names], other.loc[one.index, names], rtol=1e-8)


def test_the_table_and_the_record(shrink, write, long, tmp_path):
    run = shrink("meta", write(long), "--record", tmp_path / "run.json", "--fdr", 0.1)
    table = run.table
    assert list(table) == ["gene", *NUMBERS, "call", "note"]
    assert table.gene.tolist() == long.gene.unique().tolist()
    np.testing.assert_allclose(table.p_adjusted, stats.false_discovery_control(table.p_value))
    direction = np.where(table["mean"] > 0, "up", "down")
    assert table.call.tolist() == np.where(table.p_adjusted <= 0.1, direction, "none").tolist()
    (analysis,) = json.loads((tmp_path / "run.json").read_text())["analyses"]
    assert analysis["method"]["resolved"] == "bayes"
    assert analysis["counts"]["up"] == (table.call == "up").sum() > 0
    assert sum(analysis["null"]["prior"]["weight"]) == pytest.approx(1)
    assert "Warning" not in run.stderr


def test_one_file_per_study_is_matched_by_id(shrink, write, long):
    long = long.sample(frac=0.85, random_state=0)
    files = [write(rows, name) for name, rows in by_study(long).items()]
    table = shrink("meta", *files).table
    assert_same_numbers(table, shrink("meta", write(long)).table)
    assert dict(zip(table.gene, table.studies, strict=True)) == long.gene.value_counts().to_dict()


def test_the_api_gives_the_commands_numbers(shrink, write, long):
    expected = shrink("meta", write(long), "--method", "dl", "--level", 0.9).table
    studies = by_study(long)
    for data in (long, write(long), studies, list(studies.values())):
        assert_same_numbers(meta(data, method="dl", level=0.9), expected)
    assert meta(long, sort=True).p_value.is_monotonic_increasing


def test_the_api_names_a_study_by_its_key(long):
    studies = by_study(long.assign(variance=long.variance.where(long.index != 1, 0)))
    with pytest.warns(ShrinkWarning, match="study2"):
        assert "study2" in meta(studies).note[0]
    with pytest.raises(UsageError, match="nothing to pool"):
        meta([])


@pytest.mark.parametrize("method", [method.name for method in METHODS])
def test_genes_in_few_studies(shrink, write, long, method):
    path = write(long.drop(index=[1, 2, 3, 4, 7, 8, 9, 13, 14]))
    table, ml = (shrink("meta", path, "--method", name).table for name in (method, "ml"))
    assert table.studies[:4].tolist() == [1, 2, 3, 5]
    assert (table["mean"][0], table.se[0] ** 2) == pytest.approx(
        (long["mean"][0], long.variance[0])
    )
    assert "one study" in table.note[0]
    assert table.p_value.isna().tolist() == [True] + [False] * 149
    if method not in ("ml", "ml-adjusted", "dl"):
        assert table.note[1:3].str.contains("ml used: the rule needs 4").all()
        assert_same_numbers(table[1:3], ml, ["mean", "tau2"])


def test_unusable_rows_are_left_out_and_named(shrink, write, long):
    faulty = pd.concat([long, long[:1]], ignore_index=True)
    faulty.loc[5, "mean"] = np.nan
    faulty.loc[11, "variance"] = 0
    faulty.loc[15:19, "variance"] = np.nan
    run = shrink("meta", write(faulty))
    table = run.table
    assert table.studies[:5].tolist() == [4, 4, 4, 0, 5]
    assert table.note[0] == "left out of 'study1': duplicate ID"
    assert table.note[1] == "left out of 'study1': no mean"
    assert "'study2': zero or missing variance" in table.note[2]
    assert "no usable study" in table.note[3]
    assert "Duplicates cannot be matched" in run.stderr
    clean = shrink("meta", write(long.drop(index=[0, 5, 11, *range(15, 20)]), "clean")).table
    assert_same_numbers(clean, table)


def test_each_study_brings_its_best_variance(shrink, write, long):
    first, second = long.study == "study1", long.study == "study2"
    mixed = long.assign(
        shrunk_variance=(long.variance * 2).where(first), df=np.where(first | second, 4, np.nan)
    )
    long.loc[first, "variance"] *= 2
    long.loc[second, "variance"] = shrink_table(long.variance[second].to_numpy(), np.full(150, 4.0))
    run = shrink("meta", write(mixed, "mixed"))
    assert_same_numbers(run.table, shrink("meta", write(long)).table)
    assert "'study1': `shrunk_variance` as given" in run.stderr
    assert "'study2': `variance` shrunk" in run.stderr


def test_contrasts_are_pooled_apart(shrink, write, long):
    other = long.assign(mean=1 - long["mean"])
    both = pd.concat([long.assign(contrast="B - A"), other.assign(contrast="C - A")])
    files = [write(rows, name) for name, rows in by_study(both).items()]
    table = shrink("meta", *files).table
    assert table.contrast.tolist() == ["B - A"] * 150 + ["C - A"] * 150
    assert_same_numbers(table[150:], shrink("meta", write(other)).table)
    run = shrink("meta", *files, write(by_study(long)["study1"], "plain"))
    assert run.code == 1
    assert "plain.tsv has no `contrast` column" in run.stderr


@pytest.mark.parametrize(
    ("contrast", "code", "message"), [("T - N", 0, "different contrasts"), ("A - B", 1, "reverse")]
)
def test_studies_that_name_different_contrasts(shrink, write, long, contrast, code, message):
    long["contrast"] = np.where(long.study == "study1", contrast, "B - A")
    run = shrink("meta", *(write(rows, name) for name, rows in by_study(long).items()))
    assert run.code == code
    assert message in run.stderr


def test_a_copied_study_and_foreign_ids_get_warnings(shrink, write, long):
    studies = by_study(long)
    studies["copy"] = studies["study1"][::-1]
    studies["study2"] = studies["study2"].assign(gene=lambda rows: rows.gene.str.upper())
    run = shrink("meta", *(write(rows, name) for name, rows in studies.items()))
    assert "same effect for every gene" in run.stderr
    assert "Only 0 of the 150 genes" in run.stderr
    assert len(run.table) == 300


def test_few_genes_are_tested_alone(shrink, write, long):
    alone = shrink("meta", write(long), "--hartung-knapp").table
    run = shrink("meta", write(long[:5].drop(columns="gene"), "outcome"))
    assert "Hartung-Knapp" in run.stderr
    np.testing.assert_allclose(run.table[NUMBERS[:-1]], alone[NUMBERS[:-1]][:1])


def test_identical_effects_do_not_give_a_zero_error(shrink, write):
    outcome = pd.DataFrame({"study": list("abcd"), "mean": 0.1, "variance": 0.04})
    table = shrink("meta", write(outcome), "--method", "ml").table
    assert table.se[0] == pytest.approx(0.1)
    assert "identical effects" in table.note[0]


def test_a_test_that_misses_its_level_is_warned_of(shrink, write, long):
    run = shrink("meta", write(long), "--method", "ml", "--hartung-knapp", "--quiet")
    assert run.stderr.startswith("Warning: 150 genes")
    assert run.table.note.str.contains("p-value may be too small").all()


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda long: by_study(long)["study1"], "--column study=NAME"),
        (lambda long: long[long.study == "study1"], "two or more studies"),
        (lambda long: long.drop(columns="gene"), "--column gene=NAME"),
        (lambda long: long.replace("study3", ""), "row 3: the study is blank"),
        (lambda long: long.drop(columns="mean"), "mean"),
    ],
)
def test_tables_that_cannot_be_pooled(shrink, write, long, spoil, message):
    run = shrink("meta", write(spoil(long)))
    assert (run.code, run.stdout) == (1, b"")
    assert message in run.stderr


def test_bad_usage(shrink, write, long):
    path = write(long)
    for more in ([path], ["--method", "smyth"], ["--level", 95], ["--method", "jacobi:nodes=0"]):
        assert shrink("meta", path, *more).code == 2


@pytest.mark.parametrize("tau2", [0, 1])
def test_the_level_holds_on_the_output_of_test(shrink, write, tmp_path, tau2):
    """Four studies of 3 samples against 3; a gene's variance is the same in all, up to a factor."""
    rng = np.random.default_rng(0)
    genes, samples = [f"g{number}" for number in range(4000)], list("abcdef")
    sd = rng.gamma(2, size=(4000, 1)) ** -0.5
    truth = np.where(np.arange(4000)[:, None] < 400, 2 * sd, 0)
    sheet = write(pd.DataFrame({"sample": samples, "group": list("AAABBB")}), "sheet")
    results = [tmp_path / f"result{study}.tsv" for study in range(4)]
    for result, noise in zip(results, (0.6, 1, 1, 1.8), strict=True):
        values = rng.normal(8, noise * sd, (4000, 6))
        values[:, 3:] += rng.normal(truth, np.sqrt(tau2) * sd)
        matrix = write(pd.DataFrame(values, pd.Index(genes, name="gene"), samples).reset_index())
        assert (
            shrink("test", matrix, "--samples", sheet, "--group", "group", "-o", result).code == 0
        )
    table = shrink("meta", *results).table
    usual = shrink("meta", *results, "--method", "ml", "--hartung-knapp").table
    assert 0.03 < (table.p_value[400:] < 0.05).mean() <= 0.065
    assert ((table.lower <= truth[:, 0]) & (truth[:, 0] <= table.upper)).mean() >= 0.935
    assert (table.p_value[:400] < 0.05).mean() > (usual.p_value[:400] < 0.05).mean()


def test_the_command_loads_no_slow_library(write, long):
    script = (
        "import sys; from shrinkcli.cli import run; assert run(sys.argv[1:]) == 0; "
        "assert not {'pandas', 'scipy.stats'} & set(sys.modules)"
    )
    command = [sys.executable, "-c", script, "meta", write(long.assign(df=4))]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr


@pytest.mark.parametrize("label", ["treated_vs_control", "control_vs_treated"])
def test_the_direction_is_recorded_and_a_reversed_one_warned_of(long, label):
    record = meta(long.assign(contrast=label)).attrs["record"]
    assert [study["contrast"] for study in record["analyses"][0]["studies"]] == [label] * 5
    reversals = [text for text in record["warnings"] if "--contrast treated control" in text]
    assert len(reversals) == (1 if label == "control_vs_treated" else 0)


def test_the_workbook_has_every_gene_in_order_of_p_value(shrink, write, long, tmp_path):
    table = shrink("meta", write(long), "--workbook", tmp_path / "cli.xlsx").table
    meta(long, workbook=tmp_path / "python.xlsx")
    for name in ("cli.xlsx", "python.xlsx"):
        sheet = pd.read_excel(tmp_path / name, sheet_name=1, engine="openpyxl")
        assert sheet.iloc[:, 0].tolist() == table.sort_values("p_value").gene.tolist()
