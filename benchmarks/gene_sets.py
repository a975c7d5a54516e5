"""The gene-set tests on real noise, beside limma's `camera` and `fry` on the same draws."""

import resource
import subprocess
import sys
import tempfile
import warnings
from functools import cache
from itertools import product
from pathlib import Path
from unittest import mock

import numpy as np
import pandas as pd
from scipy import stats

import shrinkcli
from benchmarks.pages import ROOT, publish, table
from benchmarks.real_data import DATA, generator, load, members
from shrinkcli.gene_sets import standardising

PAGE = "gene-sets.md"
DRAWS = 60
DRAWS_OF_WHOLE = 30
SIZES = (3, 6)
# The class of each data set that is split at random.
CLASSES = {
    "p53": ("class", "MUT"),
    "armstrong": ("class", "ALL"),
    "tbhiv": ("class", "hiv_only"),
    "flu": ("hours", "0"),
}
COUNTS = ("tbhiv",)
COLLECTIONS = ("hallmark", "reactome")
REACTOME_SETS, CHANGED_SETS, SCATTERED_SHARE = 220, 5, 0.1
METHODS = {
    "p_value": "`p_value`",
    "p_mixed": "`p_mixed`",
    "no_curve": "`p_value`, without the curve in abundance",
    "camera": "`camera`",
    "camera_estimated": "`camera`, `inter.gene.cor=NA`",
    "fry": "`fry`",
}
HEADER = ["design", "test", "null: p < .05", "any call", "scattered: p < .05", "any call"]
# The set tests do not depend on how the genes' own p-values are found.
QUICKLY = {"threads": 1, "mean_method": "none", "method": "smyth", "null": "model"}


@cache
def collection(name):
    lines = (DATA / f"{name}.gmt").read_text("utf-8").splitlines()
    return {fields[0]: fields[2:] for fields in (line.split("\t") for line in lines)}


def measured_sets(name, genes):
    genes = set(genes)
    sets = {title: sorted(genes.intersection(own)) for title, own in collection(name).items()}
    return {title: own for title, own in sets.items() if 10 <= len(own) <= 500}


