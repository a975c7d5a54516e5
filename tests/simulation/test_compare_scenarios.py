"""`compare --scenario`, against closed forms and against the other commands."""

import json

import numpy as np
import pytest
from scipy import special, stats

from shrinkcli.estimators import registry
from shrinkcli.estimators.method import Method
from shrinkcli.simulation import catalogue, measures

PLAIN = ("--method", "sample", "--mean-method", "none")


def compare(shrink, *arguments):
    return shrink("compare", *arguments, "--threads", 1)


def cells(done):
    return done.table.set_index(["kind", "method", "measure"]).sort_index()


def test_unshrunk_methods_meet_their_closed_forms(shrink):
    df, effect = 12, 3
    text = f"table:prior=constant,df={df},effects=fixed,effect={effect},changed=0.2"
    found = cells(compare(shrink, text, *PLAIN, "--genes", 1000, "--replicates", 60))
    cut = stats.chi2.ppf(0.05, df)
    selected = stats.chi2(df).expect(lambda x: (df / x - 1) ** 2, ub=cut, conditional=True)
    width = 2 * stats.t.ppf(0.975, df) * stats.chi(df).mean() / np.sqrt(df)
    model = "sample --null model"
    exact = {
        ("variance", "sample", "stein_loss"): np.log(df / 2) - special.digamma(df / 2),
        ("variance", "sample", "squared_loss"): 2 / df,
        ("variance", "sample", "quadratic_loss"): 2 / df,
        ("variance", "sample", "inverse_squared_loss"): 144 / 80 - 24 / 10 + 1,
        ("variance", "sample", "inverse_squared_loss_smallest_5pct"): selected,
        ("mean", "none", "squared_error"): 1,
        ("mean", "none", "coverage"): 0.95,
        ("test", model, "false_positive_rate"): 0.05,
        ("test", model, "false_discovery_proportion"): 0.8 * 0.05,
        ("test", model, "detection_rate"): stats.ncf.sf(stats.f.isf(0.05, 1, df), 1, df, effect**2),
    }
    for key, value in exact.items():
        assert abs(found.value[key] - value) < 4 * found.se[key] < 0.4 * value, key
    # The intervals rest on the default variances, which here are nearly known.
    assert 2 * 1.95 < found.value["mean", "none", "interval_width"] < width
    # The standard error has a closed form too.
    spread = np.sqrt(stats.chi2(df, scale=1 / df).expect(lambda s: (s - 1) ** 4) - (2 / df) ** 2)
    se = found.se["variance", "sample", "squared_loss"]
    assert se == pytest.approx(spread / np.sqrt(60_000), rel=0.4)


def test_scores_are_those_of_the_test_command(shrink, tmp_path):
    from shrinkcli.simulation.candidates import Candidate
    from shrinkcli.simulation.scoring import Trial

    text = "two-groups:n=4,missing=0.1,changed=0.2"
    shrink("simulate", text, "--genes", 600, "-o", tmp_path / "m.tsv")
    design = "--samples", tmp_path / "m.samples.tsv", "--group", "group"
    result = shrink("test", tmp_path / "m.tsv", *design, "--threads", 1).table
    data = catalogue.choose(text, 600).draw(1)
    trial = Trial(data.problem(), data.truth, Candidate("variance", "auto"), 1)
    called, changed = result.call.isin(["up", "down"]), data.truth.changed
    covered = (result.lower <= data.truth.mean) & (data.truth.mean <= result.upper)
    assert called.sum() > 20
    assert trial.score(Candidate("test", "auto"))["power"] == ((called & changed).sum(), 120)
    among_called = trial.score(Candidate("mean", "auto"))["coverage_called"]
    assert among_called == (covered[called].sum(), called.sum())


def test_pooling_weighs_replicates_by_their_counts():
    value, se = measures.pooled(np.array([9.0, 0, 1]), np.array([10.0, 0, 10]))
    assert (value, se) == pytest.approx((0.5, stats.sem([0.9, 0.1])))
    assert np.isnan(measures.pooled(np.zeros(3), np.zeros(3))).all()


