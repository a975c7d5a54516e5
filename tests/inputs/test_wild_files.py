"""Published files go from download to calls unedited, and give limma's numbers."""

import shutil
import subprocess
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

HELA = "Total RNA from {} HeLa cells"
COMMANDS = {
    "rma": ["rma.txt", "--samples", "{sheet}", "--group", "group", "--contrast", "Case", "Control"],
    "geo": [
        *("GSE1417_series_matrix.txt.gz", "--log2", "--group", "source_name_ch1", "--contrast"),
        *(HELA.format("camptothecin treated"), HELA.format("untreated")),
    ],
    "gct": ["p100.gct", "--group", "pert_iname", "--contrast", "flavopiridol", "DMSO"],
    "biobase": [
        *("exprsData.txt", "--samples", "pData.txt", "--log2"),
        *("--group", "type", "--contrast", "Case", "Control"),
    ],
    "maxquant": [
        *("1356_proteinGroups.txt", "--samples", "1356_sampleAnnot.txt", "--log2"),
        *("--prefix", "LFQ intensity", "--group", "group", "--contrast", "Adnp", "RBC_ctrl"),
    ],
}


@pytest.fixture(scope="module")
def limma_results(reference_data, tmp_path_factory):
    has_limma = ["Rscript", "-e", "stopifnot(nzchar(system.file(package = 'limma')))"]
    if not shutil.which("Rscript") or subprocess.run(has_limma, check=False).returncode:
        pytest.skip("R with limma is not installed")
    folder = tmp_path_factory.mktemp("limma")
    script = Path(__file__).with_name("wild.R")
    subprocess.run(["Rscript", script, reference_data / "wild", folder], check=True)
    return folder


@pytest.mark.parametrize("name", COMMANDS)
def test_same_as_limma(shrink, write, monkeypatch, reference_data, limma_results, name):
    rows = [
        f"{g}{i},{g}\n" for g, size in (("Case", 3), ("Control", 4)) for i in range(1, size + 1)
    ]
    sheet = write("sheet.csv", "sample,group\n" + "".join(rows))
    monkeypatch.chdir(reference_data / "wild")
    arguments = [argument.format(sheet=sheet) for argument in COMMANDS[name]]
    ours = shrink("test", *arguments, "--method", "smyth", "--null", "model").table
    theirs = pd.read_csv(limma_results / f"{name}.csv")
    assert list(ours.gene) == list(theirs.gene)
    assert list(ours["mean"].notna()) == list(theirs.estimable)
    columns = ["mean", "variance", "df", "p_value"]
    np.testing.assert_allclose(
        ours[columns][theirs.estimable], theirs[columns][theirs.estimable], rtol=1e-6, atol=1e-12
    )
