"""The workflow under real Snakemake gives what the commands give by hand."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

pytestmark = pytest.mark.slow

WORKFLOW = Path(__file__).resolve().parents[2] / "workflows" / "snakemake"


@pytest.fixture
def snakemake(require, tmp_path, monkeypatch):
    program = require.program("snakemake")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PATH", str(Path(sys.executable).parent), prepend=os.pathsep)
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))

    def run(config, *flags, succeeds=True):
        if isinstance(config, dict):
            Path("config.json").write_text(json.dumps(config))
            config = "config.json"
        command = [program, "-s", WORKFLOW / "Snakefile", "--cores", "2", "--configfile", config]
        done = subprocess.run([*command, *flags], capture_output=True, text=True, timeout=600)
        assert (done.returncode == 0) == succeeds, done.stdout + done.stderr
        return done.stdout + done.stderr

    return run


def test_the_example_runs_from_shards_to_multiqc(require, snakemake, shrink, sample_data):
    require.program("multiqc")
    shutil.copytree(sample_data, "sample_data")
    shutil.copytree(WORKFLOW / "example", "workflows/snakemake/example")
    snakemake(WORKFLOW / "example" / "config.yaml", "--config", "multiqc=True")

    tables = [Path(f"results/studies/set{number}.tsv") for number in range(1, 5)]
    for table in tables:
        sheet = WORKFLOW / "example" / f"{table.stem}.samples.tsv"
        by_hand = shrink("test", "sample_data/golub.tsv", "--samples", sheet, "--group", "class")
        assert table.read_bytes() == by_hand.stdout
    assert Path("results/meta.tsv").read_bytes() == shrink("meta", *tables).stdout
    page = Path("results/multiqc/multiqc_report.html").read_text("utf-8")
    assert "shrinkcli_test_table" in page and "shrinkcli_meta_table" in page


def test_names_stay_text_and_a_changed_option_or_file_runs_again(snakemake, shrink, sample_data):
    odd = "a b; $(touch ran) `touch ran` 'c' *"
    matrix, sheet, level = f"-{odd}.tsv", f"{odd}.sheet.tsv", f"{odd} {{x}}"
    shutil.copy(sample_data / "golub.tsv", matrix)
    Path(sheet).write_text((sample_data / "golub.samples.tsv").read_text().replace("AML", level))
    study = {"data": matrix, "samples": sheet}
    config = {
        "outdir": f"out {odd}",
        "shards": 2,
        "test_options": f'--group class --contrast "{level}" ALL --permutations 100',
        "studies": {odd: study, "whole": study | {"shards": 1, "options": "--null model"}},
    }
    snakemake(config)

    flags = f"./{matrix}", "--samples", sheet, "--group", "class", "--contrast", level, "ALL"
    for name, null in ((odd, ("--permutations", 100)), ("whole", ("--null", "model"))):
        table = Path(config["outdir"], "studies", f"{name}.tsv")
        assert table.read_bytes() == shrink("test", *flags, *null).stdout
    assert not Path("ran").exists()

    assert "Nothing to be done" in snakemake(config, "--dry-run")
    assert "rule test_shard" in snakemake(
        config | {"studies": {odd: study | {"options": "--seed 2"}}}, "--dry-run"
    )
    Path(sheet).write_text(Path(sheet).read_text().replace("S01\tALL", f"S01\t{level}"))
    plan = snakemake(config, "--dry-run")
    assert all(f"rule {name}:" in plan for name in ("test_shard", "test_whole", "merge", "meta"))


def test_a_misspelt_key_is_refused_by_name(snakemake):
    config = {"studies": {"one": {"data": "genes.tsv", "option": "--trend"}}}
    assert "'option' was unexpected" in snakemake(config, "--dry-run", succeeds=False)
