"""Several header rows, text around the table, sheets in odd places, and groups in summaries."""

import io

import numpy as np
import pandas as pd
import pytest

import shrinkcli

NAMES = [f"S{i}" for i in range(1, 7)]
MERGED = ["a", "", "", "b", "", ""]


def text(rows, delimiter="\t"):
    return "".join(delimiter.join(map(str, row)) + "\n" for row in rows)


def workbook(**worksheets):
    with pd.ExcelWriter(stream := io.BytesIO()) as writer:
        for title, rows in worksheets.items():
            width = max(map(len, rows))
            padded = [[*row, *[None] * (width - len(row))] for row in rows]
            pd.DataFrame(padded).to_excel(writer, sheet_name=title, header=False, index=False)
    return stream.getvalue()


def body(matrix, *left):
    return [
        [*left, gene, *values] for gene, values in zip(matrix.index, matrix.values, strict=True)
    ]


SAVES = {"tabs": text, "commas": lambda r: text(r, ","), "workbook": lambda r: workbook(one=r)}
WITH_SHEET = {
    "names last": lambda m: [
        ["", "Diet", *"aaabbb"],
        ["", "Order", *range(6)],
        ["Kind", "Compound", *NAMES],
        *body(m, "x"),
    ],
    "names first": lambda m: [
        ["File", "", *NAMES],
        ["Lane", "", *range(6)],
        ["Operator", "", *["Kim"] * 6],
        ["Area", "", *[5.5] * 6],
        ["Code Class", "Name", *[""] * 6],
        *body(m, "Endogenous"),
    ],
    "names between": lambda m: [
        ["Study", *["X1"] * 6],
        ["Sample", *NAMES],
        ["Tissue", *["liver"] * 6],
        *body(m),
    ],
    "names above units": lambda m: [["", *NAMES], ["gene", *["log2"] * 6], *body(m)],
    "notes below": lambda m: [["gene", *NAMES], *body(m), [], ["Notes:"], ["Cut-off", 0.5]],
    "more lines below": lambda m: [
        ["gene", *NAMES],
        *body(m),
        [],
        ["Made on", "a day", "by X"],
        ["a", "b", "c"],
    ],
    "a long preamble": lambda m: [
        *([f"Key {i}", "v"] for i in range(70)),
        ["gene", *NAMES],
        *body(m),
    ],
    "weights above": lambda m: [
        ["Weight", *np.arange(6) + 0.5],
        ["Diet", *"aaabbb"],
        ["gene", *NAMES],
        *body(m),
    ],
    "weights between": lambda m: [
        ["gene", *NAMES],
        ["Diet", *"aaabbb"],
        ["Weight", *np.arange(6) + 0.5],
        ["Sex", *"fmfmfm"],
        *body(m),
    ],
    "a source below": lambda m: [["gene", *NAMES], *body(m), [], ["Source: the core facility"]],
}


@pytest.mark.parametrize("save", SAVES.values(), ids=SAVES)
@pytest.mark.parametrize("rows", WITH_SHEET.values(), ids=WITH_SHEET)
def test_the_table_is_found(summarize, matrix, assert_clean_result, rows, save):
    assert_clean_result(summarize(matrix=save(rows(matrix))))


def test_a_closing_mark(summarize, matrix, assert_clean_result):
    assert_clean_result(
        summarize(matrix=text([["!begin"], ["gene", *NAMES], *body(matrix), ["!end"]]))
    )


def test_genes_without_values_are_no_notes(summarize, matrix):
    rows = [["gene", "about", *NAMES], *([g, "a b", *v] for g, *v in body(matrix)), []]
    rows += [[gene, "a b", *[""] * 6] for gene in ("x", "y")]
    assert list(summarize(matrix=text(rows)).table.gene[-2:]) == ["x", "y"]


def test_a_cut_off_row_is_no_note(summarize, matrix, assert_refused):
    assert_refused(
        summarize(matrix=text([["gene", *NAMES], *body(matrix), [], ["g x", 7.5]])), "ragged"
    )


def test_two_blocks_are_offered(summarize, matrix, remedy, assert_clean_result):
    top = [["", "Raw", *[""] * 5, "Normalised", *[""] * 5], ["", *MERGED * 2], ["ID", *NAMES * 2]]
    blocks = text([*top, *body(pd.concat([matrix * 2, matrix], axis=1))])
    assert_clean_result(summarize(*remedy(summarize(matrix=blocks), "--prefix"), matrix=blocks))


