"""`--counts --random` on real repeated measures, beside edgeR's `voomLmFit(block=)`.

Subjects are dealt into two made-up groups, so every difference between them is chance. A tenth of
the genes are then given a known effect by binomial thinning, which leaves them counts.
"""

import subprocess
import tempfile
import time
from functools import partial
from itertools import combinations
from pathlib import Path

import numpy as np
import pandas as pd

import shrinkcli
from benchmarks.pages import ROOT, publish, table
from benchmarks.real_data import generator, load

# The columns of the subject, and of the condition that varies within it.
STUDIES = {"pigs": ("pig", "hours"), "pdc": ("donor", "virus")}
# The formula and the term that is tested. For the interaction, only one condition is changed.
QUESTIONS = {
    "between": ("~ within + group", "group"),
    "interaction": ("~ within * group", "within:group"),
}
# The study, the number of its subjects that are used, and the question.
CASES = [
    ("pigs", 8, "between"),
    ("pigs", 6, "between"),
    ("pdc", 9, "between"),
    ("pdc", 6, "between"),
    ("pigs", 8, "interaction"),
    ("pdc", 9, "interaction"),
]
DRAWS = 35  # which is the number of ways to halve eight subjects
GENES = 1500  # in each draw, since voomLmFit takes milliseconds for each
CHANGED, EFFECT_SD = 0.1, 1.5  # the share of genes with an effect, and its spread in log2


def _dealt(names, subjects, number, rng):
    """The subjects of a draw, with the first group's first.

    Real genes move together, so error rates vary widely from split to split. Where the draws can
    cover all splits, each is therefore used once.
    """
    if subjects != len(names) or subjects != 8:
        return rng.permutation(names)[:subjects]
    first = [names[0], *list(combinations(names[1:], 3))[number]]
    return [*first, *(name for name in names if name not in first)]


def draw(study, subjects, question, number, genes=GENES, changed=CHANGED):
    """The counts, their sheet, and which genes were given an effect."""
    (counts, known), rng = load(study), generator(study, subjects, question, number)
    subject, within = (known[column] for column in STUDIES[study])
    chosen = _dealt(subject.unique(), subjects, number, rng)
    group = np.where(subject.isin(chosen[: subjects // 2]), "a", "b")
    sheet = pd.DataFrame({"subject": subject, "within": "c" + within, "group": group})
    sheet = sheet[subject.isin(chosen)]
    counts = counts[sheet.index].iloc[np.sort(rng.permutation(len(counts))[:genes])]

    effect = rng.normal(0, EFFECT_SD, len(counts)) * (rng.random(len(counts)) < changed)
    side = np.where(sheet["group"] == "b", 1, -1)
    if question == "interaction":
        side = side * (sheet["within"] == sheet["within"].iloc[0]).to_numpy()
    kept = 2 ** np.minimum(effect[:, None] * side, 0)
    thinned = pd.DataFrame(
        rng.binomial(counts.round().astype(int), kept), counts.index, sheet.index
    )
    return thinned, sheet, pd.Series(effect != 0, counts.index)


def ours(counts, sheet, question, **options):
    """Each gene's p-value and adjusted p-value, and the CPU seconds."""
    formula, term = QUESTIONS[question]
    options = {"counts": True, "random": "subject", "threads": 1} | options
    start = time.process_time()
    result = shrinkcli.test(counts, sheet, formula=formula, term=term, **options)
    return result.set_index("gene")[["p_value", "p_adjusted"]].dropna(), time.process_time() - start


def theirs(counts, sheet, question):
    script = ROOT / "benchmarks" / "peers" / "voom_block.R"
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        counts.to_csv(folder / "counts.tsv", sep="\t")
        sheet.to_csv(folder / "samples.tsv", sep="\t")
        seconds = subprocess.check_output(["Rscript", script, folder, *QUESTIONS[question]])
        found = pd.read_table(folder / "p.tsv").set_axis(["p_value", "p_adjusted"], axis=1)
    return found, float(seconds)


def scores(found, changed):
    """The share of unchanged genes with p < 0.05, the FDP, and the number of true calls."""
    changed, called = changed[found.index], found["p_adjusted"] <= 0.05
    false_share = (called & ~changed).sum() / max(called.sum(), 1)
    return (found["p_value"][~changed] < 0.05).mean(), false_share, (called & changed).sum()


def measure(case, method, draws=DRAWS):
    """The mean scores over the draws."""
    drawn = (draw(*case, number) for number in range(draws))
    found = [scores(method(counts, sheet, case[2])[0], changed) for counts, sheet, changed in drawn]
    return np.mean(found, axis=0)


def repeated_measures():
    methods = {
        "`voomLmFit`": theirs,
        "default": ours,
        "`--sample-weights auto`": partial(ours, sample_weights="auto"),
    }
    rows = []
    for case in CASES:
        study, subjects, question = case
        found = (measure(case, method) for method in methods.values())
        cells = [f"{100 * rate:.1f} / {100 * fdp:.1f} / {true:.0f}" for rate, fdp, true in found]
        rows.append(
            [f"`{study}`", f"{subjects // 2} v {subjects - subjects // 2}", question, *cells]
        )
    publish("models.md", "repeated", table(["Study", "Subjects", "Test", *methods], rows))

    rows = []
    for study, subjects, question in CASES[0], CASES[2]:
        counts, sheet, _ = draw(study, subjects, question, 0, genes=None)
        seconds = [method(counts, sheet, question)[1] for method in (theirs, ours)]
        rows.append(
            [f"`{study}`", "{:,} × {}".format(*counts.shape), *(f"{s:.1f}" for s in seconds)]
        )
    publish("models.md", "repeated-time", table(["Study", "Size", "`voomLmFit`", "default"], rows))
