"""The scenarios and their options. Imports nothing heavy, so that listing them is instant."""

from __future__ import annotations

import math
import textwrap
from typing import Any

from msgspec import Struct
from msgspec.structs import replace

from shrinkcli.errors import UsageError
from shrinkcli.estimators.method import Choice, Method, Option, show

# Each prior's shape unless one is given; `distributions.draw_variances` says what it means.
PRIOR_SHAPES = {
    "inverse-gamma": 2.0,
    "gamma": 1.0,
    "lognormal": 1.0,
    "inverse-gamma-mixture": 10.0,
    "two-point": 4.0,
    "inverse-gaussian": 4.0,
    "constant": 1.0,
}


def _number(name: str, default: Any, text: str, least: float, most: float) -> Option:
    """An option that takes a number. If its default is a word, it takes that word too."""
    words = (default,) if isinstance(default, str) else ()
    return Option(name, default, text, words, float, least, most)


def _count(name: str, default: int, text: str, least: int, most: int) -> Option:
    return Option(name, default, text, type=int, least=least, most=most)


def _df(default: float | str, text: str = "The degrees of freedom of each variance.") -> Option:
    return _number("df", default, text, 1, 1e6)


def parse_t2(text: str) -> list[float]:
    values = [float(part) for part in text.split("/")]
    if not all(math.isfinite(value) and 1e-12 <= value <= 1e12 for value in values):
        raise ValueError(text)
    return values


class _T2Option(Option):
    def parse(self, text: str) -> str:
        return "/".join(map(show, parse_t2(text)))

    @property
    def accepts(self) -> str:
        return "positive numbers separated by /"


_PRIOR = (
    Option("prior", "inverse-gamma", "The law of the true variances.", tuple(PRIOR_SHAPES)),
    _number("shape", "auto", "The prior's one parameter; see the manual.", 0.1, 100),
)
_CHANGED = _number("changed", 0.1, "The share of the genes that are changed.", 0, 1)
_EFFECTS = (
    Option(
        "effects",
        "sparse",
        "sparse: normal for the changed genes. fixed: all of one size. normal: every gene changed.",
        ("sparse", "fixed", "normal"),
    ),
    _CHANGED,
    _number("effect", 3.0, "The effects' sd or size, in units of the median true sd.", 0, 1000),
)
MATRIX_OPTIONS = (
    *_PRIOR,
    *_EFFECTS,
    _number("errors", "normal", "Normal errors, or the df of t errors.", 2.5, 1000),
    _number("correlation", 0.0, "The share of the error due to five factors common to all.", 0, 1),
    _number("missing", 0.0, "The share of the values that are missing at random.", 0, 0.9),
    _number("trend", 1.0, "The variance of the dimmest genes over that of the brightest.", 1, 1e4),
)


class Entry(Struct, frozen=True):
    """A scenario. It is described as a `Method`, so that its options are parsed the same way."""

    method: Method  # its `kind` is what is drawn: table, matrix, studies or problem
    genes: int  # by default


def _entry(name: str, kind: str, draw: str, genes: int, summary: str, *options: Option) -> Entry:
    return Entry(Method(name, kind, summary, f"{__package__}.{draw}", options=options), genes)


def _matrix(name: str, summary: str, *options: Option) -> Entry:
    draw = f"matrices:{name.replace('-', '_')}"
    return _entry(name, "matrix", draw, 2000, summary, *options, *MATRIX_OPTIONS)


