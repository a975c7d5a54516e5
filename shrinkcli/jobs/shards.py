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
from msgspec.structs import asdict, replace

from shrinkcli.errors import DataError
from shrinkcli.formats.arrow import from_arrow, native_reader, to_arrow
from shrinkcli.jobs.gene_sets import packed_sets, unpacked_sets
from shrinkcli.jobs.old_shards import TailOfFormat2, with_named_fields
from shrinkcli.jobs.sections import Section
from shrinkcli.log import InputFile, Log, listing
from shrinkcli.nulls.tail import Pull, TailModel
from shrinkcli.nulls.tally import Maxima, Tail, Tally
from shrinkcli.preparation.overview import overview_of
from shrinkcli.record import make_record
from shrinkcli.tables import Columns, PriorCurve, SampleOverview

FORMAT_VERSION = 3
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
        sections = [replace(sections[0], overview=overview_of(matrices)), *sections[1:]]
    tables, entries = [], []
    for section in sections:
        columns, entry = _packed(section)
        buffer = io.BytesIO()
        pq.write_table(to_arrow(columns), buffer)
        tables.append(buffer.getvalue())
        entries.append({"bytes": len(tables[-1]), **entry})
    record = make_record("test", options, [section.entry for section in sections], log)
    header = {"shard": shard[0], "shards": shard[1], "record": record, "sections": entries}
    body = b"".join([json.dumps(header, default=_for_json).encode(), b"\n", *tables])
    return SIGNATURE + f"{FORMAT_VERSION} {hashlib.sha256(body).hexdigest()}\n".encode() + body


def _packed(section: Section) -> tuple[Columns, dict[str, Any]]:
    """What has a value for each gene, and the rest."""
    tally = section.tally
    assert tally is not None
    columns = section.columns | section.appended | {ROW: section.rows}
    columns |= dict(zip(EXCEEDING, tally.at_genes, strict=False))
    entry: dict[str, Any] = {
        "pool_size": tally.pool_size,
        "at_grid": tally.at_grid,
        "appended": list(section.appended),
        "prior": section.prior,
        "id_column": section.id_column,
        "overview": section.overview,
        "sets": section.sets and packed_sets(section.sets),
    }
    if isinstance(tally.tail, TailModel):
        entry["tail"] = asdict(tally.tail)
        columns |= dict(zip(MODEL_TAIL, entry["tail"].pop("log_model_at_genes"), strict=False))
    if tally.maxima:
        entry["maxima"] = asdict(tally.maxima)
        columns[MAXIMA] = entry["maxima"].pop("reaching")
    return columns, entry


def _for_json(value: Any) -> Any:
    return asdict(value) if isinstance(value, Struct) else value.tolist()


def _unpacked(columns: Columns, entry: dict[str, Any], analysis: dict[str, Any]) -> Section:
    def sides(names: Sequence[str]) -> Any:
        return np.array([columns.pop(name) for name in names if name in columns])

    tail: Tail | None = None
    maxima = overview = prior = None
    if stored := entry.get("tail"):
        model, rotation = _arrays(stored, "log_model_at_grid", "log_rotation_at_grid")
        tail = TailModel(
            sides(MODEL_TAIL), model, rotation, stored["resolution"], Pull(**stored["pull"])
        )
    elif stored := entry.get("extension"):
        model, rotation, *numbers = stored
        tail = TailOfFormat2(sides(MODEL_TAIL), np.array(model), np.array(rotation), *numbers)
    if stored := entry.get("maxima"):
        maxima = Maxima(np.array(columns.pop(MAXIMA)), **stored)
    if stored := entry.get("overview"):
        arrays = _arrays(stored, "quantiles", "components", "explained")
        overview = SampleOverview(stored["names"], stored["sheet"], *arrays)
    if stored := entry["prior"]:
        prior = PriorCurve(*_arrays(stored, "variance", "mass"))
    at_grid = np.array(entry.get("at_grid", []), dtype=np.int64)
    tally = Tally(sides(EXCEEDING), entry["pool_size"], at_grid, tail, maxima)
    rows = np.array(columns.pop(ROW))
    appended = {name: columns.pop(name) for name in entry.get("appended", [])}
    sets = entry.get("sets") and unpacked_sets(entry["sets"])
    id_column = entry.get("id_column")
    return Section(rows, columns, analysis, prior, tally, id_column, None, overview, appended, sets)


def _arrays(stored: dict[str, Any], *names: str) -> Any:
    return [np.array(stored[name]) for name in names]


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
    if not version.isdecimal() or hashlib.sha256(body).hexdigest() != checksum:
        raise DataError(f"{path} is truncated or damaged. Run that shard again.")
    stream = io.BytesIO(body)
    header = json.loads(stream.readline())
    sections = []
    for entry, analysis in zip(header["sections"], header["record"]["analyses"], strict=True):
        if int(version) < 3:
            entry = with_named_fields(entry)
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
