"""What each correction of the null is worth, found by switching it off. The tests use this too."""

from contextlib import nullcontext
from functools import partial
from itertools import product
from unittest import mock

import numpy as np

import shrinkcli
from benchmarks import real_noise
from benchmarks.designs import LAYOUTS, draw, outcome, two_groups
from benchmarks.pages import publish, table
from benchmarks.real_data import COMMON, each, generator
from shrinkcli.nulls import adaptive, batches, fixed_pool, tail, weights
from shrinkcli.resampling import relabelling, schemes


def _first_weights_only():
    first = {}

    def repeated(p_value, band):
        if first.get("band") is not band:
            first.update(band=band, weight=weights.pool_weights(p_value, band))
        return first["weight"]

    return mock.patch.object(adaptive, "pool_weights", repeated)


def _setting(owner, **values):
    return partial(mock.patch.multiple, owner, **values)


SWITCHED_OFF = {
    "Weights": _setting(adaptive, pool_weights=lambda p_value, band: np.ones(p_value.size)),
    "Second weights": _first_weights_only,
    "Least run": _setting(weights, LEAST_RUN=1),
    "Bands of variance": _setting(weights, LEAST_BAND=np.inf),
    "Limit on rescaling": _setting(weights, MOST_RESCALING=1e15),
    "Batch cap": _setting(batches, MOST_LABELLINGS=0),
    "Pull on a light tail": _setting(tail, MOST_LIGHT_PULL=0),
    "Pull on a heavy tail": _setting(tail, HALF_PULLED=0),
    "One decisive sample": _setting(schemes.Permutation, rests_on_one_sample=False),
    "Far slope": _setting(tail, FAR_SLOPE=1),
    "Limit on resemblance": _setting(relabelling, MOST_RESEMBLANCE=9, MOST_RESEMBLANCE_EXACT=9),
    "Fixed pool's restored tail": _setting(fixed_pool, TINY_DESIGN=0),
}
NOT_FOR_TWO_EQUAL_GROUPS = (
    "One decisive sample",
    "Limit on resemblance",
    "Fixed pool's restored tail",
)


def _switch(name):
    return SWITCHED_OFF[name]() if name else nullcontext()


def _batch(pattern, share, size):
    """Adds a factor that the design lacks to this share of the genes."""

    def add(rng, matrix, truth):
        loading = rng.normal(0, size, len(matrix)) * (rng.random(len(matrix)) < share)
        return matrix + np.outer(loading, pattern)

    return add


def _shared_noise(rng, matrix, truth):
    """Two factors that make up half of each gene's variance."""
    noise = rng.normal(0, 0.23, (len(matrix), 2)) @ rng.normal(0, 1, (2, matrix.shape[1]))
    return matrix + noise


def _switched_on(rng, matrix, truth):
    """The 40 noisiest genes change a great deal, as genes do that one group does not express."""
    truth[:40], second = 100, np.arange(6) >= 3
    matrix.iloc[:40] = rng.normal(0, 4, (40, 6)) + 100 * second
    return matrix


def _case(layout, changed=0.1, effect=4, *, draws=8, genes=4000, alter=None, options=(), **errors):
    """A function that gives the mean `outcome` of several simulated experiments."""

    def once(rng):
        matrix, sheet, truth = draw(layout, rng, genes, changed, effect, **errors)
        matrix = alter(rng, matrix, truth) if alter else matrix
        given = COMMON | {"log2": False} | layout.options | dict(options)
        return outcome(shrinkcli.test(matrix, sheet, **given), truth)

    return lambda rng, times: np.mean([once(rng) for _ in range(times * draws)], axis=0)


TWO, THREE, FIVE = (two_groups(size, size) for size in (2, 3, 5))
ALIKE, FIXED_POOL = {"prior": "setting I"}, {"pool_quantile": 0.9, "permutations": 100}
# For each correction, the kind of data that it is for.
CASES = {
    "Weights": ("3 v 3", _case(THREE)),
    "Second weights": ("2 v 2, variances of two sizes", _case(TWO, prior="two-point")),
    "Least run": ("2 v 2, 15 genes, none changed", _case(TWO, 0, draws=200, genes=15)),
    "Bands of variance": ("2 v 2, 80% changed", _case(TWO, 0.8)),
    "Limit on rescaling": (
        "3 v 3, the noisiest genes all changed",
        _case(THREE, 0.03, alter=_switched_on, **ALIKE),
    ),
    "Batch cap": (
        "3 v 3, a hidden batch",
        _case(THREE, alter=_batch([1, 1, 0, 1, 0, 0], 0.2, 1), **ALIKE),
    ),
    "Pull on a light tail": ("5 v 5, t₄ errors", _case(FIVE, t_df=4)),
    "Pull on a heavy tail": (
        "2 v 2, a hidden batch",
        _case(TWO, effect=5, alter=_batch([1, 0, 1, 0], 0.1, 0.8), **ALIKE),
    ),
    "One decisive sample": (
        "1 v 5, t₄ errors, none changed",
        _case(LAYOUTS["1 v 5"], 0, draws=20, t_df=4),
    ),
    "Far slope": (
        "2 v 2, shared noise, none changed",
        _case(TWO, 0, draws=60, alter=_shared_noise, **ALIKE),
    ),
    "Limit on resemblance": (
        "1 v 1 among other groups, fixed pool",
        _case(LAYOUTS["1 v 1, other groups replicated"], options=FIXED_POOL),
    ),
    "Fixed pool's restored tail": (
        "2 v 2, none changed, fixed pool",
        _case(TWO, 0, options=FIXED_POOL),
    ),
}


def with_and_without(name, times=1):
    """The share of null p < 0.05, the false discovery proportion and the true calls, twice."""
    found = []
    for off in (None, name):
        with _switch(off):
            found.append(CASES[name][1](generator(name), times))
    return found


def _on_real_noise(off, size, draws=10):
    """The false discovery proportion and true calls, and the null splits that call something."""
    with _switch(off):
        spiked, null = (
            np.mean(
                [
                    real_noise.splits(study, level, size, draws, changed, {"default": {}})[0]
                    for study, (_, level, _) in real_noise.STUDIES.items()
                ],
                axis=0,
            )
            for changed in (real_noise.CHANGED, 0)
        )
    return f"{spiked[2]:.0f} / {100 * spiked[1]:.1f} / {100 * null[1]:.0f}"


def corrections():
    found = each(with_and_without, [(name, 5) for name in CASES])
    rows = [
        [
            name,
            CASES[name][0],
            *(f"{true:.0f} / {100 * false:.1f} / {100 * level:.1f}" for level, false, true in pair),
        ]
        for name, pair in zip(CASES, found, strict=True)
    ]
    publish(
        "null.md", "simulated", table(["Correction", "Simulated case", "With", "Without"], rows)
    )

    names, sizes = (
        [None, *(n for n in SWITCHED_OFF if n not in NOT_FOR_TWO_EQUAL_GROUPS)],
        (2, 3, 5),
    )
    cells = np.reshape(each(_on_real_noise, list(product(names, sizes))), (-1, len(sizes)))
    rows = [[name or "Nothing", *row] for name, row in zip(names, cells, strict=True)]
    publish("null.md", "real", table(["Switched off", *(f"{n} v {n}" for n in sizes)], rows))
