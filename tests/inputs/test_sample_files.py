"""`--files`: each program's files give the numbers of the matrix made from them by hand."""

import gzip

import numpy as np
import pandas as pd
import pytest

import shrinkcli


def tsv(frame, **options):
    return frame.to_csv(sep="\t", **options)


def with_ids(title, counts, **columns):
    return tsv(pd.DataFrame(columns, counts.index).rename_axis(title))


def star(counts):
    totals = "N_unmapped\t9\t9\t9\nN_multimapping\t8\t8\t8\nN_noFeature\t7\t7\t7\n"
    return totals + tsv(pd.concat([counts + 1, counts // 50, counts], axis=1), header=False)


def feature_counts(counts):
    places = {"Chr": 1, "Start": range(len(counts)), "End": 900, "Strand": "+", "Length": 800}
    table = with_ids("Geneid", counts, **places, **{f"bam/{counts.name}.bam": counts})
    return '# Program:featureCounts v2.0.1; Command:"featureCounts" "-a" "x.gtf"\n' + table


# Each writes one sample's counts, and has the flags that it needs.
PROGRAMS = {
    "salmon": (lambda c: with_ids("Name", c, Length=9, TPM=c / 7, NumReads=c), []),
    "kallisto": (lambda c: with_ids("target_id", c, length=9, est_counts=c, tpm=c / 7), []),
    "RSEM": (
        lambda c: with_ids("gene_id", c, length=9.5, expected_count=c, TPM=c / 7, FPKM=c / 9),
        [],
    ),
    "HTSeq": (lambda c: tsv(c, header=False) + "__no_feature\t99999\n__ambiguous\t5\n", []),
    "STAR": (star, ["--column", "value=reverse"]),
    "STAR by number": (star, ["--column", "value=4"]),
    "featureCounts": (feature_counts, []),
    "any table": (
        lambda c: c.to_frame().assign(gc=0.4).to_csv(header=["y", "gc"]),
        ["--column", "value=y"],
    ),
    "fractions without a header": (lambda c: tsv(c.astype(float), header=False), []),
    "gzip": (lambda c: gzip.compress(c.to_csv().encode()), []),
}


@pytest.fixture
def counts(matrix):
    return (2**matrix).round().astype(int)


@pytest.fixture
def listed(tmp_path, write, counts, sheet):
    """Write each sample's file, and return the sheet that lists them."""

    def call(save, paths="quant/{}.txt"):
        for name in counts:
            (tmp_path / paths.format(name)).parent.mkdir(exist_ok=True)
            write(paths.format(name), save(counts[name]))
        return write(
            "files.csv", sheet.assign(path=sheet["sample"].map(paths.format)).to_csv(index=False)
        )

    return call


@pytest.fixture
def from_files(shrink):
    return lambda sheet, *flags: shrink(
        "summarize", sheet, "--files", "path", "--group", "group", *flags
    )


@pytest.mark.parametrize(("save", "flags"), PROGRAMS.values(), ids=PROGRAMS)
def test_files_give_the_matrixs_numbers(from_files, summarize, listed, counts, save, flags):
    run = from_files(listed(save), "--counts", *flags)
    assert run.stdout == summarize("--counts", matrix=counts).stdout != b""
    assert "Warning" not in run.stderr


def test_estimated_counts_say_that_lengths_are_ignored(from_files, listed, write):
    sheet = listed(PROGRAMS["salmon"][0], "{}/quant.sf")
    run = from_files(sheet, "--counts")
    assert "lengths are not corrected" in run.stderr
    folders = write("folders.csv", sheet.read_text().replace("/quant.sf", ""))
    assert from_files(folders, "--counts").stdout == run.stdout


def test_a_column_in_doubt_is_asked_about(from_files, listed, remedy, assert_refused):
    run = from_files(listed(star), "--counts")
    assert_refused(run, "STAR", "unstranded", "forward")
    assert remedy(run, "--column") == ["--column", "value=reverse"]
    assert_refused(from_files(listed(PROGRAMS["salmon"][0])), "--counts", "value=TPM")
    assert_refused(from_files(listed(PROGRAMS["any table"][0])), "'y', 'gc'", "--column value=")


def test_files_with_other_genes_are_joined_by_id(from_files, summarize, listed, counts):
    def save(column):
        return tsv({"S1": column[:-1], "S4": column[:2:-1]}.get(column.name, column))

    run = from_files(listed(save), "--log2")
    by_hand = counts.astype(float)
    by_hand.iloc[-1, 0] = by_hand.iloc[:3, 3] = np.nan
    assert run.stdout == summarize("--log2", matrix=by_hand).stdout != b""
    assert "joined by ID: 36 of 40" in run.stderr


def test_faults(from_files, listed, write, assert_refused):
    sheet = listed(tsv)
    for old, new, words in (("S2.txt", "S9.txt", "row 2"), ("S2.txt", "S1.txt", "more than once")):
        assert_refused(from_files(write("other.csv", sheet.read_text().replace(old, new))), words)
    assert_refused(from_files(sheet, "--samples", sheet), "--samples", code=2)
    write("quant/S3.txt", "gene\tn\nx\t1\ny\t2\n")
    assert_refused(from_files(sheet), "No gene is in all", "S3.txt")
    write("quant/S3.txt", "gene\tn\ng1\t1\ng1\t2\n")
    assert_refused(from_files(sheet), "S3.txt", "repeated IDs")


@pytest.mark.parametrize(
    "program", ["salmon", "kallisto", "RSEM", "HTSeq", "STAR", "featureCounts"]
)
def test_one_samples_file_as_the_input(summarize, counts, assert_refused, program):
    assert_refused(summarize("--counts", matrix=PROGRAMS[program][0](counts.S1)), "--files")


def test_a_file_for_each_lane_from_python(tmp_path, counts, sheet):
    lanes = pd.concat([sheet, sheet]).assign(path=[str(tmp_path / f"{i}.csv") for i in range(12)])
    parts = pd.concat([counts // 3, counts - counts // 3], axis=1)
    for path, (_, column) in zip(lanes.path, parts.items(), strict=True):
        column.to_csv(path)
    options = {"group": "group", "counts": True}
    result = shrinkcli.summarize(lanes, files="path", combine="sample", **options)
    pd.testing.assert_frame_equal(result, shrinkcli.summarize(counts, sheet, **options))
    record = result.attrs["record"]
    assert (record["options"]["files_column"], len(record["inputs"])) == ("path", 12)


def test_points_for_thousands_in_one_file(from_files, listed, write, counts):
    counts.iloc[:3] = 12345
    sheet = listed(tsv)
    write("quant/S2.txt", tsv(counts.S2.map(lambda count: f"{count:,}".replace(",", "."))))
    assert "'S2' reaches 1,000" in from_files(sheet, "--counts", "-q").stderr
