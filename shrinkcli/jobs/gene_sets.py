"""The gene-set stage of `test`. Its arithmetic is imported only by a run that has sets."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from shrinkcli.errors import UsageError
from shrinkcli.jobs.problem import Inputs, Problem
from shrinkcli.log import Log, counted, listing
from shrinkcli.settings import Analysis, Genes
from shrinkcli.settings.option import flag
from shrinkcli.tables import Columns, SetResults

if TYPE_CHECKING:
    from shrinkcli.inputs.gene_sets import GeneSet

SETS_NAMED = 3  # in the summary of a contrast


def check_set_options(inputs: Inputs) -> None:
    if inputs.sets and not inputs.is_matrix:
        raise UsageError(
            "--sets needs a matrix, with --samples and --group. A gene table holds no correlations "
            "between genes, and a test that ignores them calls sets in pure noise."
        )
    for name in ("sets_on", "min_set_size", "max_set_size"):
        if not inputs.sets and getattr(inputs.genes, name) != getattr(Genes(), name):
            raise UsageError(f"{flag(name)} needs --sets FILE.")


class SetTester:
    """Tests the sets of each contrast. Of a job array, the first shard does that for all."""

    def __init__(self, inputs: Inputs, settings: Analysis, log: Log, is_first_shard: bool) -> None:
        self.inputs, self.settings, self.log = inputs, settings, log
        self.is_first_shard = is_first_shard
        self.sets: list[GeneSet] = []

    def test(self, problem: Problem) -> SetResults | None:
        if not self.inputs.sets:
            return None
        from shrinkcli.inputs.gene_sets import read_sets
        from shrinkcli.jobs.set_problem import matched_sets, set_results

        # They are read after the matrix, which the record lists first. Every shard reads and
        # matches them, so that all have the same checksums and stop at the same mistakes.
        self.sets = self.sets or read_sets(self.inputs.sets, self.inputs.reading, self.log)
        matched = matched_sets(problem, self.sets, self.inputs.genes, self.log)
        if (account := _account(matched.entry, self.inputs.genes)) not in self.log.summary:
            self.log.info(account)
        return set_results(problem, matched, self.settings) if self.is_first_shard else None


def _account(entry: dict[str, Any], request: Genes) -> str:
    text = (
        f"Testing {counted(entry['tested'], 'gene set')} against "
        f"{counted(entry['background'], 'gene')}, of which {entry['genes_in_sets']:,} are in a set."
    )
    if entry["too_small"]:
        text += (
            f" Left out {entry['too_small']:,} with under {request.min_set_size:,} measured genes."
        )
    if entry["too_large"]:
        most = min(request.max_set_size, entry["background"] // 2)
        text += f" Left out {entry['too_large']:,} with over {most:,} measured genes."
    return text


def tell_set_calls(results: Sequence[SetResults], settings: Analysis, log: Log) -> None:
    for result in results:
        entry, columns = result.entry, result.columns
        first = _called(columns, "call", "p_value")
        text = (
            f"{columns['contrast'][0]}: {len(first):,} of {counted(entry['tested'], 'gene set')} "
            f"moved as a whole, at {settings.fdr:g}{_naming(first)}."
        )
        if entry["mixed_resamples"] is not None:
            second = _called(columns, "call_mixed", "p_mixed")
            text += f" In {len(second):,}, genes moved either way{_naming(second)}."
        log.info(text)
    if any(result.entry["mixed_resamples"] is None for result in results):
        log.info(
            "p_mixed, which finds sets whose genes move either way, is NA where the design is too "
            "small: it needs about 4 samples against 4, or 6 pairs."
        )


def _called(columns: Columns, call: str, p_value: str) -> list[str]:
    order = np.argsort(np.asarray(columns[p_value]), kind="stable").tolist()
    return [str(columns["set"][at]) for at in order if columns[call][at] != "none"]


def _naming(names: list[str]) -> str:
    return f" ({listing(names, SETS_NAMED)})" if names else ""


def packed_sets(sets: SetResults) -> dict[str, Any]:
    """For the JSON of a shard, which keeps every digit of a number."""
    arrays = {name: c for name, c in sets.columns.items() if isinstance(c, np.ndarray)}
    return {
        "columns": sets.columns | {name: column.tolist() for name, column in arrays.items()},
        "numeric": list(arrays),
        "members": [places.tolist() for places in sets.members],
        "samples": sets.samples,
        "scores": sets.scores.tolist(),
        "entry": sets.entry,
    }


def unpacked_sets(stored: dict[str, Any]) -> SetResults:
    columns = stored["columns"]
    return SetResults(
        columns | {name: np.array(columns[name]) for name in stored["numeric"]},
        [np.array(places, dtype=np.int64) for places in stored["members"]],
        stored["samples"],
        np.array(stored["scores"]),
        stored["entry"],
    )
