"""The methods under comparison, each named by the flags that select it."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

from msgspec import Struct
from msgspec.structs import replace

from shrinkcli.errors import DataError
from shrinkcli.estimators import registry
from shrinkcli.estimators.method import Choice
from shrinkcli.jobs.shrinking import Methods
from shrinkcli.log import Log
from shrinkcli.settings import Analysis

DEFAULTS = {"variance": "auto", "mean": "auto", "test": "auto", "heterogeneity": "bayes"}


class Request(Struct, frozen=True):
    """What `compare` was asked for."""

    method: Sequence[str] = ()  # none means all
    mean_method: Sequence[str] = ()
    trend: bool | None = None
    replicates: int = 20
    seed: int = Analysis.seed


class Candidate(Struct, frozen=True):
    """A method, and the part in which it is compared. A test is named by its variance method."""

    kind: str  # variance, mean, test or heterogeneity
    method: str
    trend: bool | None = None
    null: str = "permutation"

    @property
    def choice(self) -> Choice:
        return registry.choose("variance" if self.kind == "test" else self.kind, self.method)

    @property
    def label(self) -> str:
        trend = {None: "", True: " --trend", False: " --no-trend"}[self.trend]
        null = " --null model" if self.null == "model" else ""
        return self.method + trend + null

    @property
    def flags(self) -> str:
        if self.kind == "mean":
            return f"--mean-method {self.method}"
        return f"--method {self.label}"


def default(kind: str, request: Request) -> Candidate:
    """What a user gets without choosing."""
    return Candidate(kind, DEFAULTS[kind], request.trend if kind in ("variance", "test") else None)


def named(kind: str, given: Sequence[str]) -> list[Candidate]:
    """The given methods, checked, or else the whole registry."""
    names = [text.strip() for text in given] or [m.name for m in registry.methods(kind)]
    for name in names:
        registry.choose(kind, name)
        if kind == "mean":
            Methods.of(Analysis(mean_method=name))  # checks the variance method that it names
    return [Candidate(kind, name) for name in dict.fromkeys(names)]


def variance_candidates(request: Request, has_average: bool) -> list[Candidate]:
    """A comparison of everything also tries the default with a trend."""
    found = [replace(c, trend=request.trend) for c in named("variance", request.method)]
    if has_average and request.trend is None and not request.method:
        found.insert(1, Candidate("variance", DEFAULTS["variance"], trend=True))
    return found


def testing_candidates(variances: Sequence[Candidate]) -> list[Candidate]:
    permuted = [replace(candidate, kind="test") for candidate in variances]
    return permuted + [replace(c, null="model") for c in permuted if c.choice.method.model_null]


def report_skipped(reasons: Mapping[Candidate, str], compared: int, log: Log) -> None:
    """Say which methods could not be used, and stop if that is all of them."""
    for candidate, reason in reasons.items():
        log.warn(f"Skipped {candidate.label} ({candidate.kind}): {reason}")
    for problem in registry.plug_ins()[1]:
        log.warn(problem)
    if not compared:
        raise DataError("No method can be used on these data; the warnings say why.")


def skipped_entries(reasons: Mapping[Candidate, str]) -> list[dict[str, str]]:
    """The skipped methods, as the run record lists them."""
    return [{"method": c.label, "kind": c.kind, "reason": text} for c, text in reasons.items()]
