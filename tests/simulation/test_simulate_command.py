"""`simulate`: the data follow the laws they claim, and feed the other commands unedited."""

import shlex

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from shrinkcli.simulation import catalogue

MATRICES = ("two-groups", "groups", "paired", "loop", "technical")


def draw(text, genes=20_000):
    return catalogue.choose(text, genes).draw(1)


def follows(values, cdf):
    return stats.kstest(values, cdf).pvalue > 1e-4


def mixture(*parts):
    return lambda x: sum(weight * law.cdf(x) for weight, law in parts)


@pytest.mark.parametrize(
    ("text", "cdf"),
    [
        ("tong-wang:shape=0.25", stats.gamma(0.25).cdf),
        ("zhao:spread=0.25", stats.lognorm(0.5).cdf),
        ("table:shape=3", stats.invgamma(3).cdf),
        ("kwon-zhao", stats.invgamma(10).cdf),
        (
            "kwon-zhao:setting=II,a=6",
            mixture(
                (0.2, stats.invgamma(6)),
                (0.4, stats.invgamma(8, scale=6)),
                (0.4, stats.invgamma(9, scale=19)),
            ),
        ),
        (
            "kwon-zhao:setting=IV",
            mixture((0.4, stats.invgauss(0.25)), (0.6, stats.invgauss(4 / 256, scale=256))),
        ),
    ],
)
def test_gene_tables_follow_their_model(text, cdf):
    data = draw(text)
    truth = data.truth
    assert follows(truth.variance, cdf)
    assert follows((data.mean - truth.mean) / np.sqrt(truth.variance), stats.norm.cdf)
    assert follows(stats.chi2.cdf(data.df * data.variance / truth.variance, data.df), "uniform")


def test_two_point_prior_has_more_large_variances():
    variance = draw("kwon-zhao:setting=III").truth.variance
    assert set(variance) == {0.25, 4}
    assert (variance == 4).mean() == pytest.approx(0.6, abs=0.015)


def test_zhao_matches_the_moments_and_the_share_of_signal():
    data = draw("zhao:prior=inverse-gamma,spread=0.1,signal=0.8", 200_000)
    lognormal = stats.lognorm(np.sqrt(0.1))
    assert data.truth.variance.mean() == pytest.approx(lognormal.mean(), rel=0.005)
    assert data.truth.variance.var() == pytest.approx(lognormal.var(), rel=0.03)
    assert data.truth.mean.var() / data.mean.var() == pytest.approx(0.8, abs=0.01)
    assert set(data.df) == {2, 3, 4, 5}


def test_effects_have_the_share_and_size_asked_for():
    sparse = draw("two-groups:changed=0.3,effect=2").truth
    assert sparse.changed.sum() == np.count_nonzero(sparse.mean) == 6000
    assert follows(sparse.mean[sparse.changed], stats.norm(0, 2 * 0.25).cdf)
    fixed = draw("two-groups:effects=fixed,effect=2").truth
    assert np.abs(fixed.mean[fixed.changed]) == pytest.approx(0.5)
    assert draw("two-groups:effects=normal").truth.changed.all()


@pytest.mark.parametrize(
    "text",
    [
        "two-groups:missing=0.2,trend=10",
        "paired:missing=0.2",
        "technical:ratio=2,repeats=3",
    ],
)
def test_true_variance_is_that_of_the_fitted_effect(text):
    data = draw(text, 10_000)
    z = (data.problem().summary.mean - data.truth.mean) / np.sqrt(data.truth.variance)
    assert np.isfinite(z).mean() > 0.9
    assert follows(z[np.isfinite(z)], stats.norm.cdf)


@pytest.mark.parametrize(("text", "df_effect", "df"), [("groups:k=4", 3, 8), ("loop", 4, 5)])
def test_unchanged_genes_have_the_f_distribution(text, df_effect, df):
    data = draw(text)
    summary = data.problem().summary
    f = summary.mean_square / summary.variance
    assert follows(f[~data.truth.changed], stats.f(df_effect, df).cdf)
    assert follows(df * summary.variance / data.truth.variance, stats.chi2(df).cdf)
    assert np.median(f[data.truth.changed]) > 3


def test_loop_is_balanced_in_the_dyes():
    sheet = pd.DataFrame(draw("loop", 1).experiment.sheet)
    assert (pd.crosstab(sheet.group, sheet.dye) == 2).all(axis=None)
    meetings = sheet.groupby("array").group.agg(frozenset).value_counts()
    assert meetings.tolist() == [2] * 5
    assert all(len(pair) == 2 for pair in meetings.index)


