"""The methods paragraph, the names of things, and the command to copy."""

import json
import os
import shlex
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

from shrinkcli.outputs.report.command import command_line
from shrinkcli.settings import declared

MODEL = "--null", "model"


@pytest.mark.parametrize(
    ("flags", "said", "unsaid"),
    [
        (
            ["--method", "smyth", "--permutations", 70, "--seed", 5, "--fdr", 0.1, "--level", 0.9],
            ["Smyth (2004)", "70 permutations", "seed 5", "rate of 0.1.", "90% level"],
            ["Phipson", "trend", "score"],
        ),
        (
            ["--method", "smyth:pivot=true", "--permutations", 70, "--pool-quantile", 0.8],
            ["score computed afresh", "80% of the genes"],
            ["over its shrunk variance"],
        ),
        (["--method", "smyth:robust=true", "--trend", *MODEL], ["Phipson", "trend"], ["permut"]),
        (
            ["--method", "sample", "--mean-method", "none", *MODEL],
            ["without shrinkage", "Effects were not shrunk"],
            ["shrunk variance"],
        ),
    ],
)
def test_the_methods_paragraph_follows_the_run(report, golub, flags, said, unsaid):
    paragraph = report("test", *golub, *flags).text("methods")
    assert [words for words in said if words not in paragraph] == []
    assert [words for words in unsaid if words in paragraph] == []


def test_each_kind_of_null_is_told_as_it_is(report, gene_table, tmp_path):
    path, record = gene_table(300), tmp_path / "run.json"
    cut = report("test", path, "--pool-quantile", 0.9, "--permutations", 60).text("methods")
    assert "60 rotations (" in cut and "90% of the genes" in cut and "unchanged" not in cut
    adaptive = report("test", path, "--record", record).text("methods")
    share = json.loads(record.read_text())["analyses"][0]["null"]["unchanged_share"]
    assert "all rotations, in closed form" in adaptive and f"{share:.1%} of genes" in adaptive
    assert "afresh" not in adaptive and "pivot" not in adaptive


@pytest.mark.parametrize(
    ("adjust", "rate", "procedure"),
    [
        ("by", "FDR", "Yekutieli"),
        ("storey", "FDR", "Storey"),
        ("holm", "FWER", "Holm"),
        ("maxt", "FWER", "maxT"),
    ],
)
def test_a_family_wise_rate_is_never_called_an_fdr(report, small, adjust, rate, procedure):
    page = report("test", *small.files, "--group", "group", "--adjust", adjust)
    assert f"up at {rate} 0.05" in page.text("overview")
    assert f"{rate} 0.05" in page.charts()["Volcano"]["caption"]
    assert procedure in page.text("methods") and "Hochberg" not in page.text("methods")
    assert ("false discovery" in page.text("methods")) == (rate == "FDR")


def test_counts_tell_their_preparation(report, counts, small):
    page = report("test", *counts, "--sample-weights", "dose", "--min-effect", 0.5)
    for words in ("per million", "100 genes with too few", "TMM", "value of “dose”", "than 0.5"):
        assert words in page.text("methods")
    assert "up by over 0.5" in page.text("overview")
    volcano = page.charts()["Volcano"]
    assert volcano["x"]["label"] == "log₂ fold change" and "Not drawn" not in volcano["caption"]
    assert volcano["lines"][-1]["x"].tolist() == [-0.5, 0.5]
    assert page.details["values"][0]["low"].size == 200 and len(page.genes()) == 300
    ratios = page.run["samples"]["contrasts"][0]["sample_weights"] / small.sheet.dose.to_numpy()
    assert ratios == pytest.approx(ratios[0], rel=2e-5)


def test_the_trends_column_and_a_samples_warning_are_told(report, small):
    matrix = small.matrix.assign(s3=small.matrix.s3 + 2, peptides=range(1, 301))
    matrix.to_csv(small.files[0], sep="\t", index_label="probe", na_rep="NA")
    page = report("test", *small.arguments, "--trend-on", "peptides")
    assert "trend in “peptides”" in page.text("methods")
    assert "'s3' +2" in page.text("samples") and "'s3' +2" in page.text("warnings")