@pytest.mark.parametrize(
    ("top", "group"),
    [
        ([["", *MERGED], ["Gene", *["Rep1", "Rep2", "Rep3"] * 2]], "class"),
        ([["Table 1"], ["Diet", *MERGED], ["Gene", *[1, 2, 3] * 2]], "diet"),
        ([["", *MERGED], ["Gene", *NAMES]], "class"),
    ],
)
def test_groups_above_the_header(shrink, write, matrix, assert_clean_result, top, group):
    path = write("m.xlsx", workbook(one=[*top, *body(matrix)]))
    assert_clean_result(shrink("summarize", path, "--group", group))


def test_groups_beside_an_empty_corner(shrink, write, matrix, assert_clean_result):
    top = [["", "", "Diet", *"aaabbb"], ["", "", "Order", *range(6)], ["ID", "Mass", "Ion", *NAMES]]
    rows = [[gene, 100.5 + at, "H", *values] for at, (gene, *values) in enumerate(body(matrix))]
    assert_clean_result(shrink("summarize", write("m", text([*top, *rows])), "--group", "diet"))


def test_replicates_are_no_classes(shrink, write, matrix, assert_refused):
    path = write("m", text([["Gene", *["Rep1", "Rep2", "Rep3"] * 2], *body(matrix)]))
    assert_refused(shrink("summarize", path, "--group", "class"), "numbers the replicates")


def test_a_last_label_that_may_run_too_far(shrink, write, matrix):
    rows = [
        ["", *MERGED],
        ["Gene", *NAMES, "other"],
        *body(matrix.assign(x=matrix.S1[::-1].values)),
    ]
    assert "'other'" in shrink("summarize", write("m", text(rows)), "--group", "class", "-q").stderr


def mwtab(matrix):
    table = [["Samples", *NAMES], ["Factors", *"aaabbb"], *body(matrix)]
    head = [["#METABOLOMICS WORKBENCH"], ["PR:SUMMARY", "x"], ["NMR_BINNED_DATA_START"]]
    return text([*head, *table, ["NMR_BINNED_DATA_END"], ["#END"]])


def test_a_table_between_markers(shrink, write, matrix, assert_clean_result):
    assert_clean_result(shrink("summarize", write("m", mwtab(matrix)), "--group", "Factors"))


def test_formats_that_are_named(summarize, assert_refused):
    res = "Description\tAccession\tS1\t\tS2\t\n\tx\t\ty\t\n1\nd\tg\t1\tP\t2\tA\n"
    assert_refused(summarize(matrix=res), "RES", "GCT")
    array = "TYPE\ttext\nFEPARAMS\tGrid\nDATA\tx\n*\nFEATURES\tFeatureNum\tLogRatio\nDATA\t1\t0.5\n"
    assert_refused(summarize(matrix=array), "Agilent", "--files")


@pytest.mark.parametrize("wrap", ["{}", "LFQ intensity {}"])
def test_a_sheet_on_its_side(summarize, matrix, sheet, assert_clean_result, wrap):
    turned = sheet[::-1].set_index("sample").T.to_csv()
    assert_clean_result(summarize(matrix=matrix.rename(columns=wrap.format), sheet=turned))


@pytest.mark.parametrize("labels", [[*"aaabbb"], [0, 0, 0, 1, 1, 1]])
@pytest.mark.parametrize("has_names", [True, False])
def test_samples_in_rows_with_their_own_groups(
    shrink, write, matrix, assert_clean_result, labels, has_names
):
    path = write("m.csv", matrix.T.assign(arm=labels).to_csv(index=has_names))
    assert_clean_result(shrink("summarize", path, "--group", "arm"))
    assert_clean_result(shrink("summarize", path, "--samples", path, "--group", "arm"))


def test_a_column_about_the_genes_is_no_group(shrink, write, matrix, assert_refused):
    path = write("m.csv", matrix.assign(type=[*"xy"] * 20).to_csv())
    assert_refused(shrink("summarize", path, "--group", "type"), "--samples", code=2)


