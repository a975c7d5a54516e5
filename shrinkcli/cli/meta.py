"""`shrinkcli meta`."""

from __future__ import annotations

from typing import Any

import click

from shrinkcli.cli import delivery, options, output_options


@click.command("meta", cls=options.Command, short_help="Pool each gene's effect over studies.")
@click.argument("inputs", nargs=-1, required=True, type=options.FILE, metavar="INPUT...")
@options.method_option("method", "heterogeneity", "bayes", "How the studies' spread is estimated")
@options.under(
    "Method",
    "--hartung-knapp",
    is_flag=True,
    help="Test each gene on its own, learning nothing from the others. Far less powerful.",
)
@options.declared("level", "fdr", "table", "file")
@output_options.output
@output_options.report
@output_options.workbook
@output_options.multiqc
@output_options.sort
@click.option(
    "--threads",
    type=click.IntRange(min=1),
    metavar="N",
    help="Accepted as in the other commands; pooling uses one thread.",
)
@options.messages
def command(inputs: tuple[str, ...], **given: Any) -> None:
    """Pool each gene's effect over studies, allowing for differences between them.

    INPUT is one gene table per study (the output of `test`, limma, GEO2R or DESeq2), or one long
    table with the columns gene, study, mean and variance. A standard error, a t statistic or a
    95% interval can stand for the variance. With no gene column, it is a single outcome.
    `--column study=NAME` names the column of studies.

    \b
    Examples:
      shrinkcli meta study1.tsv study2.tsv study3.tsv study4.tsv -o pooled.tsv
      shrinkcli meta long.csv --column study=cohort --sort --report report.html
      shrinkcli meta trials.tsv --method ml
    """
    from shrinkcli.meta_analysis.job import run_meta

    log = delivery.start(given, inputs)
    delivery.deliver(run_meta(inputs, given, log), given, log)
