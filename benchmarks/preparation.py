"""Sample weights, gaps, hidden factors and an earlier study's variances, on real noise.

`smyth` under its model stands for limma. Every run in a row gets the same draws.
"""

import numpy as np
import pandas as pd

import shrinkcli
from benchmarks.pages import publish, table
from benchmarks.real_data import DATA, each, generator, load

DRAWS = 40
COMMON = {"group": "g", "threads": 1, "mean_method": "none"}
LIMMA = {"method": "smyth", "null": "model"}
COUNTS = ("yeast", "snf2", "pickrell")
# The samples of each data set that differ by nothing known.
ONE_CLASS = {
    "snf2": ("quality", "good"),
    "all": ("lineage", "B"),
    "golub": ("class", "ALL"),
    "bladder": ("cancer", "Cancer"),
    "pickrell": ("sex", "female"),
}
REAL_CONTRASTS = {
    "bladder": ("cancer", "Normal", "Cancer"),
    "yeast": ("strain", "WT", "Snf2"),
    "all": ("lineage", "B", "T"),
    "golub": ("class", "ALL", "AML"),
}
MOST_GENES = 8000


def drawn_from(rng, name, column, level, size):
    sheet = load(name)[1]
    return list(rng.choice(sheet.index[sheet[column] == level], size, replace=False))


