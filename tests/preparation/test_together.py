"""The preparations in every design, in shards, and in runs of many contrasts."""

import re

import numpy as np
import pandas as pd
import pytest

import shrinkcli
from benchmarks.designs import LAYOUTS, draw, outcome

PREPARATIONS = {"sample_weights": "auto", "gaps": "low", "hidden_factors": "1"}
REFUSALS = "needs more samples|cannot go with|is for intensities"


@pytest.mark.slow
@pytest.mark.parametrize("option", PREPARATIONS)
def test_every_design_holds_its_level_or_is_refused(option):
    rates = {}
    for name, layout in LAYOUTS.items():
        missing = 0.05 if option == "gaps" else 0
        matrix, sheet, truth = draw(layout, np.random.default_rng(0), 2000, 0.1, missing=missing)
        run = {option: PREPARATIONS[option], "mean_method": "none", "permutations": 100}
        try:
            rates[name] = outcome(shrinkcli.test(matrix, sheet, **layout.options | run), truth)[0]
        except (shrinkcli.DataError, shrinkcli.UsageError) as error:
            assert re.search(REFUSALS, str(error)), name
    assert len(rates) >= 12
    assert {name: rate for name, rate in rates.items() if not rate < 0.075} == {}


@pytest.fixture
def five_groups(arrays, tmp_path):
    """With gaps, a noisy sample and one at another level."""
    matrix, sheet, _ = arrays(10, genes=600, changed=0, error_sd=np.r_[4, np.ones(19)])
    matrix = matrix.mask(matrix < 5) + 2 * (np.arange(20) == 1)
    matrix.to_csv(tmp_path / "values.csv")
    sheet.assign(g=np.repeat(list("abcde"), 4)).to_csv(tmp_path / "sheet.csv")
    return [tmp_path / "values.csv", "--samples", tmp_path / "sheet.csv"]


def test_shards_give_the_same_bytes(shrink, five_groups, tmp_path):
    flags = [f"--{name.replace('_', '-')}={value}" for name, value in PREPARATIONS.items()]
    run = ["test", *five_groups, "--group", "g", "--contrast", "b", "a", "--contrast", "c", "a"]
    shards = [tmp_path / f"{part}.shard" for part in (1, 2)]
    for part, path in enumerate(shards, 1):
        assert shrink(*run, *flags, "--shard", f"{part}/2", "-o", path).code == 0
    whole = shrink(*run, *flags)
    assert "seen_target" in whole.table and shrink("merge", *shards).stdout == whole.stdout


def test_ten_contrasts_say_each_thing_once(shrink, five_groups, tmp_path):
    once = ["Design", "Much noisier", "overall level", "gaps follow"]
    stderr = shrink("summarize", *five_groups, "--group", "g", "--all-pairs").stderr
    assert [stderr.count(text) for text in [*once, "informing the variance"]] == [1] * 5

    # Each of these has samples, and so a model, of its own.
    listed = pd.DataFrame({"id": list("xyz"), "variable": "g", "reference": "a", "target": "b"})
    listed = listed.assign(exclude_samples_col="g", exclude_samples_values=list("cde"))
    listed.to_csv(tmp_path / "contrasts.csv", index=False)
    run = "summarize", *five_groups, "--contrasts", tmp_path / "contrasts.csv"
    assert [shrink(*run).stderr.count(text) for text in once] == [1] * 4
    stderr = shrink(*run, "--sample-weights", "auto", "--normalize", "median").stderr
    assert [stderr.count(text) for text in ("Sample weights", "Normalised")] == [1, 1]
