"""nf-core's contrasts, as a table and as YAML, and its sheets with a row for each run."""

import json

import numpy as np
import pandas as pd
import pytest

from shrinkcli.errors import DataError
from shrinkcli.inputs.contrasts import ContrastRow, read_contrasts
from shrinkcli.log import Log
from shrinkcli.settings import Reading

CONTRASTS = """\
id,variable,reference,target,blocking,exclude_samples_col,exclude_samples_values
plain,group,a,b,NA,,
blocked,dose,0,010,batch; sex,site,x;y
"""


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize("delimiter", ",\t")
def test_contrasts_file(write, encoding, delimiter):
    path = write("c.csv", CONTRASTS.replace(",", delimiter).encode(encoding))
    assert read_contrasts(path, Reading(), Log()) == [
        ContrastRow("plain", "group", "a", "b", (), None, ()),
        ContrastRow("blocked", "dose", "0", "010", ("batch", "sex"), "site", ("x", "y")),
    ]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("blocked", "plain", "repeated ids, 'plain'"),
        ("target", "goal", "'target'"),
        ("a,b", "a,", "row 1.*'target' is empty"),
        ("site", "", "exclude_samples_col"),
    ],
)
def test_faulty_contrasts_file(write, old, new, message):
    with pytest.raises(DataError, match=message):
        read_contrasts(write("c.csv", CONTRASTS.replace(old, new)), Reading(), Log())


@pytest.mark.parametrize(
    "text",
    [
        "contrasts:\n  - id: x\n    comparison: [dose, no, 010]\n    blocking_factors: [sex]\n",
        "# mine\n---\ncontrasts:\n- comparison:\n  - dose\n  - 'no'\n  - 010\n  id: x\n"
        "  blocking_factors:\n  - sex\n",
        "- {id: x, variable: dose, reference: no, target: 010, blocking: sex}\r\n",
        "contrasts:  # two\n\n  -\n    id: x\n    comparison: [dose, no, 010]\n"
        "    blocking_factors: sex\n    exclude_samples_col: null\n",
        '{"contrasts":[{"id":"x","comparison":["dose","no","010"],"blocking_factors":["sex"]}]}',
    ],
)
def test_yaml_keeps_levels_as_written(write, text):
    expected = ContrastRow("x", "dose", "no", "010", ("sex",), None, ())
    assert read_contrasts(write("c", text), Reading(), Log()) == [expected]


@pytest.fixture
def factorial(shrink, write):
    """Run entries on 16 samples that were each sequenced twice."""
    sheet = pd.DataFrame(
        {
            "sample": [f"S{i}" for i in range(16)],
            "genotype": ["KO"] * 8 + ["WT"] * 8,
            "treatment": ["Control", "anti-X"] * 8,
            "cage.no": [1, 1, 2, 2, 3, 3, 5, 5] * 2,
            "donor": [f"d{i // 2}" for i in range(16)],
        }
    )
    random = np.random.default_rng(0)
    values = random.normal(8, random.gamma(4, 0.1, (60, 1)), (60, 16))
    matrix = pd.DataFrame(values, columns=sheet["sample"]).add_prefix("g", axis=0)
    runs = pd.concat([sheet.assign(fastq_1=sheet["sample"] + lane, lane=lane) for lane in "xy"])
    files = write("m.csv", matrix.to_csv()), "--samples", write("s.csv", runs.to_csv(index=False))

    def call(*entries, flags=()):
        flags = ("--method", "smyth", "--no-trend", "--null", "model", *flags)
        if entries:
            listed = [{"id": f"c{i}", **entry} for i, entry in enumerate(entries)]
            flags += ("--contrasts", write("c.yml", json.dumps({"contrasts": listed}, indent=1)))
        return shrink("test", *files, *flags)

    call.files, call.values = (files[0], files[2]), values
    return call


MODELS = {
    "~ genotype * treatment": "genotypeWT.treatmentanti.X",
    "~ treatment + genotype + genotype:treatment": "treatmentanti.X.genotypeWT",
    "~ 0 + treatment + factor(cage.no)": "treatmentanti.X - treatmentControl",
    "~ genotype - 1": "(genotypeWT - genotypeKO) / 2",
    "~ 0 + genotype:treatment": "genotypeWT.treatmentControl - genotypeKO.treatmentanti.X",
    "~ genotype * treatment * cage.no": "genotypeWT.treatmentanti.X.cage.no",
    "~ genotype + genotype:treatment": "genotypeWT.treatmentanti.X",
    "~ (genotype + treatment)^2 + log2(cage.no)": "2 * genotypeWT",
}


