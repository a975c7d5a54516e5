import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from shrinkcli.order_statistics import median, quantile, row_medians, unique

NUMBERS = st.floats(-1e100, 1e100) | st.sampled_from([0.0, 1.0])


@given(st.lists(NUMBERS, min_size=1), st.lists(st.floats(0, 1), min_size=1))
def test_they_equal_numpys(numbers, shares):
    values = np.array(numbers)
    rows = np.array([values, 2 - values])
    assert median(values) == np.median(values)
    assert_array_equal(row_medians(rows), np.median(rows, axis=1, keepdims=True))
    assert_array_equal(quantile(values, shares), np.quantile(values, shares))
    assert_array_equal(unique(rows), np.unique(rows))
    assert list(values) == numbers
