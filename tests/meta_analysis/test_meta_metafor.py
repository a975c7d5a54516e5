"""`meta` against metafor, on published meta-analyses."""

import io
import subprocess
from pathlib import Path

import numpy as np
import pandas as pd
import pytest


@pytest.fixture(scope="module")
def metafor(require):
    probe = [require.program("Rscript"), "-e", "find.package(c('metafor', 'metadat'))"]
    if subprocess.run(probe, capture_output=True).returncode:
        require.absent("R's metafor or metadat")
    script = Path(__file__).with_name("metafor_fits.R")
    done = subprocess.run(["Rscript", script], stdout=subprocess.PIPE, check=True)
    return pd.read_csv(io.BytesIO(done.stdout), sep="\t")


@pytest.mark.parametrize(("ours", "theirs"), [("ml", "REML"), ("dl", "DL")])
def test_every_number_equals_metafors(shrink, metafor, tmp_path, ours, theirs):
    metafor[["gene", "study", "mean", "variance"]].to_csv(tmp_path / "long.csv", index=False)
    table = shrink("meta", tmp_path / "long.csv", "--method", ours).table
    expected = metafor.drop_duplicates("gene")
    assert table.gene.tolist() == expected.gene.tolist()
    for name in ("mean", "se", "tau2", "lower", "upper", "p_value"):
        np.testing.assert_allclose(table[name], expected[f"{theirs}_{name}"], rtol=1e-7)


def test_the_bcg_trials(shrink, reference_data):
    ml = shrink("meta", reference_data / "bcg.tsv", "--method", "ml").table
    assert (ml.tau2[0], ml["mean"][0]) == pytest.approx((0.3132, -0.7145), abs=5e-5)
    bayes = shrink("meta", reference_data / "bcg.tsv").table
    assert bayes["mean"][0] == pytest.approx(-0.7207, abs=5e-5)
    assert (bayes.studies[0], bayes.call[0]) == (13, "down")
