"""Gather what each contrast of a run has to say, and say each thing once."""

from __future__ import annotations

from collections import Counter, defaultdict

from shrinkcli.formats.arrow import to_cells
from shrinkcli.formats.texts import Texts
from shrinkcli.jobs.problem import Problem
from shrinkcli.jobs.sections import Section
from shrinkcli.log import Log, counted, listing


class ContrastMessages:
    def __init__(self) -> None:
        self._logs: dict[str | None, Log] = {}
        self._notes: list[Counter[str]] = []

    def log_for(self, label: str | None) -> Log:
        """A log for messages that do not name their contrast."""
        return self._logs.setdefault(label, Log())

    def count_notes(self, section: Section, problem: Problem) -> None:
        tally = Texts(to_cells(section.columns["note"])).tally()
        for note in ("", *problem.left_out, *problem.remarks):  # these have lines of their own
            del tally[note]
        self._notes.append(tally)

    def tell(self, log: Log) -> None:
        self._tell_notes(log)
        for text, prefix in self._merged("summary"):
            log.info(prefix + text)
        for text, prefix in self._merged("warnings"):
            log.warn(prefix + text, any(text in one.grave_warnings for one in self._logs.values()))

    def _merged(self, kind: str) -> list[tuple[str, str]]:
        """Each message, with the names of its contrasts unless it holds for all."""
        labels: dict[str, list[str | None]] = defaultdict(list)
        for label, log in self._logs.items():
            for text in getattr(log, kind):
                labels[text].append(label)
        return [
            (text, "" if len(some) == len(self._logs) else f"In {listing(some)}: ")
            for text, some in labels.items()
        ]

    def _tell_notes(self, log: Log) -> None:
        parts = []
        for note in {note: None for tally in self._notes for note in tally}:
            counts = [tally[note] for tally in self._notes]
            genes = counted(max(counts), "gene")
            if min(counts) < max(counts):
                genes = f"up to {genes} of a contrast"
            parts.append(f"{note!r} for {genes}")
        if parts:
            log.warn(f"The column note says {'; '.join(parts)}.")
