"""What reading is measured by: its doubts about gene tables, and its memory for single cells.

python -m benchmarks.reading
"""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.pages import publish, table
from benchmarks.real_data import generator, load
from shrinkcli.inputs.gene_table import read_gene_table
from shrinkcli.log import Log
from shrinkcli.settings import Reading

# Each data set with the column whose largest class is split at random.
NULL_SETS = {
    "golub": "class",
    "all": "lineage",
    "colon": "tissue",
    "p53": "class",
    "bladder": "cancer",
}
GROUP_SIZES = (3, 5, 10)
DRAWS = 60
MOST_GENES = 3000
CELLS, GENES, PER_CELL, DONORS = 100_000, 30_000, 2000, 24
CELLS_AT_A_TIME = 1000


def is_called_too_small(mean, variance, df):
    log = Log()
    read_gene_table(pd.DataFrame({"mean": mean, "variance": variance, "df": df}), Reading(), log)
    return any("as large as noise" in warning for warning in log.warnings)


def warning_rates(size):
    """How often it warns of a variance that is the mean's, and of a pooled one given as that."""
    fired = []
    for name, column in NULL_SETS.items():
        matrix, sheet = load(name)
        alike = sheet.index[sheet[column] == sheet[column].mode()[0]]
        values = matrix[alike].to_numpy()[:: max(1, len(matrix) // MOST_GENES)]
        random = generator("reading", name, size)
        for _ in range(DRAWS):
            a, b = np.split(random.permutation(values, axis=1)[:, : 2 * size], 2, axis=1)
            mean, pooled = b.mean(1) - a.mean(1), (a.var(1, ddof=1) + b.var(1, ddof=1)) / 2
            variances = pooled * 2 / size, pooled
            fired.append([is_called_too_small(mean, v, 2 * size - 2) for v in variances])
    return np.mean(fired, axis=0)


def write_cells(path):
    """Sparse AnnData with random counts, written in parts so that it is never held whole."""
    import h5py

    random, step = generator("cells"), GENES // PER_CELL
    donor = random.integers(DONORS, size=CELLS)
    with h5py.File(path, "w") as store:
        for frame, size, columns in (("obs", CELLS, ["donor", "group"]), ("var", GENES, [])):
            store[f"{frame}/_index"] = [f"{frame}{i}" for i in range(size)]
            store[frame].attrs.update({"_index": "_index", "column-order": columns})
        store["obs/donor"], store["obs/group"] = donor, donor % 2
        store["X/indptr"] = np.arange(CELLS + 1) * PER_CELL
        store["X"].attrs.update({"shape": (CELLS, GENES), "encoding-type": "csr_matrix"})
        data = store.create_dataset("X/data", (CELLS * PER_CELL,), "f4")
        indices = store.create_dataset("X/indices", (CELLS * PER_CELL,), "i4")
        shape = CELLS_AT_A_TIME, PER_CELL
        for start in range(0, CELLS * PER_CELL, CELLS_AT_A_TIME * PER_CELL):
            part = slice(start, start + CELLS_AT_A_TIME * PER_CELL)
            genes = np.arange(PER_CELL) * step + random.integers(step, size=shape)
            indices[part] = genes.ravel().astype("i4")
            data[part] = random.integers(1, 5, shape).ravel().astype("f4")


def pseudobulk():
    with tempfile.TemporaryDirectory() as folder:
        write_cells(path := Path(folder) / "cells.h5ad")
        flags = ["--combine=donor", "--group=group", "--counts", "--threads=1", "-q"]
        command = [sys.executable, "-m", "shrinkcli", "test", path, *flags]
        process = subprocess.Popen(command, stdout=subprocess.DEVNULL)
        _, status, usage = os.wait4(process.pid, 0)
        if status:
            raise SystemExit("The pseudobulk run failed.")
        peak = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024)
        return [
            f"{CELLS:,} × {GENES:,}",
            f"{CELLS * PER_CELL:,}",
            f"{path.stat().st_size / 1e9:.1f} GB",
            f"{peak / 1e9:.2f} GB",
            f"{usage.ru_utime + usage.ru_stime:.0f} s",
        ]


def reading():
    header = ["cells × genes", "stored counts", "file", "peak memory", "CPU time"]
    publish("inputs.md", "pseudobulk", table(header, [pseudobulk()]))
    rows = [[f"{n} v {n}", *(f"{rate:.0%}" for rate in warning_rates(n))] for n in GROUP_SIZES]
    header = ["groups", "warns when the variance is the mean's", "warns when it is pooled"]
    publish("inputs.md", "too-small", table(header, rows))


if __name__ == "__main__":
    reading()
