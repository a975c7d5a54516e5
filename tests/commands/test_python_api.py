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
        shrinkcli.test(*frames, group="class", permutations=3)
    assert caught[0].filename == __file__
    assert capfd.readouterr() == ("", "")


def test_a_contrast_must_be_a_pair(frames):
    with pytest.raises(shrinkcli.UsageError, match="target, reference"):
        shrinkcli.test(*frames, group="class", contrast="AB")


def test_a_reference_is_put_on_the_inputs_scale(frames):
    """A table that says nothing of its replicates is taken to have as many as the matrix."""
    reference = shrinkcli.summarize(*frames, group="class")
    expected = shrinkcli.estimate(*frames, group="class")["shrunk_variance"][:5]
    result = shrinkcli.estimate(frames[0][:5], frames[1], group="class", fit_on=reference)
    assert_allclose(result["shrunk_variance"], expected)
    # With `n` on both sides, it is the variances among replicates that are alike.
    among = reference.drop(columns="contrast")
    few = shrinkcli.estimate(among[:5].assign(n=2), fit_on=among.assign(n=20))
    assert_allclose(few["shrunk_variance"], expected / 2)