def test_withheld_calls_are_not_told_as_no_change(report, withheld):
    page = report("test", *withheld)
    assert page.table.p_adjusted.isna().all() and "p_adjusted" not in page.genes()
    assert "Calls withheld" in page.text("overview") and "FDR" not in page.text("overview")
    assert "withheld" in page.charts()["Volcano"]["caption"]
    assert "No gene was called" in page.text("methods") and "adjusted by" not in page.text(
        "methods"
    )


def test_log_ratios_are_grouped_by_dye_and_have_no_ma_plot(report, small):
    page = report("test", *small.files, "--dye-swap", "group", "ko", *MODEL)
    assert page.run["samples"]["columns"][page.run["groupings"][0]]["name"] == "group"
    assert "MA plot" not in page.charts() and "--dye-swap group ko" in page.command


@pytest.mark.parametrize(
    ("flags", "name"),
    [
        (["--group", "group", "--log2"], "log₂ fold change"),
        (["--group", "group"], "Log fold change"),
        (["--group", "group", "--no-log2"], "Difference"),
        (["--group", "dose", "--continuous", "--log2"], "Slope"),
        (["--formula", "~ dose", "--term", "dose", "--log2"], "Effect"),
    ],
)
def test_only_a_log2_fold_change_is_called_one(report, small, flags, name):
    assert report("test", *small.files, *flags, *MODEL).charts()["Volcano"]["x"]["label"] == name


@pytest.mark.slow
@pytest.mark.parametrize(
    "case", ["matrix", "contrasts", "counts", "fit-on", "meta", "compare", "held-out", "odd"]
)
def test_the_copied_command_gives_the_same_table(
    require, shrink, report, hostile, small, counts, gene_table, tmp_path, monkeypatch, case
):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "c.csv").write_text("id,variable,reference,target\nx,group,wt,ko\n")
    tables = [gene_table(30, name=f"study {seed}.tsv", seed=seed) for seed in range(4)]
    odd = gene_table(30, name="-$(touch ran)\r'\u202e.tsv", mean=float("nan"), lfc=range(30))
    arguments = {
        "matrix": ("test", *hostile.arguments, "--no-log2", "--permutations", 50, "--fdr", 0.123),
        "contrasts": ("test", *small.files, "--contrasts", "c.csv", "--block", "batch", *MODEL),
        "counts": ("test", *counts, "--no-trend", "--drop", "batch", "a", "--min-effect", 1),
        "held-out": ("compare", *small.files, "--group", "group", "--method", "smyth"),
        "fit-on": ("estimate", tables[0], "--fit-on", tables[1], "--method", "smyth:robust=true"),
        "meta": ("meta", *tables, "--hartung-knapp", "--method", "dl"),
        "compare": shlex.split("compare table --genes 50 --replicates 2 --method auto"),
        "odd": ("test", f"./{odd.name}", "--column", "mean=lfc", *MODEL),
    }[case]
    script = f'shrinkcli() {{ {shlex.quote(sys.executable)} -m shrinkcli "$@"; }}\n'
    done = subprocess.run(
        [require.program("bash"), "-c", script + report(*arguments).command], capture_output=True
    )
    assert done.returncode == 0, done.stderr
    assert (tmp_path / "rerun.tsv").read_bytes() == shrink(*arguments).stdout
    assert not os.path.exists("ran")


def test_the_command_leaves_out_every_default():
    scopes = "file", "table", "matrix", "shrinkage", "test"
    options = {name: option.default for name, option in declared(*scopes).items()}
    options |= {name: [] for name, default in options.items() if default == ()}
    options |= {
        "files": {"data": "-m.tsv", "samples": "a b"},
        "group": ["a", "b"],
    }
    line = command_line({"command": "test", "options": options, "inputs": []})
    assert line.replace("\\\n    ", "") == (
        "shrinkcli test ./-m.tsv --samples 'a b' --group a --group b -o rerun.tsv"
    )


