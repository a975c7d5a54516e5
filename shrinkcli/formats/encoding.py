"""From the bytes of a text file to UTF-8."""

from __future__ import annotations

import codecs
import re

from shrinkcli.errors import DataError
from shrinkcli.log import Log

# UTF-32's little-endian mark starts with UTF-16's, so it comes first.
MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
OTHER_FORMATS = {
    b"\x28\xb5\x2f\xfd": "Zstandard",
    b"ARROW1": "Arrow or Feather",
    b"%PDF": "PDF",
    b"RDX": "R data",
    b"X\n\x00\x00": "R data",
    b"\x1f\x8b": "twice compressed",
}
CONTROLS = re.compile(rb"[\x01-\x08\x0e-\x19\x1c-\x1f]")
PROBE_BYTES = 4096
DOS_END_OF_FILE = b"\x1a"


def to_utf8(name: str, data: bytes, log: Log) -> bytes:
    """Valid UTF-8 without a byte-order mark; an error for empty and binary files."""
    if wide := _wide_encoding(data):
        try:
            data = data.decode(wide).encode()
        except UnicodeError:
            raise DataError(
                f"{name} is a binary file or truncated {wide.upper()} text. Save it again as UTF-8."
            ) from None
    while data.startswith(codecs.BOM_UTF8):
        data = data[len(codecs.BOM_UTF8) :]
    data = data.removesuffix(DOS_END_OF_FILE)
    if not data or data.isspace():
        raise DataError(f"{name} is empty. Check the step that wrote it.")
    _refuse_binary(name, data)
    if data.isascii():
        return data
    try:
        data.decode()
    except UnicodeDecodeError as error:
        return _from_windows(name, data, error.start, log)
    return data


def _wide_encoding(data: bytes) -> str | None:
    for mark, encoding in MARKS.items():
        if data.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows as a zero in every other byte.
    even, odd = data[0:PROBE_BYTES:2], data[1:PROBE_BYTES:2]
    for high, low, encoding in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        if high.count(0) > 0.7 * len(high) and low.count(0) < 0.1 * len(low):
            return encoding
    return None


def _refuse_binary(name: str, data: bytes) -> None:
    probe = data[:PROBE_BYTES]
    if b"\0" in data or len(CONTROLS.findall(probe)) > 0.02 * len(probe) or probe[:4] == b"%PDF":
        kind = next((f" ({k})" for key, k in OTHER_FORMATS.items() if data.startswith(key)), "")
        raise DataError(
            f"{name} is a binary file{kind}, not a table that shrinkcli reads. "
            "Give delimited text, Parquet, Excel or AnnData."
        )


def _from_windows(name: str, data: bytes, first_bad: int, log: Log) -> bytes:
    """Only the bytes that are not UTF-8: edited and joined files hold both encodings."""
    line = max(data.count(end, 0, first_bad) for end in (b"\n", b"\r")) + 1

    def decode(stray: re.Match[str]) -> str:
        return stray[0].encode("utf-8", "surrogateescape").decode("cp1252")

    try:
        text = re.sub("[\udc80-\udcff]+", decode, data.decode("utf-8", "surrogateescape"))
    except UnicodeDecodeError:
        raise DataError(
            f"{name}, line {line}: the text is neither UTF-8 nor Windows-1252. Save it as UTF-8."
        ) from None
    word = re.split(r"[\s,;]", data[first_bad : first_bad + 20].decode("cp1252", "replace"))[0]
    log.warn(
        f"{name} is not UTF-8, so it was read as Windows-1252 (line {line} has {word!r}). "
        "If that looks wrong, save the file as UTF-8."
    )
    return text.encode()
