"""Reports in `[Sections]`, as Illumina's programs write them."""

from __future__ import annotations

import re

from shrinkcli.formats.source import File
from shrinkcli.log import listing

_TITLE = re.compile(rb'(?<![^\r\n])"?\[([^\]\r\n]{1,100})\]"?[ \t,;]*[\r\n]+')
_MAIN = re.compile(r"(?i)sample.*profile|(\w+_)?data")


def read(file: File) -> File:
    """The section that was asked for; else the largest, of the samples' own if there are any."""
    titles = list(_TITLE.finditer(file.data))
    stops = [*(title.start() for title in titles[1:]), len(file.data)]
    sections = sorted(
        ((t[1].decode().strip(), t.end(), stop) for t, stop in zip(titles, stops, strict=True)),
        key=lambda section: (not _MAIN.fullmatch(section[0]), section[1] - section[2]),
    )
    names = [name for name, _, _ in sections]
    asked = file.asked_part(names, "section")
    name, start, stop = sections[asked or 0]
    if asked is None and len(names) > 1:
        say = file.log.info if _MAIN.fullmatch(name) else file.log.warn
        say(f"{file.name}: read the section {name!r}, not {listing(names[1:])}; --sheet chooses.")
    return file.between(start, stop)