@pytest.mark.parametrize(
    ("flags", "sentence"),
    [
        (["--group", "group", "--reference", "wt"], "higher in ko than in wt"),
        (["--formula", "~ dose + group", "--term", "group"], "higher in wt than in ko"),
        (["--contrasts", "c.csv"], "higher in wt than in ko"),
        (["--group", "dose", "--continuous"], "rising with dose"),
    ],
)
def test_the_page_says_what_up_means(report, small, tmp_path, monkeypatch, flags, sentence):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "c.csv").write_text("id,variable,reference,target\nx,group,ko,wt\n")
    page = report("test", *small.files, *flags, *MODEL)
    assert f"Up means {sentence}." in page.text("overview")
    assert ("looks like the control" in page.body) == sentence.startswith("higher in wt")


def test_a_meta_analysis_names_its_studies_direction(report, gene_table):
    label = "control_vs_treated"
    page = report(
        "meta", *(gene_table(30, name=f"{n}.tsv", seed=n, contrast=label) for n in (1, 2, 3))
    )
    assert f"in the studies' own direction, “{label}”" in page.text("overview")
    assert "looks like the control" in page.text("warnings")


def test_the_methods_of_several_contrasts_are_complete_and_say_each_thing_once(
    report, three_groups
):
    flags = "--block", "day", "--drop", "sample", "c2", "--permutations", 50
    methods = report("test", *three_groups, *flags).text("methods")
    for words in (
        "Samples with sample = “c2” were left out",
        "b (3 samples) minus a (3 samples); c (2 samples) minus a (3 samples)",
        "a fixed effect for each level of “day”",
        "Gene variances were shrunk",
        "were pooled",
        "of genes were unchanged",
    ):
        assert methods.count(words) == 1, words


def test_the_methods_name_a_random_factor_and_a_contrasts_own_subset(report, small, tmp_path):
    random = report("test", *small.arguments, "--random", "batch").text("methods")
    assert "a random effect for each level of “batch”" in random
    header = "id,variable,reference,target,exclude_samples_col,exclude_samples_values"
    (tmp_path / "c.csv").write_text(f"{header}\nall,group,wt,ko,,\nsome,group,wt,ko,batch,a\n")
    listed = report("test", *small.files, "--contrasts", tmp_path / "c.csv", *MODEL)
    said = "For “some”, each gene's linear model was fitted to 6 samples, without “s0” and “s1”."
    assert said in listed.text("methods")


def test_the_methods_and_the_command_tell_of_every_preparation(report, small):
    flags = (
        *("--log2", "--pseudocount", "0.5", "--drop-genes", "symbol", "TP53"),
        *("--gaps", "low", "--sample-weights", "reml"),
    )
    page = report("test", *small.arguments, *flags, "--style", "limma", "--sort")
    for words in ("after adding 0.5", "symbol = “TP53”", "low abundance", "under the full model"):
        assert words in page.text("methods")
    assert {*flags, "--style", "limma", "--sort"} < set(shlex.split(page.command))


def test_hidden_factors_are_listed_with_what_they_follow(report, tmp_path):
    rng, names = np.random.default_rng(1), [f"s{index}" for index in range(24)]
    run = np.resize([0, 1], 24)
    values = rng.normal(size=(500, 24)) + rng.normal(size=(500, 1)) * 2 * run
    pd.DataFrame(values, columns=names).rename("g{}".format).to_csv(tmp_path / "m.csv")
    sheet = {
        "sample": names,
        "group": np.repeat(["a", "b"], 12),
        "<i>run": np.array(["x", "y"])[run],
    }
    pd.DataFrame(sheet).to_csv(tmp_path / "s.csv", index=False)
    files = tmp_path / "m.csv", "--samples", tmp_path / "s.csv", "--record", tmp_path / "r.json"
    page = report("test", *files, "--group", "group", "--hidden-factors", 1, *MODEL)
    record = json.loads((tmp_path / "r.json").read_text())
    (factor,) = record["analyses"][0]["preparation"]["hidden_factors"]
    shares = f"{factor['follows_tested']:.0%} <i>run {factor['follows']['<i>run']:.0%}"
    assert shares in page.text("samples") and factor["follows"]["<i>run"] > 0.9
    assert "1 unmeasured factor was" in page.text("methods")
    assert "--hidden-factors 1" in page.command
