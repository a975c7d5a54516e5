"""From a result to the files and messages that the user asked for."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any

import click

from shrinkcli.errors import UsageError
from shrinkcli.log import Log
from shrinkcli.outputs import side_outputs
from shrinkcli.settings import Execution
from shrinkcli.settings.option import flag

if TYPE_CHECKING:
    from shrinkcli.tables import Result


def start(options: Mapping[str, Any], inputs: Iterable[str | None]) -> Log:
    """Check every output path before any work is done, and open the log on stderr."""
    if options.get("sets_output") and "sets" in options and not options["sets"]:
        raise UsageError("--sets-output needs --sets FILE.gmt, the gene sets to test.")
    side_outputs.check(options, (path for path in inputs if path))
    return stderr_log(options["quiet"])


def refuse_for_shard(options: Mapping[str, Any]) -> None:
    """A shard is not a result, so no option that presents one can go with it."""
    if options.get("matrix_output"):
        raise UsageError(
            "A shard holds no matrix: give --matrix-output to `shrinkcli summarize`, with the same "
            "input and design."
        )
    for name in (*side_outputs.NAMES, "no_report_values", "sort", "style", "keep_id_name"):
        if options.get(name) not in (None, False, "shrinkcli"):
            raise UsageError(
                f"A shard has no p-values yet: give {flag(name)} to `shrinkcli merge`."
            )


def stderr_log(quiet: bool) -> Log:
    log = Log(on_warning=lambda text: click.echo(f"Warning: {text}", err=True))
    if not quiet:
        log.on_info = lambda text: click.echo(text, err=True)
    return log


def deliver(result: Result, options: Mapping[str, Any], log: Log) -> None:
    """Write the table and the side outputs. If one cannot be written, none replaces its file."""
    from shrinkcli.execution.runner import limited_threads
    from shrinkcli.outputs.presentation import present
    from shrinkcli.outputs.table import write_table

    id_name = result.id_column if options.get("keep_id_name") else None
    columns = present(result.columns, options.get("sort", False), options.get("style"), id_name)
    if result.sets and not any(map(options.get, ("sets_output", "report", "workbook"))):
        log.warn("The table of gene sets is written nowhere. Add --sets-output sets.tsv.")
    closed_pipe = None
    threads = limited_threads(Execution(options.get("threads")))
    with threads, side_outputs.staged(result, options, log):
        try:
            exact_text = options.get("exact_text", False)
            write_table(columns, options["output"], result.record, exact_text, log)
        except BrokenPipeError as error:  # `| head` must not cost the user the report
            closed_pipe = error
    if closed_pipe:
        raise closed_pipe
