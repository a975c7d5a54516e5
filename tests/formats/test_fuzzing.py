"""Damaged input ends in a result or one of our errors, and soon.

Each case runs a fixed number of seeded rounds. SHRINKCLI_FUZZ_SECONDS=20 goes on for that long.
"""

import gzip
import os
import re
import time
from contextlib import suppress

import numpy as np
import pandas as pd
import pytest

from shrinkcli.design.expression import parse_contrast
from shrinkcli.errors import ShrinkError
from shrinkcli.inputs.contrasts import read_contrasts
from shrinkcli.inputs.experiment import read_experiment
from shrinkcli.inputs.gene_table import read_gene_table
from shrinkcli.inputs.layout import Purpose
from shrinkcli.log import Log
from shrinkcli.settings import Reading
from tests.formats.test_archives import as_workbook, data_set, perseus, report, series
from tests.inputs import test_untidy_tables as untidy
from tests.inputs.test_layouts import under_header
from tests.inputs.test_sample_files import PROGRAMS

pytestmark = pytest.mark.slow

SECONDS = float(os.environ.get("SHRINKCLI_FUZZ_SECONDS", 0))
SLOWEST = 5  # seconds of processor time for one small input
PIECES = [
    *(bytes([code]) for code in b'\t\t\t\n\n\r",;# .-1e:[]{}()`*/=!^'),
    *(b"", b"NA", b"inf", b"1e308", b"1e-320", b"0", b"9" * 30, b"gene", b"sample", b"S1"),
    *(word.encode() for word in ("²", "−", "\u2028", "\x0c", "٣", "İ")),
]


def mangled(data, random):
    """Bytes, cells or lines are replaced, dropped, repeated or moved."""
    for _ in range(random.integers(1, 4)):
        parts = re.split(random.choice([rb"(?s)(.)", rb"([\t,\n ])", rb"(?<=\n)"]), data)
        at, other = random.integers(len(parts), size=2)
        piece = PIECES[random.integers(len(PIECES))]
        new = [[piece], [piece, parts[at]], [parts[other]], [random.bytes(1)], [parts[at]] * 40]
        parts[at : at + random.choice([1, 1, 1, 1, 2, 9, 9999])] = new[random.integers(len(new))]
        data = b"".join(parts)
    return data


def fuzz(data, read, rounds):
    data, seed = data.encode() if isinstance(data, str) else data, 0
    read(data)
    deadline = time.monotonic() + SECONDS
    while (seed := seed + 1) <= rounds or time.monotonic() < deadline:
        damaged, start = mangled(data, np.random.default_rng(seed)), time.process_time()
        try:
            with suppress(ShrinkError):
                read(damaged)
        except Exception as error:
            raise AssertionError(f"round {seed}: {damaged[:1500]!r}") from error
        assert time.process_time() - start < SLOWEST, f"round {seed}"


def tsv(frame):
    return frame.to_csv(sep="\t")


MATRICES = {
    "tsv": tsv,
    "csv": lambda m: m.to_csv(quoting=1),
    "semicolons": lambda m: m.to_csv(sep=";", decimal=","),
    "utf-16": lambda m: tsv(m).encode("utf-16"),
    "gzip": lambda m: gzip.compress(tsv(m).encode(), mtime=0),
    "parquet": lambda m: m.to_parquet(),
    "xlsx": lambda m: as_workbook(tsv(m)),
    "gct": lambda m: "#1.3\n4\t6\t0\t1\n" + under_header(m, ["group", *"aaabbb"]),
    "series": series,
    "soft": data_set,
    "sections": report,
    "perseus": perseus,
    "class row": lambda m: under_header(m, ["#CLASS", *"aaabbb"]),
    "long": lambda m: m.reset_index().melt("gene").assign(x=1).to_csv(index=False),
    "long with semicolons": lambda m: m.reset_index().melt("gene").to_csv(sep=";", decimal=","),
    "turned": lambda m: tsv(m.T),
    "numbered": lambda m: m.reset_index().to_csv(),
    "wrapped": lambda m: tsv(m.add_prefix("/run 1/").add_suffix(".bam")),
    "between markers": untidy.mwtab,
    "labels above": lambda m: untidy.text([["", *untidy.MERGED], ["gene", *m], *untidy.body(m)]),
    "names with groups": lambda m: tsv(m.rename(columns=lambda s: f"x: {s}: {'ab'[s > 'S3']}")),
    "with their mean": lambda m: tsv(pd.concat([m] * 3).assign(x=lambda f: f.mean(axis=1))),
    **{name: lambda m, rows=rows: untidy.text(rows(m)) for name, rows in untidy.WITH_SHEET.items()},
}


@pytest.mark.parametrize("with_sheet", [True, False])
@pytest.mark.parametrize("save", MATRICES.values(), ids=MATRICES)
def test_matrices(write, matrix, sheet, save, with_sheet):
    samples, design = (
        (write("s", sheet.to_csv(index=False)), []) if with_sheet else (None, ["class"])
    )

    def read(data):
        path = write("m", data)
        found = read_experiment(path, samples, Reading(), Log(), Purpose(design, one_sample=True))
        assert found.values.shape == (len(found.genes), len(found.samples))
        assert found.values.size and not np.isinf(found.values).any()
        assert all(len(cells) == len(found.samples) for cells in found.sheet.values())
        assert all(len(cells) == len(found.genes) for cells in found.carried.values())

    fuzz(save(matrix[:4]), read, 25)