ENTRIES = (
    _entry(
        "tong-wang",
        "table",
        "gene_tables:tong_wang",
        5000,
        "Gene table: gamma variances and standard normal means (Tong & Wang 2007).",
        _number("shape", 1.0, "The gamma's shape; the paper has 0.25, 1 and 4.", 0.1, 100),
        _df(3.0),
    ),
    _entry(
        "zhao",
        "table",
        "gene_tables:zhao",
        2000,
        "Gene table: normal means and few, unequal df (Zhao 2010).",
        Option("prior", "lognormal", "The law of the variances.", ("lognormal", "inverse-gamma")),
        _number("spread", 0.5, "The variance of the log variances.", 0, 10),
        _number("signal", 0.5, "The true means' share of the observed means' variance.", 0, 0.999),
        _df("mixed", "The degrees of freedom; mixed draws them from 2 to 5."),
    ),
    _entry(
        "kwon-zhao",
        "table",
        "gene_tables:kwon_zhao",
        1000,
        "Gene table: the four variance priors of Kwon & Zhao (2023).",
        Option("setting", "I", "The paper's setting.", ("I", "II", "III", "IV")),
        _number("a", "auto", "The paper's a: 10 in I and II, 4 in III and IV.", 0.1, 100),
        _df(5.0),
        *_EFFECTS,
    ),
    _entry(
        "table",
        "table",
        "gene_tables:table",
        2000,
        "Gene table: any variance prior.",
        *_PRIOR,
        _df(4.0),
        *_EFFECTS,
    ),
    _matrix(
        "two-groups",
        "Matrix: treated against control.",
        _count("n", 3, "Samples in each group.", 2, 1000),
    ),
    _matrix(
        "groups",
        "Matrix: several groups, for an F-test.",
        _count("k", 3, "The number of groups.", 3, 100),
        _count("n", 3, "Samples in each group.", 2, 1000),
    ),
    _matrix(
        "paired",
        "Matrix: a treated and a control sample from each pair.",
        _count("n", 4, "The number of pairs.", 2, 1000),
    ),
    _matrix(
        "loop",
        "Matrix: two-colour arrays in a loop with dye swaps (Tong & Wang 2007).",
        _count("k", 5, "The number of groups; there are twice as many arrays.", 3, 100),
    ),
    _matrix(
        "technical",
        "Matrix: two groups of subjects, each with technical replicates.",
        _count("n", 3, "Subjects in each group.", 2, 500),
        _count("repeats", 2, "Samples of each subject.", 2, 50),
        _number("ratio", 1.0, "The variance between subjects over that within.", 0, 1000),
    ),
    _entry(
        "studies",
        "studies",
        "studies:studies",
        2000,
        "Long table for `meta`: genes in several studies.",
        _count("n", 6, "The number of studies.", 2, 200),
        _number("tau2", 1.0, "The variance between studies, over a typical study's own.", 0, 1e6),
        Option(
            "pattern",
            "relative",
            "How that variance differs between genes; see the manual.",
            ("relative", "constant", "varied", "changed", "rare"),
        ),
        _number("ratio", 10.0, "A gene's largest study variance over its smallest.", 1, 1e6),
        _CHANGED,
        _number(
            "effect", 3.0, "The effects' size, in standard errors of the pooled mean.", 0, 1000
        ),
    ),
    _entry(
        "rukhin",
        "problem",
        "studies:rukhin",
        2500,
        "Draws of y = (tau2 + t2) * Gamma(nu), the general problem of Rukhin (2014).",
        _T2Option("t2", "1/3/5/7.5", "The known variances."),
        _number("tau2", 1.0, "The heterogeneity variance.", 0, 1e12),
        _number("nu", 0.5, "The gamma shape.", 0.1, 1000),
    ),
)
BY_NAME = {entry.method.name: entry for entry in ENTRIES}


class Scenario(Struct, frozen=True):
    choice: Choice
    genes: int

    @property
    def kind(self) -> str:
        return self.choice.method.kind

    def draw(self, seed: int, replicate: int = 0) -> Any:
        """`simulate` writes replicate 0."""
        from shrinkcli.simulation.replicates import generator

        return self.choice.fit(generator(seed, replicate), self.genes)

    def __str__(self) -> str:
        return str(self.choice)


def names_scenario(text: str) -> bool:
    return text.partition(":")[0].strip().lower() in BY_NAME


def choose(text: str | None, genes: int | None = None) -> Scenario:
    """Parse `NAME[:key=value,...]`."""
    if text is None or not names_scenario(text):
        problem = (
            f"There is no scenario {text.partition(':')[0]!r}." if text else "Name a scenario."
        )
        raise UsageError(f"{problem} Give NAME[:key=value,...], from these:\n\n{describe()}")
    name, _, settings = text.partition(":")
    entry = BY_NAME[name.strip().lower()]
    try:
        choice = Choice.parse(entry.method, settings)
    except UsageError as error:
        raise UsageError(str(error).replace("Method ", "Scenario ", 1)) from None
    if choice.options.get("effects") == "normal" and "changed" in choice.given:
        raise UsageError("effects=normal changes every gene. Drop changed=, or use effects=sparse.")
    if choice.options.get("prior") == "constant" and "shape" in choice.given:
        raise UsageError("prior=constant has no shape. Drop shape=.")
    return Scenario(choice, entry.genes if genes is None else genes)


def describe() -> str:
    """Every scenario, with its options and their defaults."""
    lines = []
    for entry in ENTRIES:
        method = entry.method
        if method.kind == "matrix":
            method = replace(method, options=method.options[: -len(MATRIX_OPTIONS)])
        lines += [f"{method.name:<11} {method.summary}", *map(_option_line, method.options)]
    return "\n".join([*lines, "Every matrix also takes:", *map(_option_line, MATRIX_OPTIONS)])


def _option_line(option: Option) -> str:
    start = f"    {option.name}={show(option.default)}".ljust(25)
    text = f"{option.help} Takes {option.accepts.replace('|', ', ')}."
    return textwrap.fill(
        text, 100, initial_indent=start, subsequent_indent=" " * 25, break_on_hyphens=False
    )