def standardised(data):
    values = data.experiment.values
    return (values - values.mean(axis=1, keepdims=True)) / np.sqrt(data.error_variance)[:, None]


def test_t_errors_have_unit_variance():
    errors = standardised(draw("two-groups:n=1000,errors=5,changed=0", 20)).ravel()
    assert follows(errors, stats.t(5, scale=np.sqrt(3 / 5)).cdf)


def test_correlation_is_the_share_of_five_factors():
    errors = standardised(draw("two-groups:n=500,correlation=0.6,changed=0", 500))
    shares = np.linalg.svd(errors, compute_uv=False) ** 2 / errors.size
    assert shares[:5].sum() == pytest.approx(0.6, abs=0.05)
    assert shares[5] < 0.01


def test_trend_is_the_ratio_between_the_ends():
    data = draw("two-groups:prior=constant,trend=8,changed=0")
    assert data.error_variance.max() / data.error_variance.min() == pytest.approx(8, rel=0.01)
    assert stats.spearmanr(data.experiment.values.mean(axis=1), data.error_variance)[0] < -0.99


@pytest.mark.parametrize("name", [name for name in catalogue.BY_NAME if name != "rukhin"])
def test_the_printed_command_runs(shrink, tmp_path, name):
    done = shrink("simulate", name, "--genes", 60, "-o", tmp_path / "my data.csv.gz")
    assert done.code == 0, done.stderr
    command = shlex.split(done.stderr.split("Next: ")[1])
    result = shrink(*command[1:], "--threads", 1).table
    assert result.p_value.notna().sum() == 60
    if name in MATRICES:
        truth = pd.read_csv(tmp_path / "my data.truth.tsv", sep="\t")
        assert truth.gene.tolist() == result.gene.tolist()
    elif name != "studies":
        assert {"true_mean", "true_variance", "true_changed"} <= set(result)


def test_rukhin_draws_scaled_gammas(shrink):
    table = shrink("simulate", "rukhin:t2=1/4,tau2=2,nu=3").table
    assert table.t2[:4].tolist() == [1, 4, 1, 4]
    assert follows(table.y / (table.t2 + table.true_tau2), stats.gamma(3).cdf)


def test_every_pattern_of_heterogeneity_is_drawn_differently():
    options = {option.name: option for option in catalogue.BY_NAME["studies"].method.options}
    patterns = options["pattern"].choices
    drawn = [catalogue.choose(f"studies:pattern={name}", 200).draw(1) for name in patterns]
    assert len({studies.data.true_tau2.tobytes() for studies in drawn}) == len(patterns) == 5


def test_the_seed_decides_the_bytes(shrink):
    first, again, other = (shrink("simulate", "zhao", "--seed", s).stdout for s in (5, 5, 6))
    assert first == again != other


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ([], "setting=I"),
        (["zaho"], "There is no scenario 'zaho'"),
        (["zhao:n=3"], "Scenario 'zhao' has no option 'n'"),
        (["two-groups:n=1"], "an integer from 2"),
        (["rukhin:t2=1/0"], "positive numbers separated by /"),
        (["table:effects=normal,changed=0.2"], "changes every gene"),
        (["two-groups"], "--samples FILE"),
        (["zhao", "--truth", "t.tsv"], "are for matrices"),
        (["zhao", "--seed", -1], "--seed"),
        (["paired", "-o", "a.tsv", "--truth", "a.tsv"], "Two outputs"),
    ],
)
def test_bad_usage_is_explained(shrink, tmp_path, monkeypatch, arguments, message):
    monkeypatch.chdir(tmp_path)
    done = shrink("simulate", *arguments)
    assert (done.code, done.stdout) == (2, b"")
    assert message in done.stderr
    assert not list(tmp_path.iterdir())


def test_a_failed_matrix_leaves_the_old_sheet(shrink, tmp_path, monkeypatch):
    def disk_full(*_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr("shrinkcli.simulation.export.write_table", disk_full)
    sheet = tmp_path / "a.samples.tsv"
    sheet.write_text("old")
    assert shrink("simulate", "paired", "-o", tmp_path / "a.tsv").code == 1
    assert list(tmp_path.iterdir()) == [sheet]
    assert sheet.read_text() == "old"
