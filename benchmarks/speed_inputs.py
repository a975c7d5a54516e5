"""Makes the inputs of benchmarks/speed.py, each in a process of its own."""

import sys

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


def variances(genes, prior):
    if prior == "two-point":
        return RNG.choice([0.25, 4], genes)
    return 1 / RNG.gamma(3, 1, genes)


def matrix(genes, samples, path, kind="float64", prior="inverse-gamma"):
    genes, samples = int(genes), int(samples)
    values = RNG.standard_normal((samples, genes), dtype=kind.replace("counts", "float64")).T
    values *= np.sqrt(variances(genes, prior))[:, None]
    values[: genes // 10, ::2] += 0.5
    if kind == "counts":
        values = RNG.poisson(np.exp(values / 3 + RNG.normal(4, 2, (genes, 1))))
    columns = names("S", samples, "sample")
    write(pd.DataFrame(values, names("g", genes, "gene"), columns, copy=False), path)
    write(pd.DataFrame({"lineage": np.resize(["B", "T"], samples)}, columns), f"{path}.sheet.tsv")


def gapped(genes, samples, path):
    """A matrix that lacks the lowest twentieth of its values."""
    matrix(genes, samples, path)
    values = pd.read_parquet(path) + RNG.normal(0, 2, (int(genes), 1))
    write(values.mask(values < np.quantile(values, 0.05)), path)


def table(genes, path, prior="inverse-gamma"):
    genes = int(genes)
    true = variances(genes, prior)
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
    sheet["seventh"] = np.arange(len(sheet)) % 7
    write(sheet, "s.tsv")


def levels(genes):
    """400 samples with nested and crossed random factors, whole and with gaps."""
    genes, sample = int(genes), np.arange(400)
    codes = {"subject": sample // 4, "site": sample // 8}
    codes |= {"plate": RNG.permutation(sample) % 10, "day": RNG.permutation(sample) % 100}
    sheet = pd.DataFrame(codes | {"lineage": sample // 4 % 2}, names("S", 400, "sample"))
    values = RNG.standard_normal((genes, 400))
    for code in codes.values():
        values += RNG.normal(0, RNG.exponential(0.5, (genes, 1)), (genes, 100))[:, code]
    frame = pd.DataFrame(values, names("g", genes, "gene"), sheet.index)
    write(frame, "levels.parquet")
    write(frame.mask(RNG.random(values.shape) < 0.1), "level-gaps.parquet")
    write(sheet, "levels.sheet.tsv")


if __name__ == "__main__":
    {f.__name__: f for f in (matrix, gapped, table, variations, levels)}[sys.argv[1]](*sys.argv[2:])
