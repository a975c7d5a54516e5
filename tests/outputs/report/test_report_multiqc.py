"""The section, as written and as real MultiQC shows it."""

import json
import subprocess

import pytest

MODEL = "--null", "model"


def test_a_row_holds_the_counts_of_the_table(shrink, golub, tmp_path):
    path = tmp_path / "golub_mqc.json"
    calls = shrink("test", *golub, *MODEL, "--multiqc", path).table.call.value_counts()
    (row,) = json.loads(path.read_text())["data"].values()
    assert (row["up"], row["down"], row["tested"]) == (calls["up"], calls["down"], calls.sum())
    assert (row["contrast"], row["null"], row["fdr"]) == ("AML_vs_ALL", "model", "0.05")
    assert "changed" not in row


@pytest.mark.slow
def test_multiqc_shows_every_run_with_names_as_text(
    require, shrink, visit, hostile, gene_table, tmp_path
):
    multiqc, folder = require.program("multiqc"), tmp_path / "sections"
    folder.mkdir()
    studies = [gene_table(30, name=f"study.{seed}.tsv", seed=seed) for seed in range(4)]
    runs = [
        ("test", *hostile.arguments, *MODEL),
        ("test", *hostile.arguments, *MODEL, "--fdr", 0.001),  # the same names, other counts
        ("test", *hostile.arguments[:5], *MODEL),
        ("estimate", studies[0]),
        ("estimate", studies[1]),  # the same name, as far as the first dot
        ("meta", *studies),
    ]
    tables = [
        shrink(*arguments, "--multiqc", folder / f"{index}_mqc.json").table
        for index, arguments in enumerate(runs)
    ]
    command = [multiqc, "--strict", "--no-version-check", "--no-ai", folder]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=300)
    assert done.returncode == 0, done.stderr

    page = visit(tmp_path / "multiqc_report.html")

    def rows(command):
        table = page.locator(f"table[id^=shrinkcli_{command}_table]").first
        headings = [text.strip() for text in table.locator("thead th").all_text_contents()]
        return [
            dict(zip(headings, row.locator("th, td").all_text_contents(), strict=True))
            for row in table.locator("tbody tr").all()
        ]

    assert [len(rows(command)) for command in ("test", "estimate", "meta")] == [5, 2, 1]
    shown = {(row["Contrast"], row["FDR"]): row for row in rows("test")}
    for table, fdr in zip(tables, ("0.05", "0.001", "0.05"), strict=False):
        for contrast, calls in table.groupby("contrast").call:
            for word in ("Up", "Down", "Changed"):
                assert int(shown[contrast, fdr][word] or 0) == (calls == word.lower()).sum()
    assert all(hostile.text in row["Input"] for row in shown.values())
    assert page.locator("b", has_text="xA").count() == 0
