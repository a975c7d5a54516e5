"""How often the smallest designs call genes among replicates of one yeast strain."""

import numpy as np
import pandas as pd

import shrinkcli
from benchmarks.pages import publish, table
from benchmarks.real_data import generator, load

# Each sample's group and pair, and the error df that this leaves.
DESIGNS = {
    "2 pairs": ("abab", "ppqq", 1),
    "2 v 1": ("aab", None, 1),
    "2 v 2": ("aabb", None, 2),
    "3 pairs": ("ababab", "ppqqrr", 2),
}
RUNS = {"default": {}, "limma-voom": {"method": "smyth", "null": "model"}}


def shares_called(groups, pairs, draws):
    """Draws × runs: the share of genes that are called, all of them falsely."""
    (counts, known), rng = load("snf2"), generator(groups, pairs)
    good, shares = known.index[known["quality"] == "good"], []
    common = {"group": "g", "block": pairs and "pair", "counts": True, "mean_method": "none"}
    for _ in range(draws):
        drawn = pd.Index(rng.choice(good, len(groups), replace=False), name="sample")
        sheet = pd.DataFrame({"g": list(groups), "pair": pairs and list(pairs)}, drawn)
        results = (
            shrinkcli.test(counts[drawn], sheet, threads=1, **common | run) for run in RUNS.values()
        )
        shares.append([(r["p_adjusted"].dropna() <= 0.05).mean() for r in results])
    return np.array(shares)


def few_df(draws=100):
    rows = []
    for name, (groups, pairs, df) in DESIGNS.items():
        shares = shares_called(groups, pairs, draws).T
        rows.append([name, df, *(f"{(run > 0).mean():.0%} / {run.max():.0%}" for run in shares)])
    publish("designs.md", "few-df", table(["Design", "df", *RUNS], rows))
