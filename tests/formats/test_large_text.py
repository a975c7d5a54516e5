"""A large text file is read in blocks, with its numbers parsed at once, to the same result."""

import numpy as np
import pandas as pd
import pytest

from shrinkcli.formats import regular_text

SAMPLES = [f"S{number}" for number in range(10)]


def plain(table):
    return table


def with_cell(row, column, text):
    def changed(table):
        table.loc[table.index[row], column] = text
        return table

    return changed


CHANGES = {
    "plain": plain,
    "a late NA": with_cell(1400, "S8", "NA"),
    "a late word for a gap": with_cell(1400, "S8", "Filtered"),
    "a late typo": with_cell(1400, "S8", "7.l"),
    "a late infinity": with_cell(1400, "S8", "-Inf"),
    "a padded number": with_cell(1400, "S8", " 7.5 "),
    "a decimal comma": with_cell(1400, "S8", "7,5"),
    "a last column of codes": lambda table: table.assign(
        code=[f"{i:05}" for i in range(len(table))]
    ),
    "a blank row": lambda table: pd.concat(
        [table[:1200], table[:1].map(lambda _: ""), table[1200:]]
    ),
    "a row of totals": with_cell(-1, "gene", "__no_feature"),
}


@pytest.mark.parametrize("change", CHANGES)
def test_the_result_and_the_messages_are_those_of_a_small_file(
    shrink, monkeypatch, tmp_path, change
):
    values = np.random.default_rng(0).normal(8, 1, (1500, 10)).round(3)
    table = pd.DataFrame(values, columns=SAMPLES).astype(str)
    table.insert(0, "gene", [f"g{row}" for row in range(1500)])
    CHANGES[change](table).to_csv(tmp_path / "m.tsv", sep="\t", index=False)
    pd.DataFrame({"sample": SAMPLES, "g": list("ab" * 5)}).to_csv(tmp_path / "s.csv", index=False)
    line = "summarize", tmp_path / "m.tsv", "--samples", tmp_path / "s.csv", "--group", "g"
    small = shrink(*line)
    for name, size in (("LARGE_BYTES", 0), ("BLOCK_BYTES", 9000), ("BLOCK_BYTES_PER_COLUMN", 1)):
        monkeypatch.setattr(regular_text, name, size)
    if change == "plain":  # the text of its numbers is never needed
        read, whole = [], regular_text.RegularText.columns
        monkeypatch.setattr(
            regular_text.RegularText, "columns", lambda text: read.append(text.width) or whole(text)
        )
    assert vars(shrink(*line)) == vars(small)
    assert (small.code == 0) == (change not in ("a late typo", "a decimal comma"))
    assert change != "plain" or 11 not in read
