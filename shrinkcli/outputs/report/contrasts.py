"""One contrast's share of a result."""

from __future__ import annotations

from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np
from msgspec import Struct, convert

from shrinkcli.design.question import Question
from shrinkcli.tables import Bools, Floats, Ints, PreparedMatrix, Result, SetResults

ASKS_OF_A_MATRIX = ("group", "formula", "one_sample", "dye_swap")


def question_of(analysis: Mapping[str, Any]) -> Question | None:
    """None for a gene table, for `meta`, and in the records of older releases."""
    return convert(analysis["question"], Question) if analysis.get("question") else None


def from_matrix(record: Mapping[str, Any]) -> bool:
    """The oldest records show a contrasts file only as a further input."""
    if record["command"] == "meta":
        return False
    options = record["options"]
    if "files" not in options and len(record["inputs"]) > 1 and not options.get("fit_on"):
        return True
    return "preparation" in record["analyses"][0] or any(map(options.get, ASKS_OF_A_MATRIX))


class Contrast(Struct, frozen=True, dict=True):
    result: Result
    index: int  # among the record's analyses
    rows: Ints

    @property
    def analysis(self) -> dict[str, Any]:
        analysis: dict[str, Any] = self.result.record["analyses"][self.index]
        return analysis

    @cached_property
    def question(self) -> Question | None:
        return question_of(self.analysis)

    @property
    def matrix(self) -> PreparedMatrix | None:
        return self.result.matrices[self.index] if self.result.matrices else None

    @property
    def sets(self) -> SetResults | None:
        return self.result.sets[self.index] if self.result.sets else None

    @property
    def label(self) -> str | None:
        label: str | None = self.analysis.get("contrast")
        return label

    @property
    def options(self) -> dict[str, Any]:
        options: dict[str, Any] = self.result.record["options"]
        return options

    def numbers(self, name: str) -> Floats:
        """All NaN if the result has no such column."""
        column = self.result.columns.get(name)
        if not isinstance(column, np.ndarray):
            return np.full(self.rows.size, np.nan)
        return np.asarray(column[self.rows], np.float64)

    def has(self, name: str) -> bool:
        return not np.isnan(self.numbers(name)).all()

    def texts(self, name: str, positions: Ints) -> list[str]:
        column = self.result.columns[name]
        return [column[row] or "" for row in self.rows[positions].tolist()]

    @cached_property
    def genes(self) -> list[str]:
        return self.texts("gene", np.arange(self.rows.size))

    @cached_property
    def called(self) -> Bools:
        if not self.tested:
            return np.zeros(self.rows.size, bool)
        made = np.array(self.texts("call", np.arange(self.rows.size)), object)
        return np.asarray((made != "none") & (made != ""))

    @property
    def tested(self) -> bool:
        """Not told from the columns: `estimate` carries an input's own p-values along."""
        return bool(self.result.record["command"] != "estimate")

    @property
    def withheld(self) -> bool:
        """The test gave p-values, but declined to call any gene."""
        return "calls_withheld_for" in self.analysis.get("null", {})

    @property
    def filtered(self) -> int:
        """The number of genes with too few counts to be analysed."""
        return int((self.analysis.get("preparation") or {}).get("filtered_genes", 0))

    @property
    def hidden_factors(self) -> list[dict[str, Any]]:
        return list((self.analysis.get("preparation") or {}).get("hidden_factors", ()))

    @cached_property
    def ranking(self) -> tuple[Ints, str]:
        """Positions from the most notable gene down, with NaN last, and the order in words."""
        if self.tested:
            # Permutation p-values tie at their floor; the statistic tells those genes apart.
            keys = -self.numbers("statistic"), self.numbers("p_value")
            return np.lexsort(keys), "smallest p-value first"
        if self.has("shrunk_mean"):
            return self._largest_first("mean"), "largest shrunk effect first"
        if self.has("shrunk_variance"):
            return self._largest_first("variance"), "largest shrunk variance first"
        return np.arange(self.rows.size), "in the order of the input"

    def _largest_first(self, name: str) -> Ints:
        """Full shrinkage makes every estimate the same; the raw ones then decide."""
        return np.lexsort([-np.abs(self.numbers(one)) for one in (name, f"shrunk_{name}")])


def split(result: Result, most: int | None = None) -> list[Contrast]:
    """The `most` first contrasts, or all, in the record's order."""
    analyses = result.record["analyses"][:most]
    if "contrast" not in result.columns:
        return [Contrast(result, 0, np.arange(len(result.columns["gene"])))]
    code = {analysis["contrast"]: index for index, analysis in enumerate(analyses)}
    codes = np.array([code.get(label, -1) for label in result.columns["contrast"]])
    return [Contrast(result, index, np.flatnonzero(codes == index)) for index in code.values()]