def test_whole_registry_gives_the_same_bytes_on_any_threads(shrink, tmp_path):
    small = "two-groups", "--genes", 100, "--replicates", 2
    one, two = (
        shrink("compare", *small, "--threads", n, "--record", tmp_path / f"{n}.json")
        for n in (1, 2)
    )
    assert one.stdout == two.stdout
    assert (tmp_path / "1.json").read_bytes() == (tmp_path / "2.json").read_bytes()
    table = one.table
    assert list(table) == ["scenario", "method", "kind", "measure", "value", "se", "rank"]
    for kind, registered in (("variance", "variance"), ("test", "variance"), ("mean", "mean")):
        assert {m.name for m in registry.methods(registered)} <= set(
            table.method[table.kind == kind]
        )
    stein = table[table.measure == "stein_loss"]
    assert stein["rank"].tolist() == stein.value.rank(method="min").tolist()
    assert table["rank"][table.measure == "coverage"].isna().all()
    record = json.loads((tmp_path / "1.json").read_text())
    assert one.stderr.splitlines()[-1] == record["recommendation"]


def test_the_bayes_rule_of_the_true_prior_is_recommended(shrink):
    methods = "--method", "smyth", "--method", "npmle", "--mean-method", "none"
    text = "kwon-zhao:setting=III,effects=normal"
    done = compare(shrink, "--scenario", text, *methods, "--replicates", 2, "--genes", 400)
    assert "variances (Stein loss): --method npmle;" in done.stderr


def test_a_test_that_loses_its_level_is_not_ranked(shrink, monkeypatch):
    from shrinkcli.simulation import scoring

    honest = scoring.run_test

    def liberal(problem, settings):
        p_value, called = honest(problem, settings)
        return (p_value / 10, p_value < 0.3) if settings.method == "cui" else (p_value, called)

    monkeypatch.setattr(scoring, "run_test", liberal)
    done = compare(shrink, "two-groups", *PLAIN, "--method", "cui", "--replicates", 3)
    found = cells(done)
    assert found.value["test", "cui", "power"] > found.value["test", "sample", "power"]
    assert np.isnan(found["rank"]["test", "cui", "power"])
    assert "held): --method sample" in done.stderr


def test_plug_ins_take_part(shrink, monkeypatch):
    own = Method("own", "variance", "", registry.choose("variance", "sample").method.fit)
    monkeypatch.setattr(registry, "plug_ins", lambda: ((own,), ()))
    found = cells(compare(shrink, "tong-wang", "--genes", 100, "--replicates", 2)).value
    assert found["variance", "own", "stein_loss"] == found["variance", "sample", "stein_loss"]


def test_methods_outside_their_range_are_skipped_and_said(shrink):
    done = compare(shrink, "tong-wang:df=2", *PLAIN, "--method", "f1", "--genes", 100)
    assert "Skipped f1" in done.stderr and "more than 2 degrees of freedom" in done.stderr
    assert set(done.table.method) == {"sample", "none"}


def test_rukhin_risk_meets_the_minimax_value(shrink):
    """With equal t², the Bayes rule's risk at τ² = 0 is 1/N."""
    text = "rukhin:t2=2/2/2,tau2=0,nu=2"
    row = compare(shrink, text, "--method", "bayes", "--replicates", 10).table.iloc[0]
    assert (row.kind, row.measure) == ("heterogeneity", "risk")
    assert abs(row.value - 1 / 6) < 4 * row.se < 0.02


def test_studies_compare_the_rules_that_can_run(shrink):
    done = compare(shrink, "studies:n=3", "--genes", 300, "--replicates", 4)
    assert set(done.table.method) == {"ml", "ml-adjusted", "dl"}
    assert cells(done).value["heterogeneity", "ml", "coverage"] == pytest.approx(0.95, abs=0.03)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ([], "--scenario NAME"),
        (["zaho"], "There is no scenario"),
        (["zhao", "--scenario", "zhao"], "not both"),
        (["zhao", "--group", "g"], "its own design"),
        (["zhao", "--trend"], "average expression"),
        (["zhao", "--method", "smith"], "Did you mean 'smyth'"),
        (["groups", "--mean-method", "none"], "no mean"),
        (["rukhin", "--mean-method", "none"], "heterogeneity rules"),
    ],
)
def test_bad_usage_is_explained(shrink, arguments, message):
    done = compare(shrink, *arguments)
    assert done.code == 2
    assert message in done.stderr
