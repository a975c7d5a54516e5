"""`shrinkcli estimate`."""

from __future__ import annotations

from typing import Any

import click

from shrinkcli.cli import delivery, options, output_options
from shrinkcli.settings import Analysis, Execution, pick


@click.command(
    "estimate", cls=options.Command, short_help="Shrunk variances, shrunk means and intervals."
)
@click.argument("data", metavar="INPUT", type=options.FILE)
@output_options.output
@options.matrix
@options.annotate
@options.declared("preparation", "table", "shrinkage")
@options.under(
    "Method",
    "--fit-on",
    type=options.FILE,
    metavar="REFERENCE",
    help="Fit the variance estimator on this gene table, and apply it to INPUT.",
)
@options.declared("threads")
@output_options.report
@output_options.report_values
@output_options.multiqc
@output_options.matrix_output
@options.messages
def command(**given: Any) -> None:
    """Shrink the variances and means of INPUT, a gene table or a matrix, with no test.

    \b
    Examples:
      shrinkcli estimate genes.csv -o estimates.tsv
      zcat genes.tsv.gz | shrinkcli estimate - --method f-ebv | head
      shrinkcli estimate pilot.csv --fit-on large-study.csv --method npmle
    """
    from shrinkcli.execution.runner import limited_threads
    from shrinkcli.jobs.estimation import estimate
    from shrinkcli.jobs.problem import Inputs

    log = delivery.start(given, options.input_paths(given))
    with limited_threads(pick(Execution, given)):
        result = estimate(Inputs.of(given), pick(Analysis, given), log, given["fit_on"])
    delivery.deliver(result, given, log)
