"""Matching a sheet to a matrix: which sheet column names the samples, and where each one is."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Sequence

from msgspec import Struct

from shrinkcli.errors import DataError
from shrinkcli.formats.grid import Grid, key
from shrinkcli.formats.numbers import holds_numbers, looks_like_number
from shrinkcli.inputs.columns import column_named
from shrinkcli.inputs.names import PLACEHOLDER, Found, Targets, unwrap
from shrinkcli.inputs.spellings import SAMPLE
from shrinkcli.log import Log, counted, listing, pasted, suggestion
from shrinkcli.settings import Reading

_RUN = re.compile(r"(?i)run|lane|fastq|file|read|flowcell|librar")
NAME_COLUMNS_TRIED = 3  # in a matrix with samples in rows


class Match(Struct, frozen=True):
    column: str  # of the sheet
    positions: list[int]  # of each sheet row's sample: a column of the matrix, or a row
    names_in: int | None = None  # the matrix's column of names, when the samples are rows
    repeats: dict[
        int, list[int]
    ] = {}  # for --combine: all the columns that share a position's name


class Matcher(Struct, frozen=True):
    matrix: Grid
    sheet_name: str
    sheet: dict[str, list[str]]
    design_columns: Sequence[str]
    reading: Reading
    log: Log

    def match(self) -> Match:
        header = self._header()
        columns = self._candidates()
        targets = Targets(header)
        direct = {column: targets.direct(self.sheet[column]) for column in columns}
        # Row numbers or run orders can match by accident, so they never beat real names.
        plausible = [column for column in columns if self._may_name_samples(column)]
        as_written = {c: {n: i for n, i in direct[c].items() if header[i] == n} for c in columns}
        best = self._best({column: direct[column] for column in plausible})
        if best := best or self._best(direct if not plausible else as_written):
            return self._settle(best, direct[best], header)
        if match := self._wrapped(plausible, targets) or self._in_rows(plausible):
            return match
        named = [column for column in columns if key(column) in SAMPLE]
        likeliest = max([*named, *columns], key=lambda column: len(direct[column]))
        return self._settle(likeliest, direct[likeliest], header)

    def _header(self) -> list[str]:
        header, prefix = self.matrix.header, self.reading.prefix
        if self.matrix.value_columns is not None:
            header = [n if i in self.matrix.value_columns else "" for i, n in enumerate(header)]
        return with_prefix(self.matrix.name, header, prefix) if prefix else header

    def _candidates(self) -> list[str]:
        named = self.reading.sample_column
        columns = list(self.sheet)
        if named is None:
            return columns
        return [columns[column_named(self.sheet_name, columns, named, "--sample-column")]]

    def _may_name_samples(self, column: str) -> bool:
        cells = self.sheet[column]
        if self.reading.sample_column is not None or key(column) in SAMPLE:
            return True
        if column == next(iter(self.sheet)) and not _is_numbering(cells):
            return len(set(cells)) > min(len(cells) / 2, 2)
        return 2 * len(set(cells)) > len(cells) and not all(map(looks_like_number, cells))

    def _best(self, found: dict[str, Found]) -> str | None:
        """The column with most names found, if that is at least half of them."""
        most = max(map(len, found.values()), default=0)
        best = [column for column in found if len(found[column]) == most]
        cells = self.sheet[best[0]] if most else []
        # In a column of names, a repeated name is one sample with several runs, so it counts once.
        size = len(set(cells)) if most and self._may_name_samples(best[0]) else len(cells)
        if not most or most < min(len(cells), max(size / 2, 2)):
            return None
        best = [c for c in best if key(c) not in map(key, self.design_columns)] or best
        orders = {tuple(map(found[column].get, self.sheet[column])) for column in best}
        if len(orders) > 1:
            raise DataError(
                f"{self.sheet_name}: columns {listing(best)} each match the samples of "
                f"{self.matrix.name}, in different ways. Choose one with --sample-column."
            )
        return best[0]

    def _wrapped(self, columns: list[str], targets: Targets) -> Match | None:
        families = {column: targets.families(self.sheet[column]) for column in columns}
        if self.reading.prefix:  # "Intensity" means "Intensity S1" rather than "Intensity L S1"
            families = {
                column: {p: found[p] for p in found if p.startswith(PLACEHOLDER)} or found
                for column, found in families.items()
            }
        largest = {c: max(found.values(), key=len) for c, found in families.items() if found}
        column = self._best(largest)
        if column is None:
            return None
        if len(families[column]) > 1:
            # From the names as they are in the file, so that the remedy works by itself.
            pairs = zip(self.matrix.header, targets.names, strict=True)
            whole = Targets([name if rest else "" for name, rest in pairs])
            patterns = whole.families(self.sheet[column]) or families[column]
            choices = [
                p.removesuffix(PLACEHOLDER) if p.count(PLACEHOLDER) == 1 else p for p in patterns
            ]
            raise DataError(
                f"{self.matrix.name} has several families of columns for these samples: "
                f"{listing(choices, 30)}. Choose one, as in "
                f"--prefix {pasted(_likeliest_family(choices))}"
            )
        return self._settle(column, largest[column], targets.names)

    def _in_rows(self, columns: list[str]) -> Match | None:
        if self.matrix.value_columns is not None:
            return None
        width = len(self.matrix.header)
        for names_in in dict.fromkeys((*range(min(NAME_COLUMNS_TRIED, width)), width - 1)):
            names = self.matrix.text(names_in)
            if self.reading.prefix:
                names = unwrap(names, self.reading.prefix)
            targets = Targets(names)
            found = {column: targets.direct(self.sheet[column]) for column in columns}
            column = self._best(found)
            # Samples 1 to 6 are not the first six of 20,000 numbered genes.
            if column and not (
                all(map(looks_like_number, found[column])) and len(names) > 2 * len(found[column])
            ):
                return self._settle(column, found[column], names, names_in)
        return None

    def _settle(
        self, column: str, found: Found, targets: Sequence[str], names_in: int | None = None
    ) -> Match:
        samples = self.sheet[column]
        where = f"{self.sheet_name}, column {column!r}"
        if "" in samples:
            raise DataError(
                f"{where}: row {samples.index('') + 1} has no sample name. Fill it in or remove it."
            )
        if len(found) < len(set(samples)):
            raise self._absent(where, samples, found, targets)
        repeated = [name for name, times in Counter(samples).items() if times > 1]
        if repeated and (meant := self._mistyped(column, repeated[0], found, targets, names_in)):
            raise DataError(
                f"{where}: repeated sample names, {listing(repeated)}, while {listing(meant)} "
                "is not in the sheet. Correct the name or, if the rows are a sample's runs, tell "
                "them apart in a column 'run'."
            )
        positions = [found[name] for name in samples]
        times = Counter(targets)
        repeated = list(dict.fromkeys(targets[i] for i in positions if times[targets[i]] > 1))
        if repeated and (names_in is not None or not self.reading.combine):
            raise DataError(
                f"{self.matrix.name} has repeated sample names, {listing(repeated)}. "
                "Give each sample a name of its own, there and in the sheet."
                + (_to_combine(column) if names_in is None else "")
            )
        if column != next(iter(self.sheet)):
            self.log.info(f"The sample names are in column {column!r} of {self.sheet_name}.")
        shown = self.matrix.header if names_in is None else targets
        if changed := [name for name in samples if shown[found[name]] != name]:
            self.log.info(
                f"Matched {counted(len(changed), 'sample')} under another name in the matrix, "
                f"such as {changed[0]!r} to {shown[found[changed[0]]]!r}."
            )
        again = {
            at: [i for i, n in enumerate(targets) if n == targets[at]]
            for at in positions
            if times[targets[at]] > 1
        }
        return Match(column, positions, names_in, again)

    def _mistyped(
        self, column: str, name: str, found: Found, targets: Sequence[str], names_in: int | None
    ) -> list[str]:
        """The unnamed samples that a repeated name may stand for, in a sheet without runs."""
        if any(_RUN.search(other) for other in self.sheet if other != column):
            return []
        return [
            other
            for other in _unmatched(targets, found)[:5000]
            if len(other) == len(name) or suggestion(name, [other])
            if names_in is not None or holds_numbers(self.matrix, targets.index(other))
        ]

    def _absent(
        self, where: str, samples: list[str], found: Found, targets: Sequence[str]
    ) -> DataError:
        absent = list(dict.fromkeys(name for name in samples if name not in found))
        hint = suggestion(absent[0], (_unmatched(targets, found) or targets)[:5000])
        remedy = "Correct the names, or remove those rows from the sheet."
        if not found:
            remedy = (
                f"Its columns are {listing(self.matrix.header)}. Samples are matched by name: "
                "correct the names, or see --sample-column and --prefix. For a table with a row "
                "for each gene and sample, give --column sample=NAME."
            )
        if len(found) <= 1:
            remedy += (
                " If each sample has a file of its own, list them in a column of the sheet, and "
                "give the sheet as the input, with --files COLUMN."
            )
        return DataError(
            f"{where}: {counted(len(absent), 'sample')} not found in {self.matrix.name}: "
            f"{listing(absent)}.{hint} {remedy}"
        )


def _to_combine(column: str) -> str:
    return f" If they are repeated measurements of one sample, add --combine {pasted(column)}"


def with_prefix(name: str, header: Sequence[str], prefix: str) -> list[str]:
    names = unwrap(header, prefix)
    if not any(names):
        raise DataError(
            f"--prefix: no column of {name} fits {prefix!r}. Its columns are {listing(header, 20)}."
        )
    return names


def _is_numbering(cells: list[str]) -> bool:
    return all(cell.isdecimal() and len(cell) <= len(str(len(cells))) for cell in cells)


def _likeliest_family(choices: list[str]) -> str:
    words: tuple[str, ...] = (
        "lfq",
        "avg_signal",
        "avg_beta",
        "normali",
        "intens",
        "quantity",
        "abundance",
        "signal",
        "count",
    )
    fitting = (c for word in words for c in sorted(choices, key=len) if word in c.lower())
    return next(fitting, choices[0])


def _unmatched(targets: Sequence[str], found: Found) -> list[str]:
    used = set(found.values())
    return [name for position, name in enumerate(targets) if name and position not in used]
