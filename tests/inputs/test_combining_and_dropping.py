"""`--combine`, `--drop-genes` and `--pseudocount`, each beside the table made by hand."""

import numpy as np
import pandas as pd
import pytest

import shrinkcli


@pytest.fixture
def lanes(matrix, sheet):
    """Counts of three lanes for each sample, in mixed order, and their sheet."""
    random = np.random.default_rng(3)
    runs = pd.concat([sheet] * 3, ignore_index=True).assign(run=[f"R{i}" for i in range(18)])
    values = random.poisson(2 ** matrix[runs["sample"]])
    return pd.DataFrame(values, matrix.index, runs.run), runs[["run", "sample", "group"]]


def by_sample(frame, runs):
    return frame.T.groupby(runs["sample"].to_numpy())


def test_counts_are_summed(summarize, lanes):
    counts, runs = lanes
    run = summarize("--counts", "--combine", "sample", matrix=counts, sheet=runs)
    assert run.stdout == summarize("--counts", matrix=by_sample(counts, runs).sum().T).stdout != b""
    assert "Warning" not in run.stderr


def test_logs_are_taken_first_and_averaged_over_those_present(summarize, lanes):
    values, runs = lanes
    values.iloc[0, 0] = values.iloc[1, 1::6] = 0
    table = summarize("--log2", "--combine", "sample", matrix=values, sheet=runs).table
    by_hand = by_sample(np.log2(values.mask(values == 0)), runs).mean().T
    pd.testing.assert_frame_equal(table, summarize(matrix=by_hand).table)


def test_a_lane_is_dropped_before_summing(summarize, lanes):
    counts, runs = lanes
    run = summarize(
        "--counts", "--combine", "sample", "--drop", "run", "R0", matrix=counts, sheet=runs
    )
    by_hand = by_sample(counts.assign(R0=0), runs).sum().T
    expected = summarize("--counts", matrix=by_hand).table
    pd.testing.assert_frame_equal(run.table, expected)


def test_a_design_that_varies_within_a_group(summarize, lanes, remedy, assert_refused):
    counts, runs = lanes
    runs = runs.assign(donor=[*"pqrpqr"] * 3)
    flags = "--counts", "--combine", "donor"
    run = summarize(*flags, matrix=counts, sheet=runs)
    assert_refused(run, "'p'", "'group'", "'a', 'b'")
    mended = summarize(*flags, *remedy(run, "--combine"), matrix=counts, sheet=runs)
    assert mended.stdout == summarize("--counts", matrix=by_sample(counts, runs).sum().T).stdout


def test_logs_are_not_summed_as_counts(summarize, lanes, assert_refused):
    counts, runs = lanes
    run = summarize("--counts", "--combine", "sample", matrix=np.log2(counts + 1), sheet=runs)
    assert_refused(run, "does not look like counts")


@pytest.mark.parametrize(
    "title", ["sample", "Source Name", "BioSample", "mouse_id", "Characteristics[individual]"]
)
def test_runs_of_one_source_are_noticed(summarize, lanes, remedy, title):
    counts, runs = lanes
    files = {"matrix": counts, "sheet": runs.rename(columns={"sample": title})}
    run = summarize("-q", "--counts", **files)
    assert "18 samples" in run.stderr and "6 sources" in run.stderr
    assert summarize("-q", "--counts", *remedy(run, "--combine"), **files).stderr == ""


def test_lanes_are_noticed_by_their_names(summarize, lanes):
    counts, runs = lanes
    names = [f"{sample}_L00{at // 6 + 1}" for at, sample in enumerate(runs["sample"])]
    sheet = pd.DataFrame({"name": names, "group": runs.group})
    run = summarize("--counts", matrix=counts.set_axis(names, axis=1), sheet=sheet)
    assert "lanes of 6 libraries" in run.stderr


def test_pairs_and_shared_tissues_are_no_false_replicates(summarize, sheet):
    sheet = sheet.assign(patient=[*"pqrpqr"], source_name=[*"xxyxxy"])
    assert summarize("-q", sheet=sheet).stderr == ""