def planted_effects(scenario, genes, sets, rng):
    """Each gene's direction of change, or 0; and the sets that were changed."""
    direction, changed = pd.Series(0.0, genes), []
    if scenario == "scattered":
        moved = rng.choice(genes, int(SCATTERED_SHARE * len(genes)), replace=False)
        direction[moved] = rng.choice([-1, 1], moved.size)
    elif scenario != "null":
        changed = rng.choice(list(sets), CHANGED_SETS, replace=False).tolist()
        for title in changed:
            moved = rng.choice(sets[title], len(sets[title]) // 2, replace=False)
            direction[moved] = rng.choice([-1, 1], moved.size if scenario == "both ways" else None)
    return direction.to_numpy(), changed


def with_effects(values, effect, are_counts, rng):
    """The second half of the samples gains `effect`. Counts are thinned in the lower group."""
    is_second = np.arange(values.shape[1]) >= values.shape[1] // 2
    if not are_counts:
        return values + np.outer(effect, is_second)
    is_lower = (effect[:, None] < 0) == is_second
    return rng.binomial(values.astype(np.int64), 2.0 ** -(np.abs(effect)[:, None] * is_lower))


def our_p_values(values, genes, sets, are_counts):
    samples = [f"s{at}" for at in range(values.shape[1])]
    sheet = pd.DataFrame({"sample": samples, "group": np.repeat(["a", "b"], len(samples) // 2)})
    matrix = pd.DataFrame(values, genes, samples)
    result = shrinkcli.test(matrix, sheet, group="group", sets=sets, counts=are_counts, **QUICKLY)
    return pd.DataFrame(result.attrs["sets"]).set_index("set")[["p_value", "p_mixed"]]


def limma_p_values(matrices, genes, sets, are_counts):
    """A table for each matrix, from one run of R."""
    pairs = "".join(f"{title}\t{gene}\n" for title, own in sets.items() for gene in own)
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        (folder / "genes.txt").write_text("\n".join(genes) + "\n", "utf-8")
        (folder / "sets.tsv").write_text("set\tgene\n" + pairs, "utf-8")
        np.array(matrices, dtype=np.float64).tofile(folder / "draws.bin")
        script = ROOT / "benchmarks" / "peers" / "gene_sets.R"
        kind = "counts" if are_counts else "logs"
        subprocess.run(["Rscript", script, folder, str(matrices[0].shape[1]), kind], check=True)
        found = pd.read_table(folder / "p_values.tsv", index_col="set", quoting=3)
    return [part.drop(columns="draw") for _, part in found.groupby("draw")]


def outcomes(p_values, changed):
    """For each method that gave p-values: their share under 0.05, any call, and the power."""
    for method, column in p_values.items():
        column = column.dropna()
        if column.size:
            called = column.index[stats.false_discovery_control(column) <= 0.05]
            power = np.isin(changed, called).mean() if changed else np.nan
            small = (column < 0.05).mean()
            yield {"method": method, "small": small, "any": called.size > 0, "power": power}


def splits(name, size, scenario, draws, whole=False):
    """With `whole`, all of Reactome is tested, and limma is not run."""
    (matrix, sheet), rng = load(name), generator("gene sets", name, size, scenario, whole)
    pool, are_counts = matrix[members(sheet, *CLASSES[name])], name in COUNTS
    logs = pool
    if are_counts:
        pool = pool[pool.median(axis=1) >= 5]
        logs = np.log2((pool + 0.5) / pool.sum())
    genes, sd = pool.index.tolist(), logs.std(axis=1).to_numpy()
    sets, reactome = (measured_sets(title, genes) for title in COLLECTIONS)
    chosen = reactome if whole else rng.choice(list(reactome), REACTOME_SETS, replace=False)
    sets |= {str(title): reactome[title] for title in chosen}

    matrices, truths = [], []
    for _ in range(draws):
        drawn = pool[rng.choice(pool.columns, 2 * size, replace=False)].to_numpy()
        direction, changed = planted_effects(scenario, genes, sets, rng)
        effect = direction * 1.5 * np.sqrt(3 / size) * sd
        matrices.append(with_effects(drawn, effect, are_counts, rng))
        truths.append(changed)
    found = [our_p_values(values, genes, sets, are_counts) for values in matrices]
    if scenario == "one way":
        with mock.patch.object(standardising, "LEAST_GENES_FOR_CURVE", np.inf):
            for own, values in zip(found, matrices, strict=True):
                own["no_curve"] = our_p_values(values, genes, sets, are_counts)["p_value"]
    if not whole:
        theirs = limma_p_values(matrices, genes, sets, are_counts)
        found = [pd.concat(pair, axis=1) for pair in zip(found, theirs, strict=True)]
    rows = [row for pair in zip(found, truths, strict=True) for row in outcomes(*pair)]
    return pd.DataFrame(rows).assign(data=name, size=size, scenario=scenario)


def percent(results, measure, scenario, digits=0):
    """The mean over all draws, and in brackets the worst data set's."""
    own = results[results["scenario"] == scenario]
    if own.empty:
        return "not run"
    by_data = own.groupby("data")[measure].mean() * 100
    worst = by_data.min() if measure == "power" else by_data.max()
    return f"{by_data.mean():.{digits}f} ({worst:.{digits}f})"


def error_rates(results):
    return [
        percent(results, measure, scenario, digits)
        for scenario in ("null", "scattered")
        for measure, digits in (("small", 1), ("any", 0))
    ]


def rows_by_method(results):
    for size, (method, label) in product(sorted(set(results["size"])), METHODS.items()):
        own = results[(results["size"] == size) & (results["method"] == method)]
        if not own.empty:
            yield [f"{size} v {size}", label], own


def publish_splits(draws=DRAWS):
    cells = list(product(CLASSES, SIZES, ("null", "scattered", "one way")))
    cells += product(CLASSES, SIZES[-1:], ["both ways"])
    results = pd.concat(splits(*cell, draws) for cell in cells)
    rows = [
        [*start, *error_rates(own), *(percent(own, "power", s) for s in ("one way", "both ways"))]
        for start, own in rows_by_method(results[results["method"] != "no_curve"])
    ]
    publish(PAGE, "set-splits", table([*HEADER, "power: one way", "both ways"], rows))

    changed = results[results["scenario"] == "one way"]
    rows = [
        [*start, *(f"{100 * own.loc[own['data'] == name, 'power'].mean():.0f}" for name in CLASSES)]
        for start, own in rows_by_method(changed[changed["method"] != "p_mixed"])
    ]
    publish(PAGE, "set-power", table([*HEADER[:2], *(f"`{name}`" for name in CLASSES)], rows))


def publish_whole_collections(draws=DRAWS_OF_WHOLE):
    cells = product(CLASSES, (2, *SIZES), ("null", "scattered"))
    results = pd.concat(splits(*cell, draws, whole=True) for cell in cells)
    rows = [[*start, *error_rates(own)] for start, own in rows_by_method(results)]
    publish(PAGE, "set-whole", table(HEADER, rows))


def publish_true_sets():
    studies = {
        "p53": ({"group": "class", "contrast": ("WT", "MUT")}, ["P53_PATHWAY"]),
        "flu": (
            {"group": "condition", "contrast": ("sx", "asx"), "keep": ("hours", "77")},
            ["INTERFERON_ALPHA_RESPONSE", "INTERFERON_GAMMA_RESPONSE"],
        ),
    }
    rows = []
    for name, (options, true_sets) in studies.items():
        result = shrinkcli.test(*load(name), sets=DATA / "hallmark.gmt", **options, **QUICKLY)
        sets = pd.DataFrame(result.attrs["sets"]).set_index("set")
        for title in (f"HALLMARK_{title}" for title in true_sets):
            cells = [
                f"{sets[p].rank()[title]:.0f} of {len(sets)}, at {sets.loc[title, adjusted]:.2g}"
                for p, adjusted in (("p_value", "p_adjusted"), ("p_mixed", "p_mixed_adjusted"))
            ]
            rows.append([f"`{name}`", title, *cells])
    publish(PAGE, "set-truths", table(["data", "true set", "by `p_value`", "by `p_mixed`"], rows))


def processor_seconds(command):
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    subprocess.run(command, check=True, capture_output=True)
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime


def publish_time(repeats=5):
    """Of the whole command on 20,000 genes, among them all of Reactome's, × 40 samples."""
    rng = generator("gene sets", "time")
    genes = sorted({gene for own in collection("reactome").values() for gene in own})
    genes += [f"OTHER{at}" for at in range(20_000 - len(genes))]
    samples = [f"s{at}" for at in range(40)]
    values = rng.normal(rng.uniform(4, 12, (len(genes), 1)), 0.5, (len(genes), len(samples)))
    with tempfile.TemporaryDirectory() as name:
        matrix, sheet, output, sets = (Path(name) / f"{stem}.tsv" for stem in "abcd")
        pd.DataFrame(values, genes, samples).round(4).to_csv(matrix, sep="\t", index_label="gene")
        pd.DataFrame({"sample": samples, "group": ["a", "b"] * 20}).to_csv(sheet, index=False)
        plain = [sys.executable, "-m", "shrinkcli", "test", matrix, "--samples", sheet]
        plain += ["--group", "group", "--threads", "1", "-o", output]
        with_sets = [*plain, "--sets", DATA / "reactome.gmt", "--sets-output", sets]
        times = [list(map(processor_seconds, (plain, with_sets))) for _ in range(repeats)]
        tested = len(pd.read_table(sets))
    without, both = np.median(times, axis=0)
    row = [f"{without:.2f} s", f"{both:.2f} s", f"{both - without:.2f} s"]
    header = ["without sets", f"with Reactome ({tested:,} sets tested)", "added"]
    publish(PAGE, "set-time", table(header, [row]))


def main():
    warnings.simplefilter("ignore", shrinkcli.ShrinkWarning)
    publish_true_sets()
    publish_time()
    publish_splits()
    publish_whole_collections()


if __name__ == "__main__":
    main()
