"""From a result to the files and messages that the user asked for."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from contextlib import ExitStack
from typing import TYPE_CHECKING, Any

import click

from shrinkcli.log import Log
from shrinkcli.settings import Execution

if TYPE_CHECKING:
    from shrinkcli.tables import Result

SIDE_OUTPUTS = ("record", "report", "multiqc")


def start(options: Mapping[str, Any], inputs: Iterable[str | None]) -> Log:
    """Check every output path before any work is done, and open the log on stderr."""
    from shrinkcli.outputs.table import check_outputs

    side = [options[name] for name in SIDE_OUTPUTS if options.get(name)]
    check_outputs(options["output"], side, [path for path in inputs if path])
    return stderr_log(options["quiet"])


def stderr_log(quiet: bool) -> Log:
    log = Log(on_warning=lambda text: click.echo(f"Warning: {text}", err=True))
    if not quiet:
        log.on_info = lambda text: click.echo(text, err=True)
    return log


def deliver(result: Result, options: Mapping[str, Any], log: Log) -> None:
    """Write the table and the side outputs. If one cannot be written, none replaces its file."""
    from shrinkcli.execution.runner import limited_threads
    from shrinkcli.outputs.presentation import present
    from shrinkcli.outputs.table import atomic_output, write_table

    id_name = result.id_column if options.get("keep_id_name") else None
    columns = present(result.columns, options.get("sort", False), options.get("style"), id_name)
    closed_pipe = None
    with ExitStack() as stack:
        stack.enter_context(limited_threads(Execution(options.get("threads"))))
        for name in SIDE_OUTPUTS:
            if options.get(name):
                stream = stack.enter_context(atomic_output(options[name]))
                stream.write(_render(name, result, options).encode("utf-8", "backslashreplace"))
                stream.flush()
        try:
            exact_text = options.get("exact_text", False)
            write_table(columns, options["output"], result.record, exact_text, log)
        except BrokenPipeError as error:  # `| head` must not cost the user the report
            closed_pipe = error
    if closed_pipe:
        raise closed_pipe


def _render(name: str, result: Result, options: Mapping[str, Any]) -> str:
    if name == "report":
        from shrinkcli.jobs.sections import with_overview
        from shrinkcli.outputs.report.page import render_page

        return render_page(with_overview(result), values=not options.get("no_report_values"))
    if name == "multiqc":
        from shrinkcli.outputs.report.multiqc import render_multiqc

        return render_multiqc(result)
    import json

    return json.dumps(result.record, indent=2, allow_nan=False) + "\n"
