"""What is written reads back."""

from collections import Counter

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from shrinkcli.formats.arrow import from_arrow, text_cells, to_arrow
from shrinkcli.formats.cells import trimmed
from shrinkcli.formats.texts import Texts
from shrinkcli.inputs.gene_table import read_gene_table
from shrinkcli.log import Log
from shrinkcli.outputs.table import write_table
from shrinkcli.settings import Reading

ids = st.text(st.sampled_from("aZ019.eE-+=@'\",;|# \té漢"), max_size=8).map(str.strip)
numbers = st.floats(0, 1e150) | st.just(np.nan)


@pytest.mark.parametrize("extension", [".tsv", ".csv", ".csv.gz", ".parquet"])
@given(rows=st.lists(st.tuples(ids, numbers, numbers), min_size=1, max_size=8), exact=st.booleans())
def test_written_tables_read_back(tmp_path, extension, rows, exact):
    genes, mean, variance = map(list, zip(*rows, strict=True))
    columns = {"gene": genes, "mean": -np.array(mean), "variance": np.array(variance)}
    path = str(tmp_path / f"table{extension}")
    write_table(columns | {"df": np.full(len(rows), 4), "x": genes}, path, None, exact, Log())
    table = read_gene_table(path, Reading(exact_text=exact), Log())
    assert table.genes == table.carried["x"] == genes
    np.testing.assert_array_equal([-table.mean, table.variance], [mean, variance])


@given(st.lists(st.tuples(st.floats(), st.integers(-9, 2**62), st.none() | st.text()), min_size=1))
def test_arrow_round_trip(rows):
    floats, whole, texts = zip(*rows, strict=True)
    arrays = {"f": np.array(floats), "i": np.array(whole), "b": np.array(whole) > 0}
    back = from_arrow(to_arrow(arrays | {"t": list(texts)}).slice(1))
    assert back.pop("t") == list(texts[1:])
    for name, array in arrays.items():
        np.testing.assert_array_equal(back[name], array[1:], strict=True)


@given(st.lists(st.text(st.sampled_from("a \t\r\x0b\x1f\x00\xa0\u2003"), max_size=4), min_size=1))
def test_trimmed_text_in_arrow_is_like_a_list_of_stripped_strings(cells):
    texts, expected = Texts(trimmed(text_cells(cells))), [cell.strip() for cell in cells]
    assert list(texts) == expected
    assert list(texts.tally().items()) == list(Counter(expected).items())
    assert texts.has_repeats() == (len(set(expected)) < len(expected))
    assert texts.has_empty() == ("" in expected)
    assert (len(texts), texts[-1], texts[1:]) == (len(expected), expected[-1], expected[1:])