@pytest.mark.parametrize(
    "text",
    [
        "sample,group,run\n" + "".join(f"S{i % 6 + 1},{i % 2},{i}\n" for i in range(8)),
        "6 2 1\n# a b\n0 0 0 1 1 1\n",
        "#numeric\n#group\n1 2 3 4 5 6\n",
        "name,S1,S2,S3,S4,S5,S6\ngroup,a,a,a,b,b,b\n",
    ],
    ids=["runs", "cls", "numeric cls", "sideways"],
)
def test_sheets(write, matrix, text):
    path = write("m", tsv(matrix[:4]))

    def read(data):
        found = read_experiment(path, write("s", data), Reading(), Log(), Purpose(["group"]))
        assert all(len(cells) == len(found.samples) for cells in found.sheet.values())

    fuzz(text, read, 50)


@pytest.mark.parametrize("counts", [True, False])
@pytest.mark.parametrize(
    "save",
    [
        lambda m: pd.concat([m, m + 1]).melt(var_name="sample", ignore_index=False).to_csv(),
        lambda m: tsv(pd.concat([m, m], axis=1)),
        lambda m: m.T.assign(group=[*"aaabbb"], sample=[*"pqqrrs"]).to_csv(),
        lambda m: (
            m.set_axis(
                pd.MultiIndex.from_product([[*"ab"], [1, 2, 3]], names=["group", "rep"]), axis=1
            )
            .melt(ignore_index=False)
            .to_csv()
        ),
    ],
    ids=["wells", "repeated names", "own sheet", "group and replicate"],
)
def test_combining(write, matrix, save, counts):
    reading = Reading(combine=("sample",), drop_genes=(("gene", "g1"),))

    def read(data):
        design = ["group"] if b"group" in data else []
        found = read_experiment(
            write("m", data), None, reading, Log(), Purpose(design, one_sample=True, counts=counts)
        )
        assert found.values.shape == (len(found.genes), len(found.samples))
        assert all(len(cells) == len(found.samples) for cells in found.sheet.values())

    fuzz(save((2 ** matrix[:7]).round()), read, 25)


@pytest.mark.parametrize("program", [*PROGRAMS, "the sheet"])
def test_a_file_for_each_sample(write, matrix, program):
    save, flags = PROGRAMS.get(program, PROGRAMS["HTSeq"])
    counts = (2 ** matrix[:4]).round().astype(int)
    files = {"S1": save(counts.S1), "S2": save(counts.S2), "sheet": "id,path\na,S1\nb,S2\n"}
    paths = {name: write(name, content) for name, content in files.items()}
    damaged = "sheet" if program == "the sheet" else "S1"
    reading = Reading(files="path", column=dict(flag.split("=") for flag in flags[1:]))

    def read(data):
        write(damaged, data)
        found = read_experiment(paths["sheet"], None, reading, Log(), Purpose(counts=True))
        assert found.values.shape == (len(found.genes), len(found.samples))

    fuzz(files[damaged], read, 25)


@pytest.mark.parametrize(
    ("text", "roles"),
    [
        ("gene,mean,s2,n_1,n_2\na,1,2,3,3\nb,-1,1,3,2\n", {}),
        (",x,,y,\ngene,Mean,SD,Mean,SD\na,1,2,3,3\nb,-1,1,3,2\n", {}),
        (",x,x,y,y\n,mean,sd,mean,sd\ngene,,,,\na,1,2,3,3\nb,-1,1,3,2\n", {}),
        (
            "gene,group,mean,sd\na,x,1,2\nb,x,3,3\na,y,2,2\nb,y,4,1\n",
            {"mean_1": "x mean", "sd_1": "x sd", "mean_2": "y mean", "sd_2": "y sd"},
        ),
    ],
    ids=["pooled", "merged labels", "pandas", "stacked"],
)
def test_summaries_of_groups(write, text, roles):
    def read(data):
        table = read_gene_table(write("g", data), Reading(n="3,4", column=roles), Log())
        assert table.variance.size == len(table.genes) and not (table.variance < 0).any()

    fuzz(text, read, 50)


@pytest.mark.parametrize(
    "header",
    ["mean,variance,df,n", "Mean,SD,Mean,SD", "logFC,t,P.Value,adj.P.Val", "mean,upper,x,lower"],
)
def test_gene_tables(write, header):
    def read(data):
        table = read_gene_table(write("g", data), Reading(n=3), Log(), for_meta=True)
        assert table.variance.size and not (table.variance < 0).any()

    fuzz(f"gene,{header}\n" + "".join(f"g{i},{i}.5,{i + 1},4,{i}\n" for i in range(4)), read, 50)


@pytest.mark.parametrize(
    "text",
    [
        "id,variable,reference,target,blocking\nx,group,a,b,sex;age\n",
        "contrasts:\n  - id: x\n    comparison: [group, a, b]\n"
        "  - id: y\n    formula: ~ a * factor(b) + (1 | c)\n    make_contrasts_str: ax\n",
    ],
    ids=["table", "yaml"],
)
def test_contrasts_files(write, text):
    def read(data):
        assert all(row.id for row in read_contrasts(write("c", data), Reading(), Log()))

    fuzz(text, read, 100)


def test_contrast_expressions():
    def read(data):
        weights = list(parse_contrast(data.decode(errors="replace")).weights.values())
        assert np.isfinite(weights).all() and any(weights)

    fuzz("late = (d7 - `c 7`) / 2 - 1.5e-1 * (g[T.x] + -c1)", read, 1000)
