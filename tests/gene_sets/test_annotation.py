import gzip

import numpy as np
import pandas as pd
import pytest

import shrinkcli
from shrinkcli.errors import DataError
from shrinkcli.inputs.annotate import annotated
from shrinkcli.inputs.collapse import collapsed
from shrinkcli.inputs.symbols import names_in
from shrinkcli.log import Log
from shrinkcli.settings import Reading
from shrinkcli.tables import Experiment

PLATFORM = (
    "^Annotation\n!Annotation_platform = GPL1\n#ID = ID from Platform data table\n"
    "!platform_table_begin\nID\tGene title\tGene symbol\n"
    "p1\t5' \"odd title\tA///B\np2\t\t\np3\tthird\tC\n!platform_table_end\n"
)


def experiment(genes, values=None, **more):
    values = np.zeros((len(genes), 2)) if values is None else np.array(values, dtype=float)
    return Experiment("the matrix", genes, ["x", "y"], values, "", {}, **more)


def joined(genes, source, log=None):
    return annotated(experiment(genes), source, Reading(), log or Log()).carried


@pytest.mark.parametrize(
    ("cell", "names"),
    [
        ("A /// B///A", ["A", "B"]),
        ("A;B, C|D", ["A", "B", "C", "D"]),
        ("PIP1;2", ["PIP1;2"]),
        ("7157;672", ["7157", "672"]),
        ("NM_1 // A // a, b // 1p // 7 /// NM_2 // B // c // 2q // 8", ["A", "B"]),
        ("---", []),
        ("NA", []),
    ],
)
def test_the_names_in_a_cell(cell, names):
    assert names_in(cell) == names


def test_no_gene_is_dropped_repeated_or_moved(study):
    table = study.write("a.csv", "symbol,id\nB,p2\nA,p1\nA2,p1\nA,p1\n,p1\nZ,p9\n")
    log = Log()
    assert joined(["p3", "p1", "p2", "p1"], table, log) == {
        "symbol": [None, "A /// A2", "B", "A /// A2"]
    }
    assert "Annotated 2 of 3 genes" in log.summary[0]
    assert [file.name for file in log.inputs] == [str(table)]


def test_versions_are_ignored_on_either_side_but_only_in_accessions():
    table = pd.DataFrame({"id": ["ENSG00000000001", "ENSG00000000002.9", "AC1.1"], "s": [*"ABC"]})
    genes = ["ENSG00000000001.4", "ENSG00000000002", "ENSG00000000002.3", "AC1.2"]
    assert joined(genes, table) == {"s": ["A", "B", "B", None]}


def test_an_exact_match_beats_one_in_another_case_and_groups_match_by_their_parts():
    table, log = pd.DataFrame({"id": ["Dl", "dl", "P1", "P2"], "s": [*"ABCD"]}), Log()
    assert joined(["dl", "p1", "P1;P2", "NA"], table, log) == {"s": ["B", "C", "C /// D", None]}
    assert "1 matched only in another letter case" in log.summary[0]


def test_numbers_of_a_data_frame_match_as_whole_numbers():
    table = pd.DataFrame({"entrez": [7157, 672, np.nan], "length": [1.5, 2.5, 3.5]})
    np.testing.assert_array_equal(joined(["672", "1", "7157"], table)["length"], [2.5, np.nan, 1.5])


def test_a_file_without_a_header(study):
    table = study.write("features.tsv", "p1\tA\np2\tB\n")
    assert joined(["p1", "p2"], table) == {"column_2": ["A", "B"]}


def test_a_geo_platform(study):
    found = joined(["p3", "p2", "p1"], study.write("p.annot.gz", gzip.compress(PLATFORM.encode())))
    assert found["Gene symbol"] == ["C", None, "A///B"]
    with pytest.raises(DataError, match="truncated"):
        joined(["p1"], study.write("cut.annot", PLATFORM[:-25]))
    with pytest.raises(DataError, match="several GEO platforms"):
        joined(["p1"], study.write("family.soft", PLATFORM * 2))


def test_a_poor_match_warns_and_none_is_an_error():
    table, log = pd.DataFrame({"id": ["p1", "q"], "s": ["A", "B"]}), Log()
    joined(["p1", "p2", "p3"], table, log)
    assert "Annotated 1 of 3" in log.warnings[0]
    with pytest.raises(DataError, match=r"no column of .* holds the IDs"):
        joined(["p7"], table)


ROWS = [[1, 1], [5, 3], [9, 9], [2, np.nan], [7, 7], [8, 8], [50, 50]]
SYMBOLS = ["A", "A", None, "B", "---", "B /// A", "A"]
DECOY = {"decoy": np.arange(7) == 6}


def test_collapsing_keeps_the_highest_row_that_is_not_dropped():
    log, ids = Log(), [f"p{at}" for at in range(7)]
    found = collapsed(experiment(ids, ROWS, carried={"s": SYMBOLS}, dropped=DECOY), "s", False, log)
    assert list(found.genes) == ["A", "p2", "B", "p4", "A /// B"]
    assert found.carried["input_id"] == ["p1", "p2", "p3", "p4", "p5"]
    np.testing.assert_array_equal(found.values, ROWS[1:6])
    assert not found.dropped["decoy"].any()
    assert "2 rows with no symbol" in log.summary[0]


def test_collapsing_sums_counts():
    ids = [f"p{at}" for at in range(7)]
    found = collapsed(
        experiment(ids, ROWS, carried={"s": SYMBOLS}, dropped=DECOY), "s", True, Log()
    )
    np.testing.assert_array_equal(found.values, [[6, 4], *ROWS[2:6]])
    assert found.carried["input_id"][0] == "p1 /// p0"


def test_collapsed_counts_are_analysed_as_their_sums(study):
    counts = pd.DataFrame(np.random.default_rng(1).poisson(2**study.matrix), study.genes)
    counts.columns = study.matrix.columns
    symbols = pd.DataFrame({"id": study.genes, "symbol": [f"G{at // 3}" for at in range(300)]})
    options = {"group": "group", "counts": True, "null": "model"}
    ours = shrinkcli.test(counts, study.sheet, annotate=symbols, collapse="symbol", **options)
    summed = counts.groupby(symbols["symbol"].to_numpy(), sort=False).sum()
    plain = shrinkcli.test(summed, study.sheet, **options)
    pd.testing.assert_frame_equal(ours[plain.columns], plain)


def test_annotated_columns_serve_other_flags_and_gene_tables(study, shrink):
    rows = "".join(f"{gene},sym{at},{at % 7 + 1}\n" for at, gene in enumerate(study.genes))
    table = study.write("a.csv", "id,symbol,peptides\n" + rows)
    run = shrink("test", *study.arguments(), "--annotate", table, "--trend-on", "peptides")
    assert run.table["symbol"].tolist() == [f"sym{at}" for at in range(300)]
    genes = study.write("genes.tsv", shrink("summarize", *study.arguments()).stdout)
    assert shrink("estimate", genes, "--annotate", table).table["symbol"][299] == "sym299"


@pytest.mark.parametrize("command", ["test", "estimate", "summarize"])
def test_the_annotation_is_never_overwritten(study, shrink, command):
    table = study.write("a.csv", "id,symbol\nGENE1,A\n")
    assert shrink(command, *study.arguments(), "--annotate", table, "-o", table).code == 2
    assert table.read_text() == "id,symbol\nGENE1,A\n"
