"""Shards of a job array: runs stopped before their p-values. The format is in docs/outputs.md."""

from __future__ import annotations

import hashlib
import io
import json
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow.parquet as pq
from msgspec import Struct
from msgspec.structs import asdict, astuple, replace

from shrinkcli.errors import DataError
from shrinkcli.formats.arrow import from_arrow, native_reader, to_arrow
from shrinkcli.jobs.sections import Section, experiment_of
from shrinkcli.log import InputFile, Log, listing
from shrinkcli.nulls.tally import Extension, Maxima, Tally
from shrinkcli.preparation.overview import overview
from shrinkcli.record import make_record
from shrinkcli.tables import Columns, PriorCurve, SampleOverview

FORMAT_VERSION = 2
SIGNATURE = b"shrinkcli-shard "
ROW, MAXIMA = "shrinkcli.row", "shrinkcli.maxima"
# A column of each for each side of the test. Format 1 has only the first of the counts.
EXCEEDING = "shrinkcli.exceeding", "shrinkcli.exceeding.far"
MODEL_TAIL = "shrinkcli.log_tail", "shrinkcli.log_tail.far"


class Shard(Struct, frozen=True):
    name: str
    index: int
    count: int
    record: dict[str, Any]
    sections: list[Section]


def encode(
    sections: Sequence[Section], options: dict[str, Any], shard: tuple[int, int], log: Log
) -> bytes:
    """A line with the version and a checksum, a line of JSON, a Parquet table per contrast."""
    if shard[0] == 1 and (matrices := [section.matrix for section in sections if section.matrix]):
        sections = [replace(sections[0], overview=overview(experiment_of(matrices))), *sections[1:]]
    tables, entries = [], []
    for section in sections:
        columns, entry = _packed(section)
        buffer = io.BytesIO()
        pq.write_table(to_arrow(columns), buffer)
        tables.append(buffer.getvalue())
        entries.append({"bytes": len(tables[-1]), **entry})
    record = make_record("test", options, [section.entry for section in sections], log)
    header = {"shard": shard[0], "shards": shard[1], "record": record, "sections": entries}
    body = b"".join([json.dumps(header, default=np.ndarray.tolist).encode(), b"\n", *tables])
    return SIGNATURE + f"{FORMAT_VERSION} {hashlib.sha256(body).hexdigest()}\n".encode() + body


def _packed(section: Section) -> tuple[Columns, dict[str, Any]]:
    """What has a value for each gene, and the rest."""
    tally, overview = section.tally, section.overview
    assert tally is not None
    columns = (
        section.columns | {ROW: section.rows} | dict(zip(EXCEEDING, tally.exceeding, strict=False))
    )
    entry = {
        "pool_size": tally.pool_size,
        "at_rungs": tally.at_rungs,
        "prior": section.prior and [section.prior.variance, section.prior.mass],
        "id_column": section.id_column,
        "overview": overview and asdict(overview),
    }
    if extension := tally.extension:
        columns |= dict(zip(MODEL_TAIL, extension.at_genes, strict=False))
        entry["extension"] = astuple(extension)[1:]
    if maxima := tally.maxima:
        columns[MAXIMA] = maxima.reaching
        entry["maxima"] = [maxima.resamples, maxima.least_share]
    return columns, entry


def _unpacked(columns: Columns, entry: dict[str, Any], analysis: dict[str, Any]) -> Section:
    def sides(names: Sequence[str]) -> Any:
        return np.array([columns.pop(name) for name in names if name in columns])

    extension = maxima = overview = None
    if "extension" in entry:
        model, rotation, *numbers = entry["extension"]
        extension = Extension(sides(MODEL_TAIL), np.array(model), np.array(rotation), *numbers)
    if "maxima" in entry:
        maxima = Maxima(np.array(columns.pop(MAXIMA)), *entry["maxima"])
    if stored := entry.get("overview"):
        arrays = (np.array(stored[name]) for name in ("quantiles", "components", "explained"))
        overview = SampleOverview(stored["names"], stored["sheet"], *arrays)
    at_rungs = np.array(entry.get("at_rungs", []), dtype=np.int64)
    tally = Tally(sides(EXCEEDING), entry["pool_size"], at_rungs, extension, maxima)
    prior = entry["prior"] and PriorCurve(*np.array(entry["prior"]))
    rows = np.array(columns.pop(ROW))
    return Section(rows, columns, analysis, prior, tally, entry.get("id_column"), None, overview)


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
        sections.append(_unpacked(columns, entry, analysis))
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
        sections = [
            replace(kept, tally=kept.tally and added.tally and kept.tally + added.tally)
            for kept, added in zip(base.sections, other.sections, strict=True)
        ]
        base = replace(base, sections=sections)
    if missing := [f"{i}/{base.count}" for i in range(1, base.count + 1) if i not in names]:
        raise DataError(f"Missing shards: {listing(missing, 20)}. Run them, then merge them all.")
    log.inputs += [InputFile(**file) for file in base.record["inputs"]]
    for line in base.record["summary"]:
        log.info(line)
    for line in base.record["warnings"]:
        log.warn(line, grave=line in base.record.get("grave_warnings", ()))
    return base.sections, base.record["options"]


def _difference(shard: Shard, other: Shard) -> str | None:
    mine, theirs = shard.record, other.record
    if shard.count != other.count:
        return f"the number of shards ({shard.count} and {other.count})"
    if mine["shrinkcli_version"] != theirs["shrinkcli_version"]:
        return "the version of shrinkcli"
    if [file["sha256"] for file in mine["inputs"]] != [file["sha256"] for file in theirs["inputs"]]:
        return "their input files"
    # The same files may have another path on each node.
    flags = {key: value for key, value in mine["options"].items() if key != "files"}
    if options := [key for key, value in flags.items() if theirs["options"].get(key) != value]:
        return ", ".join(f"--{key.replace('_', '-')}" for key in options)
    for one, two in zip(shard.sections, other.sections, strict=True):
        # Different processors may round differently, but no more than that.
        statistics = np.asarray(one.columns["statistic"]), np.asarray(two.columns["statistic"])
        if not np.allclose(*statistics, rtol=1e-5, equal_nan=True):
            return "their statistics"
    return None
