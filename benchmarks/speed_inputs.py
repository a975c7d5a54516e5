"""Makes the inputs of benchmarks/speed.py, each in a process of its own."""

import sys
import timeit

import numpy as np
import pandas as pd

RNG = np.random.default_rng(1)


def write(frame, path):
    if path.endswith(".parquet"):
        frame.to_parquet(path)
    else:
        frame.to_csv(path, sep="\t", float_format="%.6g")


def names(prefix, count, title):
    return pd.Index([f"{prefix}{number:07}" for number in range(count)], name=title)


def matrix(genes, samples, path, kind="float64"):
    genes, samples = int(genes), int(samples)
    values = RNG.standard_normal((samples, genes), dtype=kind).T
    values *= np.sqrt(1 / RNG.gamma(3, 1, (genes, 1)))
    values[: genes // 10, ::2] += 0.5
    columns = names("S", samples, "sample")
    write(pd.DataFrame(values, names("g", genes, "gene"), columns, copy=False), path)
    write(pd.DataFrame({"lineage": np.resize(["B", "T"], samples)}, columns), f"{path}.sheet.tsv")


def table(genes, path):
    genes = int(genes)
    true = 1 / RNG.gamma(3, 1, genes)
    mean = RNG.normal(0, np.sqrt(true + 4 * (RNG.random(genes) < 0.1)))
    columns = {"mean": mean, "variance": true * RNG.chisquare(4, genes) / 4, "df": 4}
    write(pd.DataFrame(columns, names("g", genes, "gene")), path)


def variations(matrix_path, sheet_path):
    """The matrix with gaps, and a sheet without any that groups the samples into subjects."""
    values = pd.read_csv(matrix_path, sep="\t", index_col=0)
    write(values.mask(RNG.random(values.shape) < 0.1), "gaps.tsv")
    sheet = pd.read_csv(sheet_path, sep="\t", dtype=str, index_col=0).ffill()
    position = sheet.groupby("lineage").cumcount()
    sheet["subject"] = sheet["lineage"] + (position // 2).astype(str)
    sheet["uneven"] = sheet["lineage"] + (position**0.8).astype(int).astype(str)
    write(sheet, "s.tsv")


def floor():
    """Nanoseconds per statistic of the kernel's matrix product."""
    directions, values = RNG.normal(size=(128, 128)), RNG.normal(size=(128, 12_625))
    out = np.empty((128, 12_625))
    times = timeit.repeat(lambda: np.matmul(directions, values, out=out), number=1, repeat=101)
    print(np.median(times) / out.size * 1e9)


if __name__ == "__main__":
    {f.__name__: f for f in (matrix, table, variations, floor)}[sys.argv[1]](*sys.argv[2:])
