"""Whether gene sets and data name their genes alike, and the likely cause if they do not."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterable, Mapping, Set

from shrinkcli.inputs.symbols import names_in, without_version
from shrinkcli.log import listing, pasted

# Of the sets' genes or of the data's, whichever is better: either side may be far the larger.
LEAST_SHARE_MATCHED = 0.2
KINDS_OF_ID = {
    "human Ensembl genes": r"ENSG\d+",
    "mouse Ensembl genes": r"ENSMUSG\d+",
    "rat Ensembl genes": r"ENSRNOG\d+",
    "Ensembl genes of another species": r"ENS[A-Z]+G\d+|FBgn\d+|WBGene\d+",
    "Ensembl transcripts or proteins": r"ENS[A-Z]*[TP]\d+",
    "RefSeq accessions": r"[NXY][MRP]_\d+",
    "probe IDs": r".+_[as]t|ILMN_\d+|A_\d+_P\d+|cg\d{8}",
    "numbers, such as Entrez IDs": r"\d+",
    "UniProt accessions": r"([OPQ]\d[A-Z\d]{3}\d|[A-NR-Z]\d([A-Z][A-Z\d]{2}\d){1,2})(-\d+)?",
}
SYMBOLS = "symbols"
PROBED_NAMES = 500


def genes_named(cells: Iterable[str]) -> list[list[str]]:
    """The names in each cell, spelled as those of the sets are."""
    return [[without_version(name) for name in names_in(cell)] for cell in cells]


def is_poor_match(ours: Set[str], theirs: Set[str]) -> bool:
    is_low = _share_matched(ours, theirs) < LEAST_SHARE_MATCHED
    return is_low or len(_alike_but_for_case(ours, theirs)) > len(ours & theirs)


def _share_matched(ours: Set[str], theirs: Set[str]) -> float:
    return len(ours & theirs) / max(min(len(ours), len(theirs)), 1)


def _alike_but_for_case(ours: Set[str], theirs: Set[str]) -> list[tuple[str, str]]:
    by_case = {name.casefold(): name for name in sorted(theirs - ours)}
    pairs = ((name, by_case.get(name.casefold())) for name in ours - theirs)
    return sorted((name, other) for name, other in pairs if other is not None)


def likely_cause(ours: Set[str], theirs: Set[str], others: Mapping[str | None, list[str]]) -> str:
    """`ours` are the data's names, and `others` its other columns, with None for the IDs."""
    if not ours:
        return "That column is empty. Name another with --sets-on COLUMN."
    shares = {
        title: _share_matched({name for names in genes_named(cells) for name in names}, theirs)
        for title, cells in others.items()
    }
    better = [title for title, share in shares.items() if share >= LEAST_SHARE_MATCHED]
    if better:
        best = max(better, key=shares.__getitem__)
        if best is None:
            return "The IDs match them: drop --sets-on."
        return (
            f"The sets use another kind of ID, which column {best!r} has: give "
            f"{pasted('--sets-on', best)}"
        )
    alike = _alike_but_for_case(ours, theirs)
    if len(alike) > len(ours & theirs):
        return (
            f"Another {len(alike):,} differ only in letter case, such as {alike[0][0]!r} in the "
            f"data and {alike[0][1]!r} in the sets. That usually means another "
            "species: human symbols are in capitals, and those of mouse and rat are not. Use sets "
            "for your species, or add the orthologues with --annotate FILE --sets-on COLUMN."
        )
    examples = f"The data have {_described(ours)}, and the sets {_described(theirs)}."
    kinds = {_kind(ours), _kind(theirs)}
    if len(kinds) == 1 or all("Ensembl genes" in kind for kind in kinds):
        return f"{examples} The sets may be for another species, or their genes unmeasured."
    return (
        f"{examples} Add the sets' kind of ID with --annotate FILE, and name its column with "
        "--sets-on COLUMN."
    )


def _described(names: Set[str]) -> str:
    middle = len(names) // 2  # the first in order are often controls
    return f"{_kind(names)} ({listing(sorted(names)[middle : middle + 3])})"


def _kind(names: Set[str]) -> str:
    probed = sorted(names)[:: max(len(names) // PROBED_NAMES, 1)]
    kinds = Counter(
        next((kind for kind, form in KINDS_OF_ID.items() if re.fullmatch(form, name)), SYMBOLS)
        for name in probed
    )
    return kinds.most_common(1)[0][0]