@pytest.mark.parametrize("order", [1, -1])
def test_the_worksheet_that_lists_the_samples(summarize, matrix, assert_clean_result, order):
    design = [["id", "group", "age"], *zip(NAMES, "aaabbb", [1.5] * 6, strict=True)]
    worksheets = [("values", [["gene", *NAMES], *body(matrix)]), ("design", design)]
    book = workbook(**dict(worksheets[::order]))
    run = summarize("-q", matrix=book, sheet=book)
    assert_clean_result(run)
    assert run.stderr == ""


@pytest.mark.parametrize("pattern", ["Abundance: {0}: Sample, {1}", "{1}_{0}.bam", "{0}-{1}"])
def test_names_beside_their_groups(summarize, matrix, assert_clean_result, pattern):
    names = map(pattern.format, NAMES, ["wt", "wt", "het", "het", "ko", "ko"])
    assert_clean_result(summarize(matrix=matrix.set_axis(list(names), axis=1)))


@pytest.mark.parametrize(
    ("title", "numbers", "flags"),
    [
        ("replicate", [0, 1, 2], []),
        ("Bio.Rep", ["r1", "r2", "r3"], []),
        ("pair", [*"pqr"], ["--block", "pair"]),
    ],
)
def test_samples_named_by_condition_and_replicate(shrink, write, matrix, title, numbers, flags):
    columns = pd.MultiIndex.from_product([[*"ab"], numbers], names=["condition", title])
    long = matrix.set_axis(columns, axis=1).melt(ignore_index=False)
    table = shrink("summarize", write("l", long.to_csv()), "--group", "condition", *flags).table
    np.testing.assert_allclose(
        table["mean"], matrix.values[:, 3:].mean(1) - matrix.values[:, :3].mean(1)
    )


def test_zeros_left_out_of_long_counts(summarize, matrix):
    counts = (2**matrix).round().astype(int)
    counts.iloc[30:, 3:] = 0
    long = counts.melt(var_name="sample", ignore_index=False)
    run = summarize("--counts", matrix=long[long.value > 0])
    assert run.stdout == summarize("--counts", matrix=counts).stdout and "no zeros" in run.stderr
    assert "taken as missing" in summarize("--counts", "-q", matrix=long[:-1]).stderr


@pytest.mark.parametrize("at", [0, 3])
@pytest.mark.parametrize("summary", ["mean", "median", "std", "sum"])
def test_a_summary_is_no_sample(shrink, write, matrix, at, summary):
    ratios = matrix.iloc[:, :3] - 8
    table = ratios.copy()
    table.insert(at, "x", ratios.agg(summary, axis=1).round(3))
    result = shrink("summarize", write("m", table.to_csv()), "--one-sample").table
    np.testing.assert_allclose(
        result[["mean", "df"]], np.c_[ratios.mean(axis=1), [2] * 40], atol=1e-12
    )


@pytest.mark.parametrize("order", [["tx", "gene_id"], ["gene_id", "transcript_id"]])
def test_the_id_that_does_not_repeat(summarize, matrix, assert_clean_result, order):
    ids = {name: np.repeat([*"uvwx"], 10) if name == "gene_id" else matrix.index for name in order}
    frame = pd.DataFrame(ids).join(matrix.reset_index(drop=True))
    assert_clean_result(summarize(matrix=frame.to_csv(index=False)))


def test_only_possible_samples_are_warned_of(summarize, matrix, sheet):
    frame = matrix.add_prefix("LFQ ").join((matrix * 2).add_prefix("iBAQ ")).assign(Score=1.5)
    assert summarize("-q", "--prefix", "LFQ", matrix=frame).stderr == ""
    said = summarize("-q", "--prefix", "LFQ", matrix=frame, sheet=sheet[1:]).stderr
    assert "1 numeric column" in said and "'LFQ S1'" in said
    assert "'S1'" in summarize("-q", sheet=sheet[1:]).stderr


def test_levels_in_other_letters_are_one(summarize, sheet, assert_clean_result):
    levels = ["ｗｔ 1", "wt 1", "wt\u20091", "K‑O", "K-O", "Ｋ-O"]
    assert_clean_result(summarize("--contrast", "K-O", "wt 1", sheet=sheet.assign(group=levels)))


@pytest.mark.parametrize("space", ["\u00a0", "\u202f", "\u2009", " "])
def test_spaces_between_thousands_lose_no_gene(summarize, matrix, space):
    counts = (2 ** (matrix + 6)).round().astype(int)
    counts.iloc[1:] //= 200
    spaced = counts.map(lambda count: f"{count:,}".replace(",", space))
    assert (
        summarize("--counts", matrix=spaced).stdout == summarize("--counts", matrix=counts).stdout
    )


