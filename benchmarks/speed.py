"""Whole-process times and memory, as ratios to peers in the same run.

    python -m benchmarks.speed [peers] [threads] [designs] [scaling] [estimate] [large] [meta]

Needs the reference folder (see docs/architecture.md), and R with limma, multtest and data.table.
This process stays small and makes its inputs in others: a child starts with its parent's peak.
"""

import gzip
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
    command = [sys.executable, "-m", "benchmarks.speed_inputs", *map(str, arguments)]
    environment = os.environ | {"PYTHONPATH": str(ROOT), "OPENBLAS_NUM_THREADS": "1"}
    return subprocess.run(command, check=True, env=environment, stdout=subprocess.PIPE).stdout


def publish_ratios(name, results, base):
    rows = [
        [label, f"{seconds:.2f}", f"{seconds / results[base][0]:.2f}", f"{megabytes:.0f}"]
        for label, (seconds, megabytes) in results.items()
    ]
    publish(PAGE, name, table(["Run", "Seconds", f"× {base}", "Peak MB"], rows))


def peers():
    bench, files = REFERENCE / "bench", ["all.tsv", SHEET, "lineage"]
    results = race(
        {
            "limma": ["Rscript", bench / "limma.R", *files, "out.tsv"],
            "`test`, 1,000 permutations": ours("all.tsv"),
            "`test --method smyth --null model`": ours("all.tsv", "--method=smyth", "--null=model"),
        },
        15,
    )
    slow = {
        "`test`, 100,000 permutations": ours("all.tsv", "--permutations", 100_000),
        "multtest, 1,000 permutations": ["Rscript", bench / "multtest.R", *files, 1000, "out.tsv"],
    }
    publish_ratios("peers", results | race(slow, 1), "limma")
    numpy = [sys.executable, "-c", "import numpy"]
    start_up = race({"`import numpy`": numpy, "`--help`": [SHRINKCLI, "--help"]}, 15)
    publish_ratios("help", start_up, "`import numpy`")


def threads():
    def run(count, permutations):
        return ours("all.tsv", "--threads", count, "--permutations", permutations)

    results = race({(n, p): run(n, p) for n in (1, 2) for p in (128, 20_000)}, 5)
    rows = []
    for count in (1, 2):
        seconds = results[count, 20_000][0]
        per_statistic = (seconds - results[count, 128][0]) / (12_625 * (20_000 - 128)) * 1e9
        speed_up = results[1, 20_000][0] / seconds
        rows.append([count, f"{seconds:.2f}", f"{speed_up:.2f}", f"{per_statistic:.1f}"])
    rows.append(["1, the matrix product alone", "", "", f"{float(make('floor')):.1f}"])
    publish(PAGE, "threads", table(["Threads", "Seconds", "Speed-up", "ns per statistic"], rows))


def designs():
    make("variations", "all.tsv", SHEET)
    commands = {
        "two groups": ours("all.tsv"),
        "a block and a covariate": ours("all.tsv", "--block=sex", "--covariate=age", sheet="s.tsv"),
        "10% missing": ours("gaps.tsv"),
        "one random factor": ours("all.tsv", "--random=subject", sheet="s.tsv"),
        "a random factor, unbalanced": ours("all.tsv", "--random=uneven", sheet="s.tsv"),
    }
    for method in ("f1", "f-ebv", "npmle", "mixture"):
        commands[f"`--method {method}`"] = ours("all.tsv", "--method", method)
    publish_ratios("designs", race(commands, 3), "two groups")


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
    genes, samples, rows = 850_000, 200, []
    for kind, size in (("float64", 8), ("float32", 4)):
        make("matrix", genes, samples, "large.parquet", kind)
        seconds, peak = once(
            ours("large.parquet", sheet="large.parquet.sheet.tsv", output="o.parquet")
        )
        matrix = genes * samples * size / 1e6
        rows.append(
            [kind, f"{matrix:.0f}", f"{peak:.0f}", f"{peak / matrix:.2f}", f"{seconds:.0f}"]
        )
    publish(PAGE, "large", table(["Values", "Matrix MB", "Peak MB", "Ratio", "Seconds"], rows))


def meta():
    from benchmarks.meta import measure

    found = measure()
    keys = ("shrinkcli_seconds", "metafor_seconds_scaled", "speedup")
    row = [f"{found[key]:.1f}" if key in found else "needs metafor" for key in keys]
    publish(PAGE, "meta", table(["`meta`, seconds", "metafor, seconds", "Speed-up"], [row]))


def main(names):
    if not SHEET.exists():
        raise SystemExit(f"{SHEET} is absent. docs/architecture.md describes the reference folder.")
    parts = {f.__name__: f for f in (peers, threads, designs, scaling, estimate, large, meta)}
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        with gzip.open(SHEET.with_name("all.tsv.gz")) as packed, open("all.tsv", "wb") as plain:
            shutil.copyfileobj(packed, plain)
        for name in names or parts:
            parts[name]()
        os.chdir(ROOT)
    machine = f"{os.cpu_count()} cores, {platform.machine()}, Python {platform.python_version()}"
    publish(PAGE, "machine", f"Measured on {machine}.")


if __name__ == "__main__":
    main(sys.argv[1:])
