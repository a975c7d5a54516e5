"""The files that a run writes beside its table, for the command line and for Python alike.

`options` maps the names of the output options, such as `report` or `sort`, to their values.
"""

from __future__ import annotations

import json
from collections.abc import Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from typing import TYPE_CHECKING, Any, BinaryIO

from shrinkcli.errors import UsageError

if TYPE_CHECKING:
    from shrinkcli.log import Log
    from shrinkcli.tables import Columns, Result

NAMES = ("record", "report", "multiqc", "workbook", "matrix_output", "sets_output")
TABLES = ("matrix_output", "sets_output")  # whose extension picks their format


def paths_of(options: Mapping[str, Any]) -> dict[str, str]:
    return {name: options[name] for name in NAMES if options.get(name)}


def needs_matrices(options: Mapping[str, Any]) -> bool:
    """Whether any output reads `Result.matrices`. If none does, they can be freed."""
    return bool(paths_of(options).keys() & {"report", "workbook", "matrix_output"})


def check(options: Mapping[str, Any], inputs: Iterable[str]) -> None:
    """Refuse a path that cannot be written, or that is an input or another output."""
    from shrinkcli.outputs.atomic import is_stream
    from shrinkcli.outputs.table import check_outputs, extension_of

    paths = paths_of(options)
    check_outputs(options.get("output"), list(paths.values()), list(inputs))
    for name, path in paths.items():
        if name in TABLES:
            extension_of(path)
        elif name == "workbook" and not (path.lower().endswith(".xlsx") or is_stream(path)):
            raise UsageError(f"{path}: a workbook's name must end in .xlsx, for Excel to open it.")


@contextmanager
def staged(result: Result, options: Mapping[str, Any], log: Log) -> Iterator[None]:
    """Write the side outputs. They replace their files only if the block ends without an error."""
    from shrinkcli.outputs.atomic import atomic_output

    # Some inputs, such as the files that a sample sheet names, are known only after the reading.
    check(options, (file["name"] for file in result.record["inputs"]))
    with ExitStack() as stack:
        for name, path in paths_of(options).items():
            stream = stack.enter_context(atomic_output(path))
            _write(name, stream, result, options, log)
            stream.flush()
        yield


def _write(
    name: str, stream: BinaryIO, result: Result, options: Mapping[str, Any], log: Log
) -> None:
    if name == "workbook":
        from shrinkcli.outputs.report.workbook import write_workbook

        write_workbook(result, stream)
    elif name in TABLES:
        from shrinkcli.outputs.table import extension_of, write_as

        if name == "sets_output":
            columns = _gene_sets(result)
        else:
            columns = _prepared_matrix(result, options, log)
        exact_text = result.record["options"].get("exact_text", False)
        write_as(extension_of(options[name]), columns, stream, result.record, exact_text, log)
    else:
        stream.write(_text(name, result, options).encode("utf-8", "backslashreplace"))


def _gene_sets(result: Result) -> Columns:
    from shrinkcli.tables import stack

    if not result.sets:
        raise UsageError("--sets-output has nothing to write: `test` was run without --sets.")
    return stack([sets.columns for sets in result.sets])


def _prepared_matrix(result: Result, options: Mapping[str, Any], log: Log) -> Columns:
    from shrinkcli.outputs.prepared import prepared_table
    from shrinkcli.outputs.presentation import with_id_name

    if not result.matrices:
        raise UsageError("--matrix-output is for a matrix, which also needs --samples and --group.")
    id_name = result.id_column if options.get("keep_id_name") else None
    return with_id_name(prepared_table(result, log), "gene", id_name)


def _text(name: str, result: Result, options: Mapping[str, Any]) -> str:
    if name == "report":
        from shrinkcli.outputs.prepared import with_overview
        from shrinkcli.outputs.report.page import render_page

        values = not options.get("no_report_values")
        return render_page(with_overview(result), values=values, layout=options)
    if name == "multiqc":
        from shrinkcli.outputs.report.multiqc import render_multiqc

        return render_multiqc(result)
    return json.dumps(result.record, indent=2, allow_nan=False) + "\n"
