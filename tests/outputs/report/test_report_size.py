"""The page stays under 5 MB, and says what it left out."""

import re

import numpy as np
import pytest

from shrinkcli.jobs.problem import Inputs
from shrinkcli.jobs.testing import run_test
from shrinkcli.log import Log
from shrinkcli.outputs.report.page import render_page
from shrinkcli.settings import Analysis, Execution
from shrinkcli.tables import Experiment, Result


@pytest.fixture
def inflated(gene_table):
    """A real run's record over uniform noise, which fills the charts as no real result does."""
    inputs = Inputs.of({"data": str(gene_table(50)), "samples": None, "contrasts": None})
    small = run_test(inputs, Analysis(null="model"), Execution(), Log())

    def build(contrasts, genes, padding):
        rng, rows = np.random.default_rng(1), contrasts * genes
        numeric = [name for name, old in small.columns.items() if isinstance(old, np.ndarray)]
        labels = [f"{padding}{index}" for index in range(contrasts)]
        columns = {name: 10 ** rng.uniform(-3, 0, rows) for name in numeric} | {
            "gene": [f"{padding}{index}" for index in range(genes)] * contrasts,
            "contrast": [label for label in labels for _ in range(genes)],
            "call": ["up", "down", "none", "none"] * (rows // 4),
            "note": [padding] * rows,
        }
        columns |= {name: rng.uniform(-1, 1, rows) for name in ("mean", "shrunk_mean", "average")}
        analyses = [small.record["analyses"][0] | {"contrast": label} for label in labels]
        messages = [label * 3 for label in labels]
        record = small.record | {"analyses": analyses, "warnings": messages, "summary": messages}
        samples = [f"{padding}{index}" for index in range(1000)]
        experiment = Experiment("m", [], samples, rng.normal(size=(20, 1000)), "", {})
        return Result(columns, record, experiment, dict.fromkeys(labels, small.priors[""]))

    return build


@pytest.mark.parametrize(
    ("contrasts", "genes", "padding"),
    [(1, 1_000_000, "ENSG00000"), (40, 25_000, "ENSG00000"), (600, 1000, '"&' * 100)],
    ids=["a million genes", "many contrasts", "long names that need escaping"],
)
def test_the_page_stays_under_5_mb(inflated, contrasts, genes, padding):
    page = render_page(inflated(contrasts, genes, padding))
    assert len(page.encode()) < 5_000_000
    assert page.count("<h3>Volcano</h3>") == min(contrasts, 48)
    assert "Search the top" in page and "Search all" not in page
    assert ("draws the first 48" in page) == (contrasts > 48)
    assert bool(re.search(r"… and \d+ more", page)) == (contrasts > 48)


def test_a_comparison_of_very_many_scenarios_says_what_it_left_out():
    rows = 6000
    columns = {name: [name] * rows for name in ("method", "kind", "measure")}
    columns |= {name: np.ones(rows) for name in ("value", "se", "rank")}
    columns["scenario"] = [f"scenario {index}" for index in range(rows)]
    record = {"command": "compare", "shrinkcli_version": "0"}
    record |= {name: [] for name in ("inputs", "analyses", "summary", "warnings")}
    page = render_page(Result(columns, record | {"options": {"seed": 1}}))
    assert len(page.encode()) < 5_000_000
    assert f"The last {rows - page.count('<figure'):,} rows" in page