@pytest.mark.parametrize("as_parquet", [False, True])
def test_numbered_categories_stay_categories(write, matrix, sheet, as_parquet):
    typed = sheet.assign(batch=pd.Categorical([1, 2, 4] * 2))
    typed = write("s", typed.to_parquet()) if as_parquet else typed
    assert set(shrinkcli.summarize(matrix, typed, formula="~ batch + group", term="group").df) == {
        2
    }


def summaries(matrix):
    halves = {"control": matrix.iloc[:, :3], "treated": matrix.iloc[:, 3:]}
    return {
        name: half.agg(["mean", "std", "count"], axis=1).set_axis(["mean", "sd", "n"], axis=1)
        for name, half in halves.items()
    }


@pytest.mark.parametrize("title", ["group", "Genotype"])
def test_a_row_for_each_gene_and_group(
    shrink, write, matrix, assert_clean_result, assert_refused, title
):
    path = write("g.csv", pd.concat(summaries(matrix), names=[title]).to_csv())
    run = shrink("estimate", path)
    assert_refused(run, "a row for each gene and group", f"contrast={title}")
    flags = [
        f"--column={r}_{i}={g} {r}"
        for i, g in ((1, "control"), (2, "treated"))
        for r in ("mean", "sd", "n")
    ]
    assert all(flag.removeprefix("--column=") in run.stderr for flag in flags)
    assert_clean_result(shrink("estimate", path, *flags))


def test_stacked_effects_are_offered_as_contrasts(shrink, write, genes, remedy):
    path = write("g.csv", pd.concat([genes.assign(tissue=t) for t in "xy"]).to_csv(index=False))
    run = shrink("estimate", path, "-q", *remedy(shrink("estimate", path), "--column"))
    assert run.stderr == "" and list(run.table.contrast) == ["x"] * 40 + ["y"] * 40


@pytest.mark.parametrize("is_merged", [True, False])
def test_groups_named_above_their_summaries(
    shrink, write, matrix, remedy, assert_clean_result, is_merged
):
    def saved(groups):
        table = pd.concat(groups, axis=1)
        if not is_merged:
            return write("g.csv", table.to_csv())
        top = [name if role == "mean" else "" for name, role in table]
        return write("g.csv", text([["", *top], ["Gene", *["Mean", "SD", "N"] * 2], *body(table)]))

    groups = summaries(matrix)
    run = shrink("estimate", saved(groups))
    assert_clean_result(run)
    assert "treated minus control" in run.stderr and "Warning" not in run.stderr
    backwards = saved(dict(reversed(groups.items())))
    flags = remedy(shrink("estimate", backwards, "-q"), "--column")
    assert_clean_result(shrink("estimate", backwards, *flags))


def test_groups_named_with_units(shrink, write, matrix, remedy, assert_clean_result):
    table = pd.concat(summaries(matrix), axis=1).iloc[:, [0, 3, 1, 4]]
    table.columns = ["a Avg (log2)", "b Avg (log2)", "a Standard Deviation", "b Standard Deviation"]
    path = write("g.csv", table.assign(logFC=1).to_csv())
    flags = remedy(shrink("estimate", path, "--n", 3), "--column")
    assert_clean_result(shrink("estimate", path, "--n", 3, *flags))


def test_centred_labels_are_not_taken_on_trust(shrink, summarize, write, matrix, assert_refused):
    centred = ["", "", "a", "", "", "b", ""]
    path = write("m", text([centred, ["Gene", *NAMES], *body(matrix)]))
    assert "centred" in shrink("summarize", path, "--group", "class", "-q").stderr
    top = [["", "", "", "x", *[""] * 5, "y"], ["ID", *NAMES * 2]]
    blocks = text([*top, *body(pd.concat([matrix, matrix], axis=1))])
    assert_refused(summarize(matrix=blocks), "repeated sample names")


def test_look_alike_names_in_a_long_table(shrink, write, matrix, sheet, assert_clean_result):
    long = matrix.reset_index().melt("gene", var_name="sample").merge(sheet)
    long.loc[3, "sample"], long.loc[5, "group"] = "Ｓ1", "ａ"
    assert_clean_result(shrink("summarize", write("l", long.to_csv()), "--group", "group"))
