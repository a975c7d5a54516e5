import gzip

import pytest

from shrinkcli.errors import DataError
from shrinkcli.inputs.annotate import annotated
from shrinkcli.inputs.collapse import collapsed
from shrinkcli.inputs.gene_sets import read_sets
from shrinkcli.log import Log
from shrinkcli.settings import Reading
from tests.formats.test_fuzzing import fuzz
from tests.gene_sets.test_annotation import PLATFORM, experiment

SETS = {"one": {"A", "B", "C"}, "two, too": {"B", "D"}}
GMT = "one\thttp://x\tA\tB\tC\tA\ntwo, too\t\tB\tD\n"
PAIRS = [(name, gene) for name, genes in SETS.items() for gene in sorted(genes)]
SPELLINGS = {
    "sets.gmt": GMT,
    "unnamed": GMT,
    "sets.gmt.gz": gzip.compress(GMT.encode(), mtime=0),
    "windows.gmt": ("\n# made in Excel\n" + GMT.replace("D\n", "D\t\t\n")).replace("\n", "\r\n"),
    "wide.gmt": GMT.encode("utf-16"),
    "commas.gmt": 'one,na,A,B,C\n"two, too",na,B,D,\n',
    "enrichr.txt": "one\t\tA,1.0\tB,1.0\tC,0.5\t\ntwo, too\t\tB,1.0\tD,1.0\t\n",
    "pairs.tsv": "set\tgene\n" + "".join(f"{s}\t{g}\n" for s, g in PAIRS),
    "swapped.csv": "symbol,what\n" + "".join(f'{g},"{s}"\n' for s, g in PAIRS),
    "no header.tsv": "".join(f"{s}\t{g}\n" for s, g in PAIRS),
    "no header, swapped.tsv": "".join(f"{g}\t{s}\n" for s, g in PAIRS),
    "lists.tsv": "pathway\tgenes\none\tA, B, C\ntwo, too\tB;D\n",
    "described lists.tsv": "set\tabout\tgenes\none\tx\tA, B, C\ntwo, too\ty\tB;D\n",
    "msigdbr.tsv": "gs_cat\tgs_name\tentrez_gene\tgene_symbol\n"
    + "".join(f"H\t{s}\t1\t{g}\n" for s, g in PAIRS),
}


def read(*paths, log=None):
    return {one.name: one.genes for one in read_sets(paths, Reading(), log or Log())}


@pytest.mark.parametrize("name", SPELLINGS)
def test_every_spelling_gives_the_same_sets(study, name):
    log = Log()
    assert read(study.write(name, SPELLINGS[name]), log=log) == SETS
    assert not log.warnings


def test_sets_of_one_name_are_never_merged(study):
    first = study.write("a.gmt", "x\tna\tA\tB\nx\tna\tC\tD\ny\tna\tE\tF\n")
    second, log = study.write("b.gmt", "y\tna\tF\tE\nx\tna\tG\tH\n"), Log()
    found = read(first, second, log=log)
    assert sorted(map(sorted, found.values())) == [[*"AB"], [*"CD"], [*"EF"], [*"GH"]]
    assert len(log.warnings) == 2


def test_a_missing_description_is_noticed(study):
    log = Log()
    read(study.write("a.gmt", "x\tA\tB\tC\ny\tB\tA\tD\n"), log=log)
    assert "looks like a gene" in log.warnings[0]


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("a.gmt", "", "empty"),
        ("a.gmt", "x\tna\tA\n\tna\tB\n", "has no name"),
        ("a.gmx", "x\ty\nna\tna\nA\tB\n", "GMX"),
        ("a.csv", "a,b,c\nx,1,A\nx,2,B\nx,3,C\nx,4,D\n", "neither a GMT file nor a table"),
        ("a.csv", "set,gene\nx,A\n,B\n", "row 2.*is empty"),
        ("a.csv", "set,gene\nx,NA\n", "names no genes"),
    ],
)
def test_what_is_refused(study, name, text, message):
    with pytest.raises(DataError, match=message):
        read(study.write(name, text))


@pytest.mark.slow
@pytest.mark.parametrize("name", SPELLINGS)
def test_damaged_sets_end_in_a_result_or_a_message(study, name):
    def check(data):
        sets = read_sets([study.write(name, data)], Reading(), Log())
        assert len({one.name for one in sets}) == len(sets) > 0

    fuzz(SPELLINGS[name], check, 50)


@pytest.mark.slow
@pytest.mark.parametrize(
    "text", [PLATFORM, "id,s,n\np1,A,1\np1,B,2\np2,A,3\n", "p1\tA\np2\tB\n"], ids=len
)
def test_damaged_annotations_end_in_a_result_or_a_message(study, text):
    def check(data):
        found = annotated(experiment(["p1", "p2", "p3"]), study.write("a", data), Reading(), Log())
        assert {len(cells) for cells in found.carried.values()} == {3}
        assert 1 <= len(collapsed(found, next(iter(found.carried)), True, Log()).genes) <= 3

    fuzz(text, check, 100)
