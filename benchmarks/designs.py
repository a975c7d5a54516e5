"""Matrices with known truth for every kind of design, made without the package's own simulator."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

PRIORS = {
    "heavy tail": lambda rng, size: 1 / rng.gamma(2, 1, size),
    "setting I": lambda rng, size: 1 / rng.gamma(10, 1, size),
    "setting II": lambda rng, size: np.choose(
        rng.choice(3, size, p=[0.2, 0.4, 0.4]),
        [scale / rng.gamma(shape, 1, size) for shape, scale in ((10, 1), (8, 6), (9, 19))],
    ),
    "two-point": lambda rng, size: np.where(rng.random(size) < 0.6, 4, 0.25),
    "setting IV": lambda rng, size: np.where(
        rng.random(size) < 0.4, rng.wald(0.25, 1, size), rng.wald(4, 256, size)
    ),
    "gamma(0.25)": lambda rng, size: rng.gamma(0.25, 1, size),
    "gamma(1)": lambda rng, size: rng.gamma(1, 1, size),
    "gamma(4)": lambda rng, size: rng.gamma(4, 1, size),
    "log-normal": lambda rng, size: rng.lognormal(0, 1, size),
}
NUISANCE_SD = 10  # times the median error sd


@dataclass(frozen=True)
class Layout:
    sheet: dict  # columns; "x" is what changed genes respond to
    options: dict  # for shrinkcli.test
    nuisance: tuple = ()  # columns with strong effects on every gene
    random: dict = field(default_factory=dict)  # column: its sd over the gene's error sd
    error_sd: tuple = (1,)  # by sample
    ratio_spread: float = 0  # sd over genes of the log of group b's, and of the random, variances


def _groups(*sizes):
    return list(np.repeat(list("abcdefghijkl")[: len(sizes)], sizes))


def two_groups(first, second):
    groups = _groups(first, second)
    return Layout({"g": groups, "x": [g == "b" for g in groups]}, {"group": "g"})


def _tested(groups, options=(), **more):
    sheet = {"g": groups, "x": [g == "b" for g in groups], **more.pop("columns", {})}
    return Layout(sheet, {"group": "g", **dict(options)}, **more)


def _labels(*counts):
    return [f"L{index}" for index, count in enumerate(counts) for _ in range(count)]


_LOOP = list("abbccddeea" + "bacbdcedae")
_ARRAYS = {"array": _labels(*[2] * 10), "dye": ["Cy3", "Cy5"] * 10}
_MICE = (2, 1, 3, 2, 4, 1, 2, 2)

LAYOUTS = {
    "2 v 2": two_groups(2, 2),
    "3 v 3": two_groups(3, 3),
    "5 v 5": two_groups(5, 5),
    "1 v 5": two_groups(1, 5),
    "3 pairs": _tested(
        list("ababab"), {"block": "pair"}, columns={"pair": _labels(2, 2, 2)}, nuisance=("pair",)
    ),
    "2 unbalanced batches": _tested(
        list("aaababbb"), {"block": "batch"}, columns={"batch": _labels(4, 4)}, nuisance=("batch",)
    ),
    "4 v 4, covariate": _tested(
        _groups(4, 4),
        {"covariate": "age"},
        columns={"age": [0.1, 0.5, 0.9, 1.6, 0.7, 1.2, 1.9, 2.4]},
        nuisance=("age",),
    ),
    "F-test, 3 × 3": _tested(_groups(3, 3, 3)),
    "F-test, 3 × 2": _tested(_groups(2, 2, 2)),
    "contrast, third group differs": _tested(
        _groups(3, 3, 3),
        {"contrast": ("b", "a")},
        columns={"third": ["no"] * 6 + ["yes"] * 3},
        nuisance=("third",),
    ),
    "contrast among 12 groups of 3": _tested(_groups(*[3] * 12), {"contrast": ("b", "a")}),
    "1 v 1, other groups replicated": _tested(_groups(1, 1, 3, 3), {"contrast": ("b", "a")}),
    "dye swap, 5 and 1": Layout(
        {"x": [1] * 6, "dye": _labels(5, 1)}, {"one_sample": True, "block": "dye"}
    ),
    "one sample of 5": Layout({"x": [1] * 5}, {"one_sample": True}),
    "slope, 8 samples": Layout(
        {"x": [0, 0.1, 0.2, 0.4, 0.6, 0.9, 1.2, 1.5]}, {"group": "x", "continuous": True}
    ),
    "interaction, 2 × 2 × 3": Layout(
        {"g": _groups(6, 6), "diet": _groups(3, 3) * 2, "x": [0] * 9 + [1.5] * 3},
        {"formula": "~ g * diet", "term": "g:diet"},
        nuisance=("g", "diet"),
    ),
    "unequal variances, 4 v 4": _tested(
        _groups(4, 4), {"unequal_variances": True}, error_sd=(2,) * 4 + (1,) * 4
    ),
    "unequal variances, 3 noisy v 8": _tested(
        _groups(3, 8), {"unequal_variances": True}, error_sd=(3,) * 3 + (1,) * 8
    ),
    "unequal variances, 3 v 8 noisy": _tested(
        _groups(3, 8), {"unequal_variances": True}, error_sd=(1,) * 3 + (3,) * 8
    ),
    "unequal variances, 3 v 6, ratio varies": _tested(
        _groups(3, 6), {"unequal_variances": True}, ratio_spread=2
    ),
    "loop, F-test": _tested(
        _LOOP, {"block": ("array", "dye")}, columns=_ARRAYS, nuisance=("array", "dye")
    ),
    "loop, contrast": _tested(
        _LOOP,
        {"block": ("array", "dye"), "contrast": ("b", "a")},
        columns=_ARRAYS | {"third": [g == "c" for g in _LOOP]},
        nuisance=("array", "dye", "third"),
    ),
    "loop, random arrays": _tested(
        _LOOP,
        {"block": "dye", "random": "array"},
        columns=_ARRAYS,
        nuisance=("dye",),
        random={"array": 2},
    ),
    "4 subjects under both treatments, 2 arrays": _tested(
        list("aabb" * 4),
        {"random": "who"},
        columns={"who": _labels(*[4] * 4)},
        random={"who": 2},
        ratio_spread=2,
    ),
    "3 v 3 mice, 2 arrays each": _tested(
        _groups(6, 6),
        {"random": "mouse"},
        columns={"mouse": _labels(*[2] * 6)},
        random={"mouse": 2},
    ),
    "3 v 3 mice that do not differ": _tested(
        _groups(6, 6), {"random": "mouse"}, columns={"mouse": _labels(*[2] * 6)}
    ),
    "3 v 3 mice, a covariate mostly between them": _tested(
        _groups(6, 6),
        {"random": "mouse", "covariate": "rin"},
        columns={
            "mouse": _labels(*[2] * 6),
            "rin": [7, 7.1, *np.repeat([8.2, 7.4, 8.6, 7.5, 8.3], 2)],
        },
        random={"mouse": 2},
    ),
    "3 v 3 mice, each in both dyes": _tested(
        _groups(6, 6),
        {"random": "mouse", "block": "dye"},
        columns={"mouse": _labels(*[2] * 6), "dye": ["Cy3", "Cy5"] * 6},
        nuisance=("dye",),
        random={"mouse": 2},
    ),
    "3 v 3 mice, split plot": Layout(
        {
            "g": _groups(6, 6),
            "x": [0] * 6 + [1] * 6,
            "t": list("uv" * 6),
            "mouse": _labels(*[2] * 6),
        },
        {"formula": "~ g * t", "term": "g", "random": "mouse"},
        nuisance=("t",),
        random={"mouse": 2},
    ),
    "4 v 4 mice, 1 to 4 arrays": _tested(
        _groups(8, 9), {"random": "mouse"}, columns={"mouse": _labels(*_MICE)}, random={"mouse": 2}
    ),
    "3 v 3 litters of 2 mice, 2 arrays": _tested(
        _groups(12, 12),
        {"random": ("litter", "mouse")},
        columns={"litter": _labels(*[4] * 6), "mouse": _labels(*[2] * 12)},
        random={"litter": 2, "mouse": 2},
    ),
}


def draw(layout, rng, genes, changed=0.1, effect=3, prior="heavy tail", missing=0.0, t_df=None):
    """The matrix, its sheet, and each gene's true effect: normal, in median standard deviations."""
    sheet = pd.DataFrame(layout.sheet)
    sheet.index = pd.Index([f"S{index}" for index in sheet.index], name="sample")
    sd = np.sqrt(PRIORS[prior](rng, genes))[:, None]

    def noise(columns):
        if t_df is None:
            return rng.standard_normal((genes, columns))
        return rng.standard_t(t_df, (genes, columns)) * np.sqrt(1 - 2 / t_df)

    values = noise(len(sheet)) * sd * np.array(layout.error_sd)
    own = np.exp(rng.normal(0, layout.ratio_spread / 2, (genes, 1)))
    if not layout.random:
        values *= own ** sheet["x"].to_numpy(float)
    for column, ratio in layout.random.items():
        codes = pd.factorize(sheet[column])[0]
        values += noise(codes.max() + 1)[:, codes] * sd * ratio * own
    typical = np.median(values.std(axis=1)) if layout.random else np.median(sd)
    for column in layout.nuisance:
        parts = pd.get_dummies(sheet[[column]]).to_numpy(float)
        values += rng.normal(0, NUISANCE_SD * typical, (genes, parts.shape[1])) @ parts.T
    truth = (np.arange(genes) < changed * genes) * rng.normal(0, effect * typical, genes)
    values += truth[:, None] * sheet["x"].to_numpy(float) * np.mean(layout.error_sd)
    values[rng.random(values.shape) < missing] = np.nan
    index = pd.Index([f"g{gene}" for gene in range(genes)], name="gene")
    return pd.DataFrame(values, index, sheet.index), sheet, truth


def outcome(result, truth):
    """The false positive rate at 0.05, the false discovery proportion, and the true calls."""
    changed, called = truth != 0, (result["call"] != "none").to_numpy()
    null_p = result["p_value"][~changed].dropna()
    false_share = (called & ~changed).sum() / max(called.sum(), 1)
    return np.array([(null_p < 0.05).mean(), false_share, (called & changed).sum()])
