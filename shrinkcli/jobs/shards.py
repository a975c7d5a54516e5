"""Shards of a job array: runs stopped before their p-values. The format is in docs/outputs.md."""

from __future__ import annotations

import hashlib
import io
import json
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow.parquet as pq

from shrinkcli.errors import DataError
from shrinkcli.formats.arrow import from_arrow, native_reader, to_arrow
from shrinkcli.jobs.sections import Section
from shrinkcli.log import InputFile, Log, listing
from shrinkcli.record import make_record
from shrinkcli.tables import PriorCurve

FORMAT_VERSION = 1
SIGNATURE = b"shrinkcli-shard "
ROW, EXCEEDING = "shrinkcli.row", "shrinkcli.exceeding"


@dataclass(frozen=True)
class Shard:
    name: str
    index: int
    count: int
    record: dict[str, Any]
    sections: list[Section]


def encode(
    sections: Sequence[Section], options: dict[str, Any], shard: tuple[int, int], log: Log
) -> bytes:
    """A line with the version and a checksum, a line of JSON, a Parquet table per contrast."""
    tables, entries = [], []
    for section in sections:
        buffer = io.BytesIO()
        columns = section.columns | {ROW: section.rows, EXCEEDING: section.exceeding}
        pq.write_table(to_arrow(columns), buffer)
        tables.append(buffer.getvalue())
        prior = section.prior and [section.prior.variance.tolist(), section.prior.mass.tolist()]
        entries.append(
            {
                "bytes": len(tables[-1]),
                "pool_size": section.pool_size,
                "prior": prior,
            }
        )
    record = make_record("test", options, [section.analysis for section in sections], log)
    header = {"shard": shard[0], "shards": shard[1], "record": record, "sections": entries}
    body = b"".join([json.dumps(header).encode(), b"\n", *tables])
    return SIGNATURE + f"{FORMAT_VERSION} {hashlib.sha256(body).hexdigest()}\n".encode() + body


def read_shard(path: str) -> Shard:
    first, _, body = Path(path).read_bytes().partition(b"\n")
    if not first.startswith(SIGNATURE):
        what = "is empty or truncated" if SIGNATURE.startswith(first) else "is not a shard"
        raise DataError(f"{path} {what}. Shards are written by `shrinkcli test --shard I/N`.")
    version, _, checksum = first.removeprefix(SIGNATURE).decode("ascii", "replace").partition(" ")
    if version.isdecimal() and int(version) > FORMAT_VERSION:
        raise DataError(
            f"{path} has shard format version {version}, and this shrinkcli reads up to "
            f"{FORMAT_VERSION}. Upgrade shrinkcli."
        )
    if hashlib.sha256(body).hexdigest() != checksum:
        raise DataError(f"{path} is truncated or damaged. Run that shard again.")
    stream = io.BytesIO(body)
    header = json.loads(stream.readline())
    sections = []
    for entry, analysis in zip(header["sections"], header["record"]["analyses"], strict=True):
        columns = from_arrow(pq.ParquetFile(native_reader(stream.read(entry["bytes"]))).read())
        rows, exceeding = np.array(columns.pop(ROW)), np.array(columns.pop(EXCEEDING))
        prior = entry["prior"] and PriorCurve(*np.array(entry["prior"]))
        sections.append(
            Section(rows, columns, analysis, None, prior, exceeding, entry["pool_size"])
        )
    return Shard(path, header["shard"], header["shards"], header["record"], sections)


def combine(paths: Sequence[str], log: Log) -> tuple[list[Section], dict[str, Any]]:
    """The run's sections with all counts added, and its options. Replays the run's messages."""
    base = read_shard(paths[0])
    names = {base.index: base.name}
    for path in paths[1:]:
        shard = read_shard(path)
        if difference := _difference(shard, base):
            raise DataError(
                f"{path} and {base.name} are not from the same run: they differ in {difference}. "
                "Run all shards with the same input, flags and version."
            )
        if shard.index in names:
            raise DataError(
                f"Shard {shard.index}/{shard.count} is repeated: {names[shard.index]} and {path}. "
                "Give each once."
            )
        names[shard.index] = path
        # Whatever the order, all but the counts come from the lowest shard.
        base, other = (shard, base) if shard.index < base.index else (base, shard)
        for kept, added in zip(base.sections, other.sections, strict=True):
            kept.exceeding += added.exceeding
            kept.pool_size += added.pool_size
    if missing := [f"{i}/{base.count}" for i in range(1, base.count + 1) if i not in names]:
        raise DataError(f"Missing shards: {listing(missing, 20)}. Run them, then merge them all.")
    log.inputs += [InputFile(**file) for file in base.record["inputs"]]
    for line in base.record["summary"]:
        log.info(line)
    for line in base.record["warnings"]:
        log.warn(line)
    return base.sections, base.record["options"]


def _difference(shard: Shard, other: Shard) -> str | None:
    mine, theirs = shard.record, other.record
    if shard.count != other.count:
        return f"the number of shards ({shard.count} and {other.count})"
    if mine["shrinkcli_version"] != theirs["shrinkcli_version"]:
        return "the version of shrinkcli"
    if [file["sha256"] for file in mine["inputs"]] != [file["sha256"] for file in theirs["inputs"]]:
        return "their input files"
    if options := [
        key for key, value in mine["options"].items() if theirs["options"].get(key) != value
    ]:
        return ", ".join(f"--{key.replace('_', '-')}" for key in options)
    for one, two in zip(shard.sections, other.sections, strict=True):
        # Different processors may round differently, but no more than that.
        statistics = np.asarray(one.columns["statistic"]), np.asarray(two.columns["statistic"])
        if not np.allclose(*statistics, rtol=1e-5, equal_nan=True):
            return "their statistics"
    return None
