"""Whole-process times and memory, as ratios to peers in the same run.

    python -m benchmarks.speed [PART...]

Needs the reference folder (see CONTRIBUTING.md), and R with limma, edgeR, multtest and
data.table. This process stays small and makes its inputs in others: a child starts with its
parent's peak.
"""

import gzip
import json
import os
import platform
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from benchmarks.pages import ROOT, publish, table
from shrinkcli.estimators.registry import BUILT_IN

REFERENCE = Path(os.environ.get("SHRINKCLI_REFERENCE", ROOT.parent / "shared")).resolve()
SHEET = REFERENCE / "data" / "all.samples.tsv"
SHRINKCLI = Path(sys.executable).with_name("shrinkcli")
PEERS = ROOT / "benchmarks" / "peers"
PAGE = "benchmarks.md"


def once(command):
    """Seconds and peak megabytes."""
    start = time.perf_counter()
    process = subprocess.Popen(list(map(str, command)), stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise SystemExit(f"Failed: {' '.join(map(str, command))}")
    return time.perf_counter() - start, usage.ru_maxrss / (
        1e6 if sys.platform == "darwin" else 976.6
    )


def unpack(name):
    with gzip.open(SHEET.with_name(f"{name}.tsv.gz")) as packed, open(f"{name}.tsv", "wb") as plain:
        shutil.copyfileobj(packed, plain)


def race(commands, rounds):
    """Each command's median seconds and largest memory. They take turns, so noise hits all."""
    runs = [[once(command) for command in commands.values()] for _ in range(rounds)]
    return {
        name: (statistics.median(r[at][0] for r in runs), max(r[at][1] for r in runs))
        for at, name in enumerate(commands)
    }


def ours(matrix, *flags, sheet=SHEET, group="lineage", output="out.tsv"):
    return [SHRINKCLI, "test", matrix, "--samples", sheet, "--group", group, "-qo", output, *flags]


def make(*arguments):
    helper("speed_inputs", *arguments)


def helper(module, *arguments):
    command = [sys.executable, "-m", f"benchmarks.{module}", *map(str, arguments)]
    environment = os.environ | {"PYTHONPATH": str(ROOT), "OPENBLAS_NUM_THREADS": "1"}
    return subprocess.run(command, check=True, env=environment, stdout=subprocess.PIPE).stdout


def publish_ratios(name, results, base):
    rows = [
        [label, f"{seconds:.2f}", f"{seconds / results[base][0]:.2f}", f"{megabytes:.0f}"]
        for label, (seconds, megabytes) in results.items()
    ]
    publish(PAGE, name, table(["Run", "Seconds", f"× {base}", "Peak MB"], rows))


def everyday():
    def limma(matrix, sheet):
        return ["Rscript", REFERENCE / "bench" / "limma.R", matrix, sheet, "lineage", "out.tsv"]

    def of_table(prior, genes=20_000):
        make("table", genes, name := f"{genes}-{prior}.tsv", prior)
        peer = ["Rscript", PEERS / "table.R", name, "out.tsv"]
        return [SHRINKCLI, "test", name, "-qo", "out.tsv"], peer

    def of_matrix(samples, prior, genes=20_000):
        make("matrix", genes, samples, name := f"{genes}x{samples}.tsv", "float64", prior)
        return ours(name, sheet=f"{name}.sheet.tsv"), limma(name, f"{name}.sheet.tsv")

    unpack("airway")
    airway = "airway.tsv", SHEET.with_name("airway.samples.tsv")
    counts = ["--counts", "--block=cell", "--contrast", "treated", "control"]
    on_all = limma("all.tsv", SHEET)
    jobs = {
        "A gene table of 20,000 rows": of_table("inverse-gamma"),
        "The same, with variances of two sizes": of_table("two-point"),
        "20,000 genes, 8 v 8, variances of two sizes": of_matrix(16, "two-point"),
        "20,000 genes, 3 v 3": of_matrix(6, "inverse-gamma"),
        "60,000 genes, 3 v 3": of_matrix(6, "inverse-gamma", 60_000),
        "A gene table of 60,000 rows": of_table("inverse-gamma", 60_000),
        "`all`, 1,000 permutations": (ours("all.tsv"), on_all),
        "`airway` from counts, against edgeR with voom": (
            ours(airway[0], *counts, sheet=airway[1], group="dex"),
            ["Rscript", PEERS / "voom.R", *airway, "~dex + cell", "out.tsv"],
        ),
        "`all`, 10,000 permutations": (ours("all.tsv", "--permutations", 10_000), on_all),
        "`all`, with `--report`": (ours("all.tsv", "--report", "out.html"), on_all),
    }
    rows = []
    for label, (own, peer) in jobs.items():
        once([*own, "--record", "run.json"])
        method = json.loads(Path("run.json").read_text())["analyses"][0]["method"]["resolved"]
        found = race({"all": own, "one": [*own, "--threads=1"], "peer": peer}, 15)
        (both, peak), (one, _), (base, base_peak) = found.values()
        figures = f"{base:.2f}", f"{both / base:.2f}", f"{one / base:.2f}"
        rows.append([label, f"`{method.partition(':')[0]}`", *figures, f"{peak / base_peak:.1f}"])
    header = ["Job", "`auto` picks", "limma, seconds", "× limma", "On one thread", "Memory × limma"]
    publish(PAGE, "everyday", table(header, rows))


def large_jobs():
    """Each beside its floor: Arrow reading the input, and writing a table of the result's size."""
    jobs = {
        "850,000 × 24": (850_000, 24, "float64"),
        "200,000 × 8": (200_000, 8, "float64"),
        "20,000 × 500": (20_000, 500, "float64"),
        "Counts, 30,000 × 200, against edgeR with voom": (30_000, 200, "counts"),
    }
    rows = []
    for label, (genes, samples, kind) in jobs.items():
        make("matrix", genes, samples, name := "large.tsv", kind)
        sheet = f"{name}.sheet.tsv"
        own = ours(name, sheet=sheet)
        peer = ["Rscript", REFERENCE / "bench" / "limma.R", name, sheet, "lineage", "out.tsv"]
        if kind == "counts":
            own.append("--counts")
            peer = ["Rscript", PEERS / "voom.R", name, sheet, "~lineage", "out.tsv"]
        floor = [sys.executable, PEERS / "floor.py", name, "out.tsv"]
        found = race({"ours": own, "floor": floor, "peer": peer}, 5)
        (seconds, peak), (least, _), (base, base_peak) = found.values()
        ratios = (f"{ratio:.2f}" for ratio in (seconds / base, least / base, peak / base_peak))
        rows.append([label, f"{base:.1f}", *ratios])
    header = ["Job", "limma, seconds", "× limma", "Floor × limma", "Memory × limma"]
    publish(PAGE, "large-jobs", table(header, rows))


def preparations():
    """On `all`, with a tenth of its values missing for --gaps; then on ten times the genes."""
    make("variations", "all.tsv", SHEET)
    for genes in (20_000, 200_000):
        make("gapped", genes, 40, f"{genes}.parquet")
    rows, base = [], None
    for flag in (
        "--normalize=none",
        "--sample-weights=auto",
        "--gaps=low",
        "--hidden-factors=auto",
    ):
        commands = {"all": ours("gaps.tsv" if "gaps" in flag else "all.tsv", flag)}
        for name in ("20000.parquet", "200000.parquet"):
            commands[name] = ours(name, flag, sheet=f"{name}.sheet.tsv")
        on_all, fewer, more = (seconds for seconds, _ in race(commands, 3).values())
        label = f"`{flag.replace('=', ' ')}`" if base else "none"
        base = base or on_all
        rows.append([label, f"{on_all:.2f}", f"{on_all / base:.2f}", f"{more / fewer:.1f}"])
    header = ["Preparation", "Seconds on `all`", "× none", "200,000 genes × 20,000"]
    publish(PAGE, "preparations", table(header, rows))


def peers():
    multtest = ["Rscript", REFERENCE / "bench" / "multtest.R", "all.tsv", SHEET, "lineage"]
    commands = {
        "multtest": [*multtest, 1000, "out.tsv"],
        "`--adjust maxt`": ours("all.tsv", "--adjust=maxt"),
        "the default, 100,000 permutations": ours("all.tsv", "--permutations", 100_000),
    }
    publish_ratios("peers", race(commands, 1), "multtest")
    numpy = [sys.executable, "-c", "import numpy"]
    start_up = race({"`import numpy`": numpy, "`--help`": [SHRINKCLI, "--help"]}, 15)
    publish_ratios("help", start_up, "`import numpy`")


def threads():
    costs, rows = json.loads(helper("kernel", "all.tsv", SHEET)), []
    for label, cost in costs.items():
        rows.append([label, f"{cost:.2f}", f"{cost / next(iter(costs.values())):.2f}"])
    publish(PAGE, "threads", table(["", "ns per statistic", "× the first row"], rows))


def designs():
    make("variations", "all.tsv", SHEET)
    seven = {"sheet": "s.tsv", "group": "seventh"}
    commands = {
        "two groups": ours("all.tsv"),
        "a block and a covariate": ours("all.tsv", "--block=sex", "--covariate=age", sheet="s.tsv"),
        "10% missing": ours("gaps.tsv"),
        "one random factor": ours("all.tsv", "--random=subject", sheet="s.tsv"),
        "a random factor, unbalanced": ours("all.tsv", "--random=uneven", sheet="s.tsv"),
        "7 groups, one contrast": ours("all.tsv", "--contrast", "1", "0", **seven),
        "7 groups, all 21 pairs": ours("all.tsv", "--all-pairs", **seven),
    }
    for method in ("f1", "f-ebv", "npmle", "mixture"):
        commands[f"`--method {method}`"] = ours("all.tsv", "--method", method)
    publish_ratios("designs", race(commands, 5), "two groups")


def random_factors():
    def run(matrix, *factors):
        flags = (f"--random={factor}" for factor in factors)
        return ours(matrix, *flags, sheet="levels.sheet.tsv")

    make("levels", 10_000)
    commands = {
        "100 subjects": run("levels.parquet", "subject"),
        "100 subjects in 50 sites": run("levels.parquet", "subject", "site"),
        "100 subjects × 10 plates": run("levels.parquet", "subject", "plate"),
        "100 subjects × 100 days": run("levels.parquet", "subject", "day"),
        "100 subjects, 10% missing": run("level-gaps.parquet", "subject"),
        "100 subjects × 100 days, 10% missing": run("level-gaps.parquet", "subject", "day"),
    }
    publish_ratios("random", race(commands, 1), "100 subjects")


def scaling():
    def run(genes, samples, permutations):
        make("matrix", genes, samples, name := f"{genes}x{samples}.tsv")
        return ours(name, "--permutations", permutations, sheet=f"{name}.sheet.tsv")

    commands = {
        "20,000 × 40": run(20_000, 40, 1000),
        "10 × the genes": run(200_000, 40, 1000),
        "10 × the samples": run(20_000, 400, 1000),
        "10 × the permutations": run(20_000, 40, 10_000),
    }
    publish_ratios("scaling", race(commands, 3), "20,000 × 40")


def estimate():
    sizes = (100_000, 1_000_000)
    for size in sizes:
        make("table", size, f"{size}.tsv")
    rows = []
    for method in (m for m in BUILT_IN if m.kind != "heterogeneity" and m.name != "auto"):
        flags = ["--method", method.name, "--mean-method", "none"]
        flags = ["--mean-method", method.name] if method.kind == "mean" else flags
        runs = {n: [SHRINKCLI, "estimate", f"{n}.tsv", "-qo", "out.tsv", *flags] for n in sizes}
        (small, _), (large, _) = race(runs, 1).values()
        rows.append([f"`{method.name}`", f"{small:.2f}", f"{large:.2f}", f"{large / small:.1f}"])
    publish(PAGE, "estimate", table(["Method", "100,000 genes", "1,000,000", "Ratio"], rows))


def large():
    rows = []
    for label, genes, samples, kind, size, flags in (
        ("850,000 × 200, float64", 850_000, 200, "float64", 8, []),
        ("850,000 × 200, float32", 850_000, 200, "float32", 4, []),
        ("60,000 × 500, `--counts`", 60_000, 500, "counts", 8, ["--counts"]),
    ):
        make("matrix", genes, samples, name := "large.parquet", kind)
        seconds, peak = once(ours(name, *flags, sheet=f"{name}.sheet.tsv", output="o.parquet"))
        matrix = genes * samples * size / 1e6
        rows.append(
            [label, f"{matrix:.0f}", f"{peak:.0f}", f"{peak / matrix:.2f}", f"{seconds:.0f}"]
        )
    publish(PAGE, "large", table(["Matrix", "Its MB", "Peak MB", "Ratio", "Seconds"], rows))


def meta():
    from benchmarks.meta import measure

    found = measure()
    keys = ("shrinkcli_seconds", "metafor_seconds_scaled", "speedup")
    row = [f"{found[key]:.1f}" if key in found else "needs metafor" for key in keys]
    publish(PAGE, "meta", table(["`meta`, seconds", "metafor, seconds", "Speed-up"], [row]))


def main(names):
    if not SHEET.exists():
        raise SystemExit(f"{SHEET} is absent. CONTRIBUTING.md describes the reference folder.")
    every = [everyday, large_jobs, preparations, peers, threads, designs, random_factors]
    every += [scaling, estimate, large, meta]
    parts = {part.__name__: part for part in every}
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        unpack("all")
        for name in names or parts:
            parts[name]()
        os.chdir(ROOT)
    machine = f"{os.cpu_count()} cores, {platform.machine()}, Python {platform.python_version()}"
    publish(PAGE, "machine", f"Measured on {machine}.")


if __name__ == "__main__":
    main(sys.argv[1:])
