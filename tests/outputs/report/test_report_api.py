"""`report=` writes the command's page."""

import pytest

import shrinkcli

DESIGN = {"group": "group", "contrast": ("ko", "wt")}


@pytest.mark.parametrize("name", ["test", "estimate"])
@pytest.mark.parametrize("values", [True, False])
def test_the_page_is_the_commands(report, small, tmp_path, name, values):
    flags = "--group", "group", "--contrast", "ko", "wt", *["--no-report-values"] * (not values)
    path, (matrix, _, sheet) = tmp_path / "api.html", small.files
    getattr(shrinkcli, name)(matrix, sheet, **DESIGN, report=path, report_values=values)
    assert path.read_text("utf-8") == report(name, *small.files, *flags).html


def test_meta_writes_its_page(report, gene_table, tmp_path):
    tables = [gene_table(30, name=f"{seed}.tsv", seed=seed) for seed in range(4)]
    shrinkcli.meta(tables, report=tmp_path / "api.html")
    assert (tmp_path / "api.html").read_text("utf-8") == report("meta", *tables).html


def test_the_command_has_a_placeholder_for_each_data_frame(small, tmp_path):
    shrinkcli.estimate(small.matrix, small.sheet, **DESIGN, report=tmp_path / "api.html")
    page = (tmp_path / "api.html").read_text("utf-8")
    assert "shrinkcli estimate INPUT --samples SAMPLES --group group" in page


def test_a_bad_path_is_refused_before_any_work(small, tmp_path):
    matrix, _, sheet = small.files
    with pytest.raises(shrinkcli.UsageError, match="is the input"):
        shrinkcli.test(matrix, sheet, **DESIGN, report=sheet)
    with pytest.raises(shrinkcli.UsageError, match="takes a path"):
        shrinkcli.test(matrix, sheet, **DESIGN, report=True)
    with pytest.raises(shrinkcli.DataError, match="does not exist"):
        shrinkcli.test("absent.tsv", report=tmp_path / "absent" / "api.html")
