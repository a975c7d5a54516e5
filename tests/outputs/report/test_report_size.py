"""The page stays under 10 MB, and says what it left out."""

import re

import numpy as np
import pytest

from shrinkcli.preparation.overview import overview
from shrinkcli.tables import Experiment, PreparedMatrix, Result

MOST_BYTES = 10_000_000


@pytest.fixture
def inflated(result_of, small):
    """A real run's record over uniform noise, which fills the charts as no real result does."""
    real = result_of("test", *small.arguments)

    def build(contrasts, genes, samples, padding):
        rng, rows = np.random.default_rng(1), contrasts * genes
        numeric = [name for name, old in real.columns.items() if isinstance(old, np.ndarray)]
        labels, ids, names = (
            [f"{padding}{i}" for i in range(n)] for n in (contrasts, genes, samples)
        )
        columns = {name: 10 ** rng.uniform(-3, 0, rows) for name in numeric} | {
            "gene": ids * contrasts,
            "contrast": [label for label in labels for _ in range(genes)],
            "note": [padding] * rows,
        }
        columns |= {name: rng.uniform(-1, 1, rows) for name in ("mean", "shrunk_mean", "average")}
        signs = np.where(columns["mean"] > 0, "up", "down")
        columns["call"] = np.where(columns["p_value"] < 0.03, signs, "none").tolist()
        analyses = [real.record["analyses"][0] | {"contrast": label} for label in labels]
        messages = [label * 3 for label in labels]
        record = real.record | {"analyses": analyses, "warnings": messages, "summary": messages}
        experiment = Experiment("m", ids, names, rng.normal(size=(genes, samples)), "", {})
        matrices = [PreparedMatrix(experiment, experiment.values)] * contrasts
        return Result(columns, record, matrices, overview=overview(experiment))

    return build


@pytest.mark.slow
@pytest.mark.parametrize(
    ("contrasts", "genes", "samples", "padding"),
    [(1, 1_000_000, 6, "ENSG00000"), (40, 25_000, 100, "ENSG"), (600, 1000, 4000, '"<é' * 300)],
    ids=["a million genes", "many contrasts", "long names that need escaping"],
)
def test_the_page_stays_under_10_mb(inflated, rendered, contrasts, genes, samples, padding):
    result = inflated(contrasts, genes, samples, padding)
    page = rendered(result)
    assert 0.9 * MOST_BYTES < page.path.stat().st_size < MOST_BYTES
    assert len(page.tables["contrasts"]) == min(contrasts, 48)
    listed, held = page.tables["contrasts"][0]["listed"], page.genes().p_value
    assert listed < genes and page.details["values"][0]["low"].size >= 40
    assured = listed if contrasts == 1 else listed // 48  # the contrasts share the listed genes
    smallest = np.sort(result.columns["p_value"][:genes])[:assured]
    np.testing.assert_allclose(held[:assured], smallest, rtol=5.01e-6)
    assert held[page.charts()["Volcano"]["rows"]].max() > 0.5  # the rest are still outlined
    assert ("draws the first 48" in page.body) == (contrasts > 48)
    assert bool(re.search(r"… and \d+ more", page.body)) == (contrasts > 48)
    assert ("3,000 evenly spaced samples" in page.body) == (samples > 3000)


def test_a_comparison_of_very_many_scenarios_says_what_it_left_out(rendered):
    rows = 6000
    columns = {name: [name] * rows for name in ("method", "kind", "measure")}
    columns |= {name: np.ones(rows) for name in ("value", "se", "rank")}
    columns["scenario"] = [f"scenario {index}" for index in range(rows)]
    record = {"command": "compare", "shrinkcli_version": "0"}
    record |= {name: [] for name in ("inputs", "analyses", "summary", "warnings")}
    page = rendered(Result(columns, record | {"options": {"seed": 1}}))
    assert page.path.stat().st_size < MOST_BYTES
    assert f"The last {rows - page.body.count('<figure'):,} rows" in page.body
