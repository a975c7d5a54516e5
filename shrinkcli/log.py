"""What a run tells its user, kept for the run record."""

from __future__ import annotations

from collections.abc import Callable, Iterable

from msgspec import Struct


def _ignore(_: str) -> None:
    pass


class InputFile(Struct, frozen=True):
    name: str
    size: int
    sha256: str


class Log(Struct):
    """Collects messages and passes each on as it comes. The default is silent."""

    on_info: Callable[[str], None] = _ignore
    on_warning: Callable[[str], None] = _ignore
    summary: list[str] = []
    warnings: list[str] = []
    inputs: list[InputFile] = []
    grave_warnings: list[str] = []  # those of `warnings` that put the calls themselves in doubt

    def info(self, text: str) -> None:
        self.summary.append(text)
        self.on_info(text)

    def warn(self, text: str, grave: bool = False) -> None:
        if text not in self.warnings:
            self.warnings.append(text)
            if grave:
                self.grave_warnings.append(text)
            self.on_warning(text)


def in_quotes(name: str) -> str:
    """As `repr`, but a backslash stays single, so that the name works when it is pasted."""
    return repr(name).replace("\\\\", "\\") if name.isprintable() else repr(name)


def listing(names: Iterable[object], most: int = 6) -> str:
    """Quote the first few names for a message."""
    quoted = [in_quotes(str(name)) for name in names]
    more = f" and {len(quoted) - most:,} more" if len(quoted) > most else ""
    return ", ".join(quoted[:most]) + more


def counted(number: int, noun: str) -> str:
    """'1 gene', '2,000 genes'."""
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def suggestion(name: str, known: Iterable[str]) -> str:
    """' Did you mean ...?', or nothing if no known name is near."""
    from difflib import get_close_matches

    by_case = {other.lower(): other for other in known}
    near = get_close_matches(name.lower(), by_case, n=1)
    return f" Did you mean {in_quotes(by_case[near[0]])}?" if near else ""


def pasted(*words: str) -> str:
    """Flags for a message, quoted so that a shell takes them as they are."""
    import shlex

    return shlex.join(words)
