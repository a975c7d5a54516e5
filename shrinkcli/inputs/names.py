"""Finding one list of sample names among a matrix's names: as is, as R renames them, or wrapped."""

from __future__ import annotations

import re
from collections import Counter, defaultdict
from collections.abc import Callable, Sequence
from itertools import islice

from shrinkcli.settings.text import same_looking

PLACEHOLDER = "{}"
MOST_WORDS = 40  # in a column name that is searched for sample names
_WORD = re.compile(r"[^\W_]+")
_JOINED = re.compile(r"(?<=[^\W_])[A-Z][a-z]{3}")  # STAR writes S1Aligned.out.bam
_NOT_IN_R = re.compile(r"[^\w.]")

Found = dict[str, int]  # sample name → position among the matrix's names


def r_name(name: str) -> str:
    """What R's make.names does."""
    return ("" if re.match(r"[^\W\d_]|\.(?!\d)", name) else "X") + _NOT_IN_R.sub(".", name)


class Targets:
    """The names on the matrix's side."""

    def __init__(self, names: Sequence[str]) -> None:
        self.names = names
        self._exact = {name: i for i, name in enumerate(names) if name}
        self._respelled: dict[Callable[[str], str], dict[str, list[str]]] = {}

    def direct(self, samples: Sequence[str]) -> Found:
        """Those found as they are, or respelled in a way that leaves no doubt."""
        found = {name: self._exact[name] for name in samples if name in self._exact}
        for respell in (r_name, _as_typed):
            rest = {name: respell(name) for name in samples if name and name not in found}
            claims, used = Counter(rest.values()), set(found.values())
            for name, spelling in rest.items():
                free = [
                    n for n in self._by(respell).get(spelling, ()) if self._exact[n] not in used
                ]
                if len(free) != 1 or claims[spelling] != 1:
                    continue
                # "CD4+" and "CD4-" share an R name, but neither is the other's.
                if respell is not r_name or spelling in (name, free[0]):
                    found[name] = self._exact[free[0]]
        return found

    def _by(self, respell: Callable[[str], str]) -> dict[str, list[str]]:
        if respell not in self._respelled:
            self._respelled[respell] = defaultdict(list)
            for name in self._exact:
                self._respelled[respell][respell(name)].append(name)
        return self._respelled[respell]

    def families(self, samples: Sequence[str]) -> dict[str, Found]:
        """The patterns, such as "LFQ intensity {}", that wrap at least half of the names."""
        best: dict[str, Found] = {}
        for spell, shape in ((str, str), (_dotted, str), (str, _loose_start), (str, _loose)):
            families = self._families(samples, spell, shape)
            if any(len(found) == len(set(samples)) for found in families.values()):
                return families
            best = best or families
        # A name may stand beside other facts about its sample, such as its group.
        for shape in (_any_end, _any_start):
            families = self._families(samples, str, shape)
            whole = {p: f for p, f in families.items() if self._fits_all(samples, f)}
            if whole:
                return whole
        return best

    def _fits_all(self, samples: Sequence[str], found: Found) -> bool:
        """A lone sample with a wrapping of its own is more likely in a column of another kind."""
        wrappings = Counter(_loose(self.names[i].replace(n, PLACEHOLDER)) for n, i in found.items())
        has_stray = len(wrappings) == 2 and min(wrappings.values()) == 1
        return len(found) == len(set(samples)) and not has_stray

    def _families(
        self, samples: Sequence[str], spell: Callable[[str], str], shape: Callable[[str], str]
    ) -> dict[str, Found]:
        wanted = {spell(name): name for name in samples if name}
        hits: dict[str, list[tuple[str, int]]] = defaultdict(list)
        for position, target in enumerate(self.names):
            words = [word.span() for word in _WORD.finditer(target)][-MOST_WORDS:]
            # Names may start or end with punctuation of their own, as in "CD4+" or "a(1)".
            starts = {start for start, _ in words}
            stops = {stop + extra for _, stop in words for extra in (0, 1)}
            stops = {s for s in stops if s <= len(target) and not target[s : s + 1].isalnum()}
            stops |= {word.start() for word in islice(_JOINED.finditer(target), MOST_WORDS)}
            places: dict[str, list[tuple[int, int]]] = defaultdict(list)
            for start in sorted(starts):
                for stop in sorted(stops):
                    if (name := wanted.get(target[start:stop])) is not None:
                        places[name].append((start, stop))
            for name, spans in places.items():
                # A path can hold the name twice, as its folder and as its file.
                singly = [[span] for span in spans]
                for chosen in [*singly, spans] if len(spans) > 1 else singly:
                    cuts = [0, *(at for span in chosen for at in span), len(target)]
                    around = (target[a:b] for a, b in zip(cuts[::2], cuts[1::2], strict=True))
                    hits[shape(PLACEHOLDER.join(around))].append((name, position))
        least = max(len(set(samples)) / 2, 2)
        families: dict[str, Found] = {}
        for pattern, pairs in sorted(hits.items(), key=lambda item: -len(item[1])):
            is_whole = least <= len(pairs) and (shape is str or _one_to_one(pairs))
            if is_whole and not any(dict(pairs).items() <= f.items() for f in families.values()):
                families[pattern] = dict(pairs)
        return families


def unwrap(names: Sequence[str], prefix: str) -> list[str]:
    """What is left of each name without --prefix; "" where it does not apply."""
    before, *after = (
        re.escape(part).replace(r"\#", r"(?:#|\d+)").replace("…/", r".*[/\\]").replace("…", ".*")
        for part in (prefix + PLACEHOLDER * (PLACEHOLDER not in prefix)).split(PLACEHOLDER)
    )
    pattern = before + "(.*?)" + r"(?:\1)".join(after)
    for flags in (re.DOTALL, re.DOTALL | re.IGNORECASE):
        if any(found := [re.fullmatch(pattern, name, flags) for name in names]):
            break
    return [match[1].strip().lstrip("_.:-") if match else "" for match in found]


def _as_typed(name: str) -> str:
    """Without letter case, or the leading zeros that spreadsheets drop from numbers."""
    return name.lstrip("0") if name.isdecimal() else same_looking(name).casefold()


def _dotted(name: str) -> str:
    return _NOT_IN_R.sub(".", name)


def _loose_start(pattern: str) -> str:
    """Ignore the folders and the numbers before the name, which differ from file to file."""
    before, name, after = pattern.partition(PLACEHOLDER)
    return re.sub(r"\d+", "#", re.sub(r".*[/\\]", "…/", before)) + name + after


def _loose(pattern: str) -> str:
    """Ignore numbers after the name too. It is tried late, since MS1 and MS2 are two families."""
    return re.sub(r"\d+", "#", _loose_start(pattern))


def _any_end(pattern: str) -> str:
    before, name, after = _loose_start(pattern).partition(PLACEHOLDER)
    return before + name + (after and after[0] + "…")


def _any_start(pattern: str) -> str:
    before, name, after = pattern.rpartition(PLACEHOLDER)
    return (before and "…" + before[-1]) + name + after


def _one_to_one(pairs: list[tuple[str, int]]) -> bool:
    return all(len(set(side)) == len(pairs) for side in zip(*pairs, strict=True))
