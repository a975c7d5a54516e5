"""A quick part of `make papers`."""

import importlib
from pathlib import Path

import numpy as np
import pytest


@pytest.fixture
def papers(monkeypatch):
    monkeypatch.syspath_prepend(Path(__file__).resolve().parents[2])
    return lambda name: importlib.import_module(f"benchmarks.papers.{name}")


@pytest.mark.parametrize("setting", ["I", "II", "III", "IV"])
def test_kwon_zhao_table_1(papers, setting):
    paper = papers("kwon_zhao_risks")
    methods = [paper.METHODS[column] for column in paper.CHECKED]
    found, _ = paper.risks(setting, [*methods, paper.BEST_NPMLE, paper.ORACLE], 60)
    for column, method in zip(paper.CHECKED, methods, strict=True):
        assert found["all", method] == pytest.approx(paper.published(setting, column), abs=0.05)
    assert 0 < found["all", paper.BEST_NPMLE] - found["all", paper.ORACLE] < 0.03


def test_the_oracle_is_the_conjugate_rule_under_an_inverse_gamma(papers):
    variance = np.geomspace(0.001, 1, 20)
    conjugate = (1 + 2.5 * variance) / (10 + 2.5 - 2)
    assert papers("oracle").Oracle("I", 5)(variance) == pytest.approx(conjugate, rel=1e-4)


def test_a_cell_that_is_off_fails_its_check(papers):
    paper = papers("kwon_zhao_risks")
    found = {
        setting: {("all", paper.METHODS[c]): paper.published(setting, c) for c in paper.CHECKED}
        | {("all", paper.BEST_NPMLE): 0.0, ("all", paper.ORACLE): 0.0}
        for setting in paper.SETTINGS
    }
    assert all(check.holds for check in paper.checks(found, 0.73))
    found["II"]["all", "f-ebv"] += 0.06
    found["IV"]["all", paper.ORACLE] -= 0.04
    assert [check.holds for check in paper.checks(found, 0.78)] == [False, True, True, False, False]


def test_tong_wang_order_for_the_reciprocal(papers):
    paper = papers("tong_wang")
    stein = paper.risks(paper.FOR_RECIPROCAL, [3], power=-1, replicates=5)[:, 0, 0]
    assert (np.diff(stein, axis=1) > 0).all()


def test_zhao_risk_is_the_signal_share_when_variances_are_equal(papers):
    paper = papers("zhao")
    double, single, none, _ = paper.risk_curves("spread=0,df=2", replicates=5).T
    assert double == pytest.approx(paper.SIGNALS, abs=0.05)
    assert (double < single)[1:-1].all() and (single < none)[:-1].all()


def test_colon_table_with_the_authors_split(papers, reference_data):
    values, tissue = papers("page").Run(True, reference_data).matrix("colon", "tissue")
    paper, split = papers("kwon_zhao_risks"), papers("kwon_zhao").SCRIPT_SPLIT
    found = paper.discordance(values.to_numpy(), (tissue != "normal").to_numpy(), 50, split)
    assert np.delete(found, 1) == pytest.approx(paper.TABLE_3_COLON, abs=0.02)


def test_absent_data_are_said_to_be_skipped(papers, tmp_path):
    page = papers("page")
    section, run = page.Section(""), page.Run(True, tmp_path)
    papers("kwon_zhao")._table_3(run, section)
    papers("zhao")._spike(run, section)
    assert sum(block.startswith("**Skipped**") for block in section.blocks) == 2
    assert not section.claims
