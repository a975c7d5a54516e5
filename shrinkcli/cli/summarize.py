"""`shrinkcli summarize`."""

from __future__ import annotations

from typing import Any

import click

from shrinkcli.cli import delivery, options, output_options
from shrinkcli.settings import Execution, pick


@click.command(
    "summarize", cls=options.Command, short_help="A matrix and its sample sheet to a gene table."
)
@click.argument("data", metavar="MATRIX", type=options.FILE)
@output_options.output
@options.matrix
@options.annotate
@options.declared("preparation", "threads")
@output_options.matrix_output
@options.messages
def command(**given: Any) -> None:
    """Fit a design to every gene of MATRIX, and write each one's effect, variance and df.

    \b
    Examples:
      shrinkcli summarize matrix.tsv --samples sheet.tsv --group class -o genes.tsv
      shrinkcli summarize matrix.tsv --samples sheet.tsv --group strain --random mouse
    """
    from shrinkcli.execution.runner import limited_threads
    from shrinkcli.jobs.estimation import summarize
    from shrinkcli.jobs.problem import Inputs

    log = delivery.start(given, options.input_paths(given))
    with limited_threads(pick(Execution, given)):
        result = summarize(Inputs.of(given), log)
    delivery.deliver(result, given, log)
