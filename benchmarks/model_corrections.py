"""The small-sample corrections of Welch's and the mixed model, each switched off in turn."""

import dataclasses
from functools import partial
from unittest.mock import patch

import numpy as np
from msgspec.structs import replace

import shrinkcli
from benchmarks.designs import LAYOUTS, draw, outcome
from benchmarks.pages import publish, table
from benchmarks.real_data import generator
from shrinkcli.models.mixed import small_sample, subjects

_corrected = small_sample.corrected


def _uncapped(*arguments):
    summary = _corrected(*arguments)
    return replace(summary, df=summary.textbook[1])


LOOP, MICE = LAYOUTS["loop, random arrays"], LAYOUTS["3 v 3 mice, 2 arrays each"]
SPLIT_PLOT = dataclasses.replace(LAYOUTS["3 v 3 mice, split plot"], ratio_spread=2)
# The patch that switches each off, and a design and share of gaps in which it acts.
CORRECTIONS = {
    "The trend within subjects": ((subjects, "LEAST_GENES", np.inf), "3 v 3 mice", MICE, 0),
    "Kenward & Roger's factor": ((small_sample, "MOST_WIDENING", 1), "loop", LOOP, 0),
    "The cap on df": ((small_sample, "corrected", _uncapped), "split plot", SPLIT_PLOT, 0),
    "Very few df": ((small_sample, "FEW_DF", 0), "loop", LOOP, 0.3),
    "Uneven contrasts": ((small_sample, "MOST_UNEVENNESS", np.inf), "loop", LOOP, 0.3),
}
WELCH = "unequal variances, 3 noisy v 8"


def _outcome(data, sheet, truth, options):
    return outcome(shrinkcli.test(data, sheet, mean_method="none", threads=1, **options), truth)


def with_and_without(name, number=0, genes=12_000):
    """The share of unchanged genes with p < 0.05, the FDP and the true calls, for each."""
    switch, _, layout, gaps = CORRECTIONS[name]
    drawn = draw(layout, generator(name, number), genes, effect=5, missing=gaps)
    corrected = _outcome(*drawn, layout.options)
    with patch.object(*switch):
        return corrected, _outcome(*drawn, layout.options)


def with_and_without_shared_ratio(number=0, genes=12_000):
    """The same for Welch. A gene table holds only the df of each gene, so it goes without."""
    layout = LAYOUTS[WELCH]
    matrix, sheet, truth = draw(layout, generator(WELCH, number), genes, effect=5)
    summary = shrinkcli.summarize(matrix, sheet, **layout.options)
    shared = _outcome(matrix, sheet, truth, layout.options | {"permutations": 100})
    return shared, _outcome(summary, None, truth, {})


def model_corrections(draws=5):
    def cells(measure):
        found = np.mean([measure(number) for number in range(draws)], axis=0)
        return [f"{100 * rate:.1f} / {100 * fdp:.1f} / {true:.0f}" for rate, fdp, true in found]

    rows = [["The shared ratio", "3 noisy v 8", "", *cells(with_and_without_shared_ratio)]]
    for name, (_, design, _, gaps) in CORRECTIONS.items():
        rows.append(
            [name, design, f"{gaps:.0%}" if gaps else "", *cells(partial(with_and_without, name))]
        )
    publish(
        "models.md", "corrections", table(["Correction", "Design", "Gaps", "With", "Without"], rows)
    )
