"""The methods paragraph, the names of things, and the command to copy."""

import os
import shlex
import subprocess
import sys
from dataclasses import replace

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


def altered(result, options=(), **analysis):
    record = result.record | {"options": result.record["options"] | dict(options)}
    return replace(result, record=record | {"analyses": [record["analyses"][0] | analysis]})


def test_each_kind_of_null_is_told_as_it_is(result_of, rendered, small):
    result = result_of("test", *small.arguments)
    null = {"kind": "rotation", "scheme": "S", "permutations": 60, "distinct_permutations": None}

    def told(quantile, **changes):
        made = altered(result, {"pool_quantile": quantile}, null=null | changes)
        return rendered(made).text("methods")

    assert "60 rotations (S; seed 1)" in told(0.9) and "90% of the genes" in told(0.9)
    adaptive = told(None, permutations=None, unchanged_share=0.8123)
    assert "all rotations, in closed form (S)" in adaptive and "81.2% of genes" in adaptive
    assert "chance of being unchanged" in adaptive and "afresh" not in adaptive


@pytest.mark.parametrize(
    ("adjust", "rate", "procedure"),
    [
        ("by", "FDR", "Yekutieli"),
        ("storey", "FDR", "Storey"),
        ("holm", "FWER", "Holm"),
        ("maxt", "FWER", "maxT"),
    ],
)
def test_a_family_wise_rate_is_never_called_an_fdr(
    result_of, rendered, small, adjust, rate, procedure
):
    page = rendered(altered(result_of("test", *small.arguments), {"adjust": adjust}))
    assert f"up at {rate} 0.05" in page.text("overview")
    assert f"{rate} 0.05" in page.charts()["Volcano"]["caption"]
    assert procedure in page.text("methods") and "Hochberg" not in page.text("methods")
    assert ("false discovery" in page.text("methods")) == (rate == "FDR")


def test_the_preparation_and_the_trend_are_told(result_of, rendered, small):
    result = result_of("test", *small.arguments)
    method = result.record["analyses"][0]["method"] | {"hyperparameters": {"trend_parameters": []}}
    weights = {name: index + 1.0 for index, name in reversed(list(enumerate(small.matrix)))}
    done = {"normalize": "tmm", "scale_factors": None, "sample_weights": weights}
    done |= {"filtered_genes": 1200, "sample_warnings": ["s3 is noisy."]}
    options = {"counts": True, "trend": None, "trend_on": "peptides", "min_effect": 0.5}
    page = rendered(altered(result, options, method=method, preparation=done))
    for words in ("per million", "1,200 genes", "TMM", "weighted", "in “peptides”", "than 0.5"):
        assert words in page.text("methods")
    assert "s3 is noisy." in page.text("samples")
    assert page.run["samples"]["sample_weights"].tolist() == list(range(1, 9))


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
@pytest.mark.parametrize("case", ["matrix", "contrasts", "fit-on", "meta", "compare", "odd"])
def test_the_copied_command_gives_the_same_table(
    require, shrink, report, hostile, small, gene_table, tmp_path, monkeypatch, case
):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "c.csv").write_text("id,variable,reference,target\nx,group,wt,ko\n")
    tables = [gene_table(30, name=f"study {seed}.tsv", seed=seed) for seed in range(4)]
    odd = gene_table(30, name="-$(touch ran)\r'\u202e.tsv", mean=float("nan"), lfc=range(30))
    arguments = {
        "matrix": ("test", *hostile.arguments, "--no-log2", "--permutations", 50, "--fdr", 0.123),
        "contrasts": ("test", *small.files, "--contrasts", "c.csv", "--block", "batch", *MODEL),
        "fit-on": ("estimate", tables[0], "--fit-on", tables[1], "--method", "smyth:robust=true"),
        "meta": ("meta", *tables, "--hartung-knapp", "--method", "dl"),
        "compare": "compare --scenario table --genes 50 --replicates 2 --method auto".split(),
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