@pytest.mark.slow
def test_formulas_agree_with_limma(factorial, run_r):
    entries = [{"formula": f, "make_contrasts_str": text} for f, text in MODELS.items()]
    ours = factorial(*entries).table
    matrix, sheet = factorial.files
    theirs = run_r(
        "limma",
        f"""Sys.setlocale("LC_COLLATE", "C"); y <- read.csv("{matrix}", row.names=1)
        s <- read.csv("{sheet}")[1:16, ]
        do.call(rbind, Map(function(f, text) {{
            x <- model.matrix(as.formula(f), s); colnames(x) <- make.names(colnames(x))
            fit <- eBayes(contrasts.fit(lmFit(y, x), makeContrasts(contrasts=text, levels=x)))
            data.frame(mean=fit$coefficients[, 1], p=fit$p.value[, 1])
        }}, c({json.dumps([*MODELS])[1:-1]}), c({json.dumps([*MODELS.values()])[1:-1]})))""",
    )
    assert list(ours.contrast.unique()) == [f"c{i}" for i in range(len(MODELS))]
    np.testing.assert_allclose(ours["mean"], theirs["mean"], atol=1e-10)
    np.testing.assert_allclose(ours.p_value, theirs.p, atol=1e-6)


def test_comparisons_and_formulas_mix(factorial):
    without = {"exclude_samples_col": "donor", "exclude_samples_values": ["d0", "d9"]}
    run = factorial(
        {"comparison": ["genotype", "KO", "WT"], **without},
        {"formula": "~ genotype * treatment", "make_contrasts_str": "genotypeWT.treatmentanti.X"},
    )
    y, means = factorial.values, run.table["mean"]
    np.testing.assert_allclose(means[:60], y[:, 8:].mean(1) - y[:, 2:8].mean(1))
    change = y[:, 1::2] - y[:, ::2]
    np.testing.assert_allclose(means[60:], change[:, 4:].mean(1) - change[:, :4].mean(1))
    assert "32 rows for 16 samples" in run.stderr and "excludes 'd9'" in run.stderr


@pytest.mark.parametrize("formula", ["~ genotype + (1 | donor)", "~(1|donor) + genotype"])
def test_random_factor(factorial, formula):
    listed = factorial({"formula": formula, "make_contrasts_str": "genotypeWT"}).table
    flagged = factorial(flags=["--group", "genotype", "--random", "donor"]).table
    np.testing.assert_allclose(listed.p_value, flagged.p_value, rtol=1e-6)


@pytest.mark.parametrize(
    ("entry", "words"),
    [
        ({"comparison": ["lane", "x", "y"]}, ["'S0'", "disagree", "'lane'"]),
        ({"formula": "~ genotype + lane", "make_contrasts_str": "genotypeWT"}, ["disagree"]),
        ({"comparison": ["genotype", "KO"]}, ["[variable, reference, target]"]),
        ({"formula": "~ genotype"}, ["make_contrasts_str"]),
        ({"formula": "~ genotype", "make_contrasts_str": "genotypeKO"}, ["'c0'", "WT"]),
        ({"formula": "~ genotype + (lane | donor)", "make_contrasts_str": "x"}, ["(1 | COLUMN)"]),
        ({"formula": "~ genotype + print(1)", "make_contrasts_str": "x"}, ["cannot use"]),
        ({"formula": "~ genotype + {1 + 1}", "make_contrasts_str": "x"}, ["cannot use"]),
    ],
)
def test_faulty_entries(factorial, assert_refused, entry, words):
    assert_refused(factorial(entry), *words)


@pytest.mark.parametrize(
    "text",
    [
        "id,variable,reference,target,blocking\n,dose,0,5,sex;site\n",
        "variable,reference,target,blocking\ndose,0,5,sex;site\n",
        "- {comparison: [dose, 0, 5], blocking_factors: [sex, site]}\n",
    ],
)
def test_an_entry_without_an_id_is_named_by_its_values(write, text):
    assert read_contrasts(write("c", text), Reading(), Log())[0].id == "dose_0_5_sex_site"


@pytest.mark.parametrize("text", ["Contrast\nb-a\n(b+c)/2-a\n", "b - a\nc - a\n"])
def test_a_list_of_differences_is_pointed_to_its_flag(write, text):
    with pytest.raises(DataError, match="each line as a --contrast-formula"):
        read_contrasts(write("c.txt", text), Reading(), Log())


def test_a_coefficient_of_a_numbered_factor(factorial):
    run = factorial({"formula": "~ factor(cage.no)", "make_contrasts_str": "factor.cage.no.5"})
    y = factorial.values
    expected = y[:, [6, 7, 14, 15]].mean(1) - y[:, [0, 1, 8, 9]].mean(1)
    np.testing.assert_allclose(run.table["mean"], expected)
