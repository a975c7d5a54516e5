"""Time `shrinkcli meta` against a loop over metafor's `rma`: python benchmarks/meta.py

shrinkcli is timed as a whole process, from start-up to the written table. metafor is timed on its
loop alone, over the first genes, and that time is scaled to all of them. Without R and metafor,
only shrinkcli is timed.
"""

from __future__ import annotations

import json
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from shrinkcli.simulation.heterogeneity import draw_studies, long_table

R_SCRIPT = Path(__file__).with_name("peers") / "metafor.R"


def measure(
    genes: int = 20_000, studies: int = 8, metafor_genes: int = 2000, repeats: int = 3
) -> dict[str, Any]:
    """Seconds for each side (shrinkcli's is the median), their ratio, and how far they agree."""
    data = draw_studies(np.random.default_rng(1), genes, studies, pattern="varied")
    with tempfile.TemporaryDirectory() as name:
        long, ours, theirs = (Path(name, f"{stem}.tsv") for stem in ("long", "ours", "theirs"))
        table = pd.DataFrame(long_table(data))[["gene", "study", "mean", "variance"]]
        table.to_csv(long, sep="\t", index=False)
        seconds = statistics.median(_time_meta(long, ours, "bayes") for _ in range(repeats))
        figures: dict[str, Any] = {"genes": genes, "studies": studies, "shrinkcli_seconds": seconds}
        if not _has_metafor():
            return figures | {"skipped": "the comparison needs R with metafor"}

        fitted = min(metafor_genes, genes)
        command = ["Rscript", str(R_SCRIPT), str(long), str(fitted), str(theirs)]
        loop = float(subprocess.run(command, check=True, stdout=subprocess.PIPE).stdout)
        _time_meta(long, ours, "ml")
        reml, ml = pd.read_csv(theirs, sep="\t"), pd.read_csv(ours, sep="\t").head(fitted)
    return figures | {
        "metafor_genes_timed": fitted,
        "metafor_seconds_scaled": loop * genes / fitted,
        "speedup": loop * genes / fitted / seconds,
        "metafor_failures": int(reml["mean"].isna().sum()),
        "ml_means_within_0.001": float(((ml["mean"] - reml["mean"]).dropna().abs() < 1e-3).mean()),
    }


def _time_meta(long: Path, output: Path, method: str) -> float:
    command = [sys.executable, "-m", "shrinkcli", "meta", str(long), "-q", "--method", method]
    start = time.perf_counter()
    subprocess.run([*command, "-o", str(output)], check=True)
    return time.perf_counter() - start


def _has_metafor() -> bool:
    probe = ["Rscript", "-e", "library(metafor)"]
    return (
        bool(shutil.which("Rscript")) and not subprocess.run(probe, capture_output=True).returncode
    )


if __name__ == "__main__":
    print(json.dumps(measure(), indent=2))