@pytest.mark.parametrize("layout", ["long", "wide"])
@pytest.mark.parametrize("counts", [False, True])
def test_repeated_wells(summarize, lanes, remedy, layout, counts):
    values, runs = lanes
    values = values if counts else np.log2(values)
    grouped = by_sample(values, runs)
    by_hand = (grouped.sum() if counts else grouped.mean()).T
    wells = values.set_axis(runs["sample"], axis=1)
    if layout == "long":
        wells = wells.rename_axis(columns="Sample Name").melt(ignore_index=False)
    flags = ["--counts"] if counts else []
    run = summarize(*flags, *remedy(summarize(*flags, matrix=wells), "--combine"), matrix=wells)
    pd.testing.assert_frame_equal(run.table, summarize(*flags, matrix=by_hand).table)


@pytest.mark.parametrize(
    ("unlog", "options"),
    [
        (lambda m: m, {"normalize": "quantile"}),
        (np.exp2, {"log2": True, "normalize": "median"}),
        (lambda m: np.exp2(m).round(), {"counts": True}),
    ],
)
@pytest.mark.parametrize("rule", [("kind", "decoy"), ("gene", "x*"), ("code", 1)])
def test_dropped_genes_inform_nothing(matrix, sheet, unlog, options, rule):
    clean = unlog(matrix).assign(kind="gene", code=0.0)
    junk = pd.DataFrame(
        [[-999, 1e9, 0, 0.5, -999, 7]] * 9, [f"x{i}" for i in range(9)], matrix.columns
    )
    whole = pd.concat([clean[:7], junk.assign(kind="decoy", code=1.0), clean[7:]]).rename_axis(
        "gene"
    )
    options = options | {"group": "group", "permutations": 20}
    result = shrinkcli.test(whole, sheet, drop_genes=rule, **options)
    expected = shrinkcli.test(clean, sheet, **options)
    is_junk = result.gene.str.startswith("x")
    pd.testing.assert_frame_equal(
        result[~is_junk].reset_index(drop=True), expected, check_dtype=False
    )
    assert set(result.note[is_junk]) == {f"dropped: {rule[0]} is {rule[1]}"}
    assert result.p_value[is_junk].isna().all()
    assert result.attrs["record"]["warnings"] == expected.attrs["record"]["warnings"]


def test_dropping_from_a_gene_table(genes):
    whole = genes.assign(Reverse=["+"] * 5 + [None] * 35)
    whole.loc[:4, ["mean", "variance"]] = 1e5, -1
    result = shrinkcli.test(whole, drop_genes=("reverse", "+"), permutations=20)
    expected = shrinkcli.test(genes[5:].reset_index(drop=True), permutations=20)
    np.testing.assert_allclose(result.p_adjusted[5:], expected.p_adjusted)
    assert list(result.note[:5]) == ["dropped: reverse is +"] * 5
    assert result.attrs["record"]["warnings"] == expected.attrs["record"]["warnings"]


def test_a_rule_that_fits_no_gene(summarize, assert_refused):
    assert "none is dropped" in summarize("-q", "--drop-genes", "gene", "nope").stderr
    assert_refused(summarize("--drop-genes", "nope", "x"), "--drop-genes", "'nope'")
    assert_refused(summarize("--drop-genes", "gene", "*"), "leaves no gene")


@pytest.mark.parametrize(
    "mark",
    [
        lambda m: m.assign(Reverse=["+", "+", *[""] * 38]),
        lambda m: m.assign(**{"Potential.contaminant": np.arange(40) < 2}),
        lambda m: m.rename({"g0": "REV__g0", "g1": "contam_sp|g1"}),
        lambda m: m.rename({"g0": "ERCC-00002", "g1": "ERCC-00003", "g2": "ERCC1"}),
    ],
)
def test_decoys_are_warned_of(summarize, matrix, remedy, mark):
    flags = remedy(summarize("-q", matrix=mark(matrix)), "--drop-genes")
    run = summarize("-q", *flags, matrix=mark(matrix))
    assert run.stderr == "" and list(run.table["mean"].isna()) == [True] * 2 + [False] * 38


def test_pseudocount(summarize, matrix, remedy, assert_refused):
    values = 2**matrix
    values.iloc[:4, :3] = 0
    flags = remedy(summarize("--log2", matrix=values), "--pseudocount")
    table = summarize("--log2", *flags, matrix=values).table
    pd.testing.assert_frame_equal(table, summarize(matrix=np.log2(values + 1)).table)
    assert_refused(summarize("--pseudocount", 1), "--log2", code=2)
    assert_refused(summarize("--log2", "--pseudocount", 0), "positive", code=2)
