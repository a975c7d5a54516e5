import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import shrinkcli


@pytest.fixture
def frames(sample_data):
    matrix = pd.read_csv(sample_data / "golub.tsv", sep="\t", index_col=0)
    return matrix, pd.read_csv(sample_data / "golub.samples.tsv", sep="\t")


@pytest.mark.parametrize("job", ["test", "estimate", "summarize"])
def test_the_same_numbers_as_the_command(shrink, golub, frames, job):
    before = frames[0].copy()
    result = getattr(shrinkcli, job)(*frames, group="class", contrast=("ALL", "AML"))
    table = shrink(job, *golub, "--contrast", "ALL", "AML").table
    assert list(result) == list(table) and list(result["gene"]) == list(table["gene"])
    numbers = list(result.select_dtypes("number"))
    assert_array_equal(result[numbers], table[numbers])
    assert result.attrs["record"]["command"] == job
    assert frames[0].equals(before)


def test_warnings_point_at_the_caller_and_nothing_is_printed(frames, capfd):
    with pytest.warns(shrinkcli.ShrinkWarning, match="smallest reachable") as caught:
        shrinkcli.test(*frames, group="class", permutations=3, pool_quantile=0.9)
    assert caught[0].filename == __file__
    assert capfd.readouterr() == ("", "")


def test_a_contrast_must_be_a_pair(frames):
    with pytest.raises(shrinkcli.UsageError, match="target, reference"):
        shrinkcli.test(*frames, group="class", contrast="AB")


def test_a_reference_is_put_on_the_inputs_scale(frames):
    """It is the variances of one observation that are alike, however many replicates there are."""
    matrix, sheet = frames
    reference = shrinkcli.summarize(matrix, sheet, group="class")
    large = shrinkcli.estimate(matrix, sheet, group="class", trend=False)
    few = sheet.iloc[[0, 1, 30, 31]]
    small = shrinkcli.estimate(matrix, few, group="class", fit_on=reference, method="smyth")
    priors = [r.attrs["record"]["analyses"][0]["method"]["hyperparameters"] for r in (small, large)]
    assert priors[0] == pytest.approx(priors[1])

    bare = reference[["gene", "variance", "df"]]
    among = shrinkcli.estimate(bare[:5].drop(columns="df"), n=2, df=36, fit_on=bare.assign(n=20))
    assert_allclose(among["shrunk_variance"], large["shrunk_variance"][:5] / 2)
    with pytest.warns(shrinkcli.ShrinkWarning, match="36 in the reference, 2 here"):
        assumed = shrinkcli.estimate(matrix, few, group="class", fit_on=bare, method="smyth")
    assert assumed["shrunk_variance"].median() < small["shrunk_variance"].median() / 2


def test_flags_fill_in_only_what_a_reference_lacks(frames):
    table = shrinkcli.summarize(*frames, group="class")[["gene", "variance", "df"]]
    bare = table.drop(columns="df")

    def prior_df(*inputs, **options):
        record = shrinkcli.estimate(*inputs, method="smyth", **options).attrs["record"]
        return record["analyses"][0]["method"]["hyperparameters"]["prior_df"]

    assert (
        prior_df(bare, df=2, fit_on=table) == prior_df(bare, df=36, fit_on=bare) == prior_df(table)
    )


def test_dividing_our_own_variances_by_n_gets_a_warning(frames):
    with pytest.warns(shrinkcli.ShrinkWarning, match="Drop --n"):
        shrinkcli.estimate(shrinkcli.summarize(*frames, group="class"), n=3)