def some_genes(name):
    matrix = load(name)[0]
    return matrix.iloc[:: -(-len(matrix) // MOST_GENES)]


def run(matrix, name, **options):
    """The first half of the samples against the second. `pair` matches them in order."""
    size = matrix.shape[1] // 2
    sheet = pd.DataFrame(
        {"g": np.repeat(["a", "b"], size), "pair": [f"p{at}" for at in range(size)] * 2},
        pd.Index(matrix.columns, name="sample"),
    )
    return shrinkcli.test(matrix, sheet, counts=name in COUNTS, **COMMON | options)


def with_effects(rng, matrix, name, share):
    """The matrix with normal effects in a share of the genes, and which genes those are.

    The effects shrink as the groups grow, so that about a third of them can be found.
    """
    size = matrix.shape[1] // 2
    changed = rng.random(len(matrix)) < share
    effect = (changed * rng.normal(0, np.sqrt(3 / size), len(matrix)))[:, None]
    values = matrix.to_numpy(copy=True)
    if name in COUNTS:  # thinning one side keeps them counts
        effect *= 1.5 if name == "pickrell" else 0.5
        values[:, :size] = rng.binomial(values[:, :size], np.exp(np.minimum(-effect, 0)))
        values[:, size:] = rng.binomial(values[:, size:], np.exp(np.minimum(effect, 0)))
    else:
        values[:, size:] += 3 * typical_sd(matrix) * effect
    return pd.DataFrame(values, matrix.index, matrix.columns), changed


def typical_sd(matrix):
    return float(matrix.std(axis=1).median())


def outcome(result, changed):
    """True calls, the false discovery proportion, and p < 0.05 among the unchanged genes."""
    called = (result["call"] != "none").to_numpy()
    false_share = (called & ~changed).sum() / max(called.sum(), 1)
    return (called & changed).sum(), false_share, level(result["p_value"][~changed])


def level(p_values):
    return (p_values.dropna() < 0.05).mean()


def calls(result):
    return int((result["call"] != "none").sum())


def with_fdp(values):
    return f"{values[0]:,.0f} ({100 * values[1]:.1f})"


def percent(share):
    return f"{100 * share:.1f}"


def real_contrast(name, size, runs, draws):
    """The mean calls of each run, and how often the last gives a warning of its factors."""
    (column, *levels), rng, found = REAL_CONTRASTS[name], generator(name, size), []
    for _ in range(draws):
        samples = [one for at in levels for one in drawn_from(rng, name, column, at, size)]
        results = [run(some_genes(name)[samples], name, **options) for options in runs]
        warned = any(
            "follow" in w and "tested" in w for w in results[-1].attrs["record"]["warnings"]
        )
        lost_most = calls(results[-1]) < calls(results[0]) / 2
        found.append([*map(calls, results), warned, lost_most and not warned])
    return np.mean(found, axis=0)


# Sample weights

WEIGHT_RUNS = {
    "limma": LIMMA,
    "default": {},
    "`reml`": {"sample_weights": "reml"},
    "`auto`": {"sample_weights": "auto"},
}


def weighted_splits(name, size, poor, paired, draws=DRAWS, runs=WEIGHT_RUNS):
    """The outcome of each run, and the last one's p < 0.05 where nothing has changed."""
    rng, found, levels = generator(name, size, poor, paired), [], []
    design = {"block": "pair"} if paired else {}
    for _ in range(draws):
        samples = drawn_from(rng, name, *ONE_CLASS[name], 2 * size)
        if poor and name == "snf2":
            samples[:1] = drawn_from(rng, name, "quality", "bad", 1)
        null = some_genes(name)[samples].copy()
        matrix, changed = with_effects(rng, null, name, 0.2)
        if poor and name != "snf2":
            noise = rng.normal(0, 2 * typical_sd(null), len(null))
            null.iloc[:, 0] += noise
            matrix.iloc[:, 0] += noise
        found.append([outcome(run(matrix, name, **design | o), changed) for o in runs.values()])
        levels.append(level(run(null, name, **design, sample_weights="auto")["p_value"]))
    return np.mean(found, axis=0), np.mean(levels)


WEIGHT_CASES = [
    ("snf2", 3, False, False, 200),  # its false discoveries vary the most from draw to draw
    ("snf2", 4, False, True, DRAWS),
    ("all", 3, False, False, DRAWS),
    ("all", 3, False, True, DRAWS),
    ("golub", 3, False, False, DRAWS),
    ("bladder", 5, False, False, DRAWS),
    ("snf2", 3, True, False, DRAWS),
    ("snf2", 4, True, False, DRAWS),
    ("snf2", 4, True, True, DRAWS),
    ("all", 3, True, False, DRAWS),
    ("all", 5, True, True, DRAWS),
]


def weights():
    rows = [
        [
            f"`{name}`, " + (f"{size} pairs" if paired else f"{size} v {size}"),
            "one" if poor else "",
            *map(with_fdp, found),
            percent(null_level),
        ]
        for (name, size, poor, paired, _), (found, null_level) in zip(
            WEIGHT_CASES, each(weighted_splits, WEIGHT_CASES), strict=True
        )
    ]
    header = ["Data", "Poor samples", *WEIGHT_RUNS, "`auto`: null p < 0.05"]
    publish("preparing.md", "weights", table(header, rows))

    runs = {}, {"sample_weights": "auto"}
    cells = [(name, size, runs, 30) for name, size in (("bladder", 5), ("yeast", 3), ("all", 5))]
    rows = [
        [f"`{name}`, {size} v {size}", f"{found[0]:,.0f}", f"{found[1]:,.0f}"]
        for (name, size, *_), found in zip(cells, each(real_contrast, cells), strict=True)
    ]
    publish("preparing.md", "weights-real", table(["Contrast", "default", "`auto`"], rows))


# Gaps

GAP_RUNS = {"limma": LIMMA, "default": {}, "`--gaps low`": {"gaps": "low"}}
SPIKES = {"none": 0, "r25": 1 / 25, "r12": 1 / 12, "r6": 1 / 6}
SPIKE_NAMES = {"none": "none", "r25": "1:25", "r12": "1:12", "r6": "1:6"}


def spiked(name):
    truth = pd.read_table(DATA / f"{name}.truth.tsv.gz", index_col=0).iloc[:, 0]
    return truth.reindex(load(name)[0].index).to_numpy() > 0


def levelled(name):
    """Each sample is shifted by its median over the unspiked proteins that have no gaps."""
    matrix, is_spiked = load(name)[0].drop(columns="peptides", errors="ignore"), spiked(name)
    steady = matrix[~is_spiked].dropna()
    return matrix - steady.sub(steady.mean(axis=1), axis=0).median(), is_spiked


def spike_levels(first, second, size, draws=100):
    """The outcome of each run; then how often the intervals of `--gaps low` cover the truth."""
    (matrix, changed), rng = levelled("lymphdia"), generator(first, second, size)
    true_effect = changed * np.log2(SPIKES[second] / SPIKES[first]) if SPIKES[first] else None
    found, coverage = [], []
    for _ in range(draws):
        samples = [
            s for at in (first, second) for s in drawn_from(rng, "lymphdia", "spike", at, size)
        ]
        results = [run(matrix[samples], "lymphdia", **options) for options in GAP_RUNS.values()]
        found.append([outcome(result, changed) for result in results])
        if true_effect is not None:
            low = results[-1]
            covers = (low["lower"] <= true_effect) & (true_effect <= low["upper"])
            noted, tested = low["note"].str.contains("filled"), low["p_value"].notna()
            coverage.append([covers[changed & tested & side].mean() for side in (noted, ~noted)])
    return np.mean(found, axis=0), np.mean(coverage, axis=0) if coverage else None


def gaps_without_change(kind, size, draws=DRAWS):
    """For each run: p < 0.05, and whether anything is called."""
    rng, found, proteins = generator(kind, size), [], levelled("lymphdia")[0]
    for draw in range(draws):
        design = {}
        if kind == "one spike level":
            spike = list(SPIKES)[draw % len(SPIKES)]
            matrix = proteins[drawn_from(rng, "lymphdia", "spike", spike, 2 * size)]
        elif kind == "20% at random":
            matrix = some_genes("golub")[drawn_from(rng, "golub", "class", "ALL", 2 * size)]
            matrix = matrix.mask(rng.random(matrix.shape) < 0.2)
        else:  # half of the pairs are a batch that lacks a fifth of the proteins
            matrix = proteins[drawn_from(rng, "lymphdia", "spike", "r12", 2 * size)]
            in_batch = np.tile(np.arange(size) < size // 2, 2)
            matrix = matrix.mask(np.outer(rng.random(len(matrix)) < 0.2, in_batch))
            design = {"block": "pair"}
        results = (run(matrix, "", **design | options) for options in GAP_RUNS.values())
        found.append([(level(result["p_value"]), calls(result) > 0) for result in results])
    return np.mean(found, axis=0)


def spiked_standards(first, second):
    generator()
    (matrix, changed), sheet = levelled("ups"), load("ups")[1]
    samples = [one for amol in (first, second) for one in sheet.index[sheet["amol"] == str(amol)]]
    called = (run(matrix[samples], "ups", **o)["call"] != "none" for o in GAP_RUNS.values())
    return [f"{(one & changed).sum()} / {(one & ~changed).sum()}" for one in called]


def gaps():
    cells = [("none", "r12", 4), ("r25", "r12", 8), ("r25", "r6", 4)]
    measured = each(spike_levels, cells)
    rows = [
        [
            f"{SPIKE_NAMES[first]} v {SPIKE_NAMES[second]}, {size} a side",
            *map(with_fdp, found),
            "" if coverage is None else " / ".join(f"{100 * share:.0f}" for share in coverage),
        ]
        for (first, second, size), (found, coverage) in zip(cells, measured, strict=True)
    ]
    rows.append(["Mean", *map(with_fdp, np.mean([found for found, _ in measured], axis=0)), ""])
    publish("preparing.md", "gaps", table(["`lymphdia`", *GAP_RUNS, "Coverage"], rows))

    cells = [
        ("one spike level", 3),
        ("one spike level", 8),
        ("20% at random", 3),
        ("20% at random", 8),
        ("following a blocked batch", 4),
    ]
    rows = [
        [kind, f"{size} v {size}", *(f"{percent(p)} / {100 * some:.0f}" for p, some in found)]
        for (kind, size), found in zip(cells, each(gaps_without_change, cells), strict=True)
    ]
    publish("preparing.md", "gaps-null", table(["Gaps", "", *GAP_RUNS], rows))

    amounts = (250, 2500), (500, 5000), (2500, 5000), (2500, 25000), (5000, 12500), (25000, 50000)
    rows = [["{:,} v {:,}".format(*two), *spiked_standards(*two)] for two in amounts]
    publish("preparing.md", "gaps-ups", table(["`ups`, amol", *GAP_RUNS], rows))


# Hidden factors

FACTOR_RUNS = {"limma": LIMMA, "default": {}, "`--hidden-factors auto`": {"hidden_factors": "auto"}}


def splits_with_factors(name, size, confounded, draws=DRAWS, runs=FACTOR_RUNS):
    """`confounded` adds a batch that holds 20% of one group and 80% of the other."""
    rng, found = generator(name, size, confounded, "factors"), []
    for _ in range(draws):
        null = some_genes(name)[drawn_from(rng, name, *ONE_CLASS[name], 2 * size)]
        matrix, changed = with_effects(rng, null, name, 0.1)
        if confounded:
            in_batch = np.r_[np.arange(size) < 0.2 * size, np.arange(size) < 0.8 * size]
            loading = (rng.random(len(null)) < 0.5) * rng.normal(0, 2 * typical_sd(null), len(null))
            matrix += np.outer(loading, in_batch)
        found.append([outcome(run(matrix, name, **options), changed) for options in runs.values()])
    return np.mean(found, axis=0)


def sex_genes(name):
    """For each run: genes on X or Y among the top 100, and among the calls / the other calls."""
    generator()
    truth = pd.read_table(DATA / f"{name}.truth.tsv.gz", index_col=0)
    for options in FACTOR_RUNS.values():
        options = COMMON | {"group": "sex", "counts": name in COUNTS} | options
        result = shrinkcli.test(*load(name), **options).sort_values("p_value", kind="stable")
        on_xy = truth["chromosome"].reindex(result["gene"]).isin(["X", "Y"]).to_numpy()
        called = (result["call"] != "none").to_numpy()
        yield f"{on_xy[:100].sum()}; {(called & on_xy).sum()} / {(called & ~on_xy).sum()}"


FACTOR_CASES = [
    *((name, 10, False) for name in ("all", "bladder", "snf2", "pickrell")),
    ("all", 10, True),
    *((name, size, False) for size in (7, 5, 3) for name in ("all", "snf2")),
]


def factors():
    rows = [
        [f"`{name}`, {size} v {size}" + (", a batch added" if batch else ""), *map(with_fdp, found)]
        for (name, size, batch), found in zip(
            FACTOR_CASES, each(splits_with_factors, FACTOR_CASES), strict=True
        )
    ]
    publish("preparing.md", "factors", table(["Data", *FACTOR_RUNS], rows))

    rows = [[f"`{name}`", *sex_genes(name)] for name in ("pickrell", "sexbatch")]
    publish("preparing.md", "factors-sex", table(["Data", *FACTOR_RUNS], rows))

    runs = {}, {"hidden_factors": "auto"}
    sizes = {"bladder": 8, "yeast": 10, "all": 10, "golub": 10}
    cells = [(name, size, runs, 30) for name, size in sizes.items()]
    rows = [
        [f"`{name}`, {size} v {size}", f"{plain:,.0f}", f"{adjusted:,.0f}"]
        + [f"{100 * share:.0f}" for share in shares]
        for (name, size, *_), (plain, adjusted, *shares) in zip(
            cells, each(real_contrast, cells), strict=True
        )
    ]
    header = ["Contrast", "default", "`--hidden-factors auto`", "Warned", "Lost half, unwarned"]
    publish("preparing.md", "factors-real", table(header, rows))


# Zeros among counts


def splits_with_zeros(size, share, draws=30):
    """True calls, the false discovery proportion, and all calls."""
    rng, found = generator(size, share), []
    for _ in range(draws):
        null = some_genes("snf2")[drawn_from(rng, "snf2", *ONE_CLASS["snf2"], 2 * size)]
        matrix, changed = with_effects(rng, null, "snf2", 0.1)
        result = run(matrix * (rng.random(matrix.shape) >= share), "snf2")
        found.append([*outcome(result, changed)[:2], calls(result)])
    return np.mean(found, axis=0)


def zeros():
    shares, rows = (0, 0.02, 0.05, 0.2, 0.4), []
    for size in (2, 3):
        found = each(splits_with_zeros, [(size, share) for share in shares])
        cells = (f"{true:.0f} / {total - true:.0f} ({100 * fdp:.0f})" for true, fdp, total in found)
        rows.append([f"{size} v {size}", *cells])
    publish("preparing.md", "zeros", table(["Zeros", *(f"{s:.0%}" for s in shares)], rows))


# An earlier study's variances

EARLIER_SAMPLES = 12


def with_earlier_study(name, size, draws=DRAWS):
    """Other samples of the same class stand for the earlier study."""
    rng, found = generator(name, size, "earlier"), []
    for _ in range(draws):
        samples = drawn_from(rng, name, *ONE_CLASS[name], EARLIER_SAMPLES + 2 * size)
        earlier = run(some_genes(name)[samples[:EARLIER_SAMPLES]], name, null="model")
        matrix, changed = with_effects(rng, some_genes(name)[samples[EARLIER_SAMPLES:]], name, 0.1)
        recipe = {"annotate": earlier[["gene", "variance"]], "trend_on": "variance"}
        found.append([outcome(run(matrix, name, **options), changed) for options in ({}, recipe)])
    return np.mean(found, axis=0)


def earlier_study():
    names = "all", "golub", "bladder", "snf2"
    found = {size: each(with_earlier_study, [(name, size) for name in names]) for size in (2, 3)}
    rows = [
        [f"`{name}`", *(with_fdp(one) for size in found for one in found[size][at])]
        for at, name in enumerate(names)
    ]
    header = ["Data", "2 v 2", "with the earlier study", "3 v 3", "with the earlier study"]
    publish("choosing.md", "earlier", table(header, rows))


def preparation():
    for part in (weights, gaps, factors, zeros, earlier_study):
        part()


if __name__ == "__main__":
    preparation()
