"""Reports in `[Sections]`, as Illumina's, or between NAME_START and NAME_END, as in mwTab."""

from __future__ import annotations

import re
from itertools import islice

from shrinkcli.formats.source import File
from shrinkcli.log import listing

Section = tuple[str, int, int]  # its name, start and stop
MOST_ENCLOSED = 50
_TITLE = re.compile(rb'(?<![^\r\n])"?\[([^\]\r\n]{1,100})\]"?[ \t,;]*[\r\n]+')
_START = re.compile(rb'(?<![^\r\n])"?([A-Z_]{1,100})_START[ \t,;"]*[\r\n]+')
_MAIN = re.compile(r"(?i)sample.*profile|(\w+_)?data")


def read(file: File) -> File:
    """The section that was asked for; else the largest, of the samples' own if there are any."""
    sections = _enclosed(file.data) or _titled(file.data)
    if not sections:
        return file
    sections.sort(key=lambda section: (not _MAIN.fullmatch(section[0]), section[1] - section[2]))
    names = [name for name, _, _ in sections]
    asked = file.asked_part(names, "section")
    name, start, stop = sections[asked or 0]
    if asked is None and len(names) > 1:
        say = file.log.info if _MAIN.fullmatch(name) else file.log.warn
        say(f"{file.name}: read the section {name!r}, not {listing(names[1:])}; --sheet chooses.")
    return file.between(start, stop)


def _titled(data: bytes) -> list[Section]:
    titles = list(_TITLE.finditer(data))
    stops = [*(title.start() for title in titles[1:]), len(data)]
    return [(t[1].decode().strip(), t.end(), stop) for t, stop in zip(titles, stops, strict=False)]


def _enclosed(data: bytes) -> list[Section]:
    if b"_START" not in data:
        return []
    starts = islice(_START.finditer(data), MOST_ENCLOSED)
    found = [(s[1].decode(), s.end(), data.find(s[1] + b"_END", s.end())) for s in starts]
    return [(name, a, b - data.endswith(b'"', 0, b)) for name, a, b in found if b >= 0]
