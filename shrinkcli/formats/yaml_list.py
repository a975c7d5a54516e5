"""YAML: a list of entries, at the top or under one key. The items of a cell are its lines."""

from __future__ import annotations

from typing import Any

import yaml

from shrinkcli.errors import DataError
from shrinkcli.formats.grid import Grid
from shrinkcli.formats.source import File


def read(file: File) -> Grid:
    try:
        # Nodes, not objects: a level stays as it was written, be it `no` or `010`.
        top = yaml.compose(file.data.decode(), yaml.BaseLoader)
    except (yaml.YAMLError, RecursionError) as error:
        cause = " ".join(str(error).replace('in "<unicode string>", ', "at ").split())
        raise DataError(f"{file.name} is not valid YAML: {cause[:400]}. Correct it.") from None
    if isinstance(top, yaml.MappingNode) and len(top.value) == 1:
        top = top.value[0][1]
    nodes = _expect(file, top, yaml.SequenceNode, "one list of entries")
    entries = [_entry(file, node) for node in nodes]
    names = dict.fromkeys(name for entry in entries for name in entry)
    columns = {name: [entry.get(name, "") for entry in entries] for name in names}
    return Grid.of_text(file.name, columns, line_of=lambda row: nodes[row].start_mark.line + 1)


def _entry(file: File, node: yaml.Node) -> dict[str, str]:
    entry: dict[str, str] = {}
    for label, value in _expect(file, node, yaml.MappingNode, "an entry of `name: value` lines"):
        name = _expect(file, label, yaml.ScalarNode, "a name")
        if name in entry:
            raise DataError(
                f"{file.name}, line {label.start_mark.line + 1}: {name!r} is given twice in one "
                "entry. Start each entry with a dash."
            )
        items = value.value if isinstance(value, yaml.SequenceNode) else [value]
        texts = [_expect(file, item, yaml.ScalarNode, "text or a list of it") for item in items]
        is_null = isinstance(value, yaml.ScalarNode) and texts[0] in ("~", "null")
        entry[name] = "" if is_null else "\n".join(text.replace("\n", " ") for text in texts)
    return entry


def _expect(file: File, node: Any, kind: type, what: str) -> Any:
    if not isinstance(node, kind):
        line = node.start_mark.line + 1 if node else 1
        raise DataError(f"{file.name}, line {line}: this YAML file should have {what} here.")
    return node.value  # type: ignore[attr-defined]
