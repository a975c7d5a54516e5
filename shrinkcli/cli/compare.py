"""`shrinkcli compare`."""

from __future__ import annotations

import os
import sys
from typing import Any

import click

from shrinkcli.cli import delivery, options, output_options


@click.command(
    "compare",
    cls=options.Command,
    short_help="Rank the estimators, on a scenario or on held-out samples.",
)
@click.argument("data", metavar="[MATRIX]", type=options.FILE, required=False)
@click.option(
    "--scenario",
    metavar="NAME[:KEY=VALUE,...]",
    help="Compare on simulated data. `shrinkcli simulate` lists the scenarios.",
)
@click.option(
    "--genes",
    type=click.IntRange(min=1),
    metavar="N",
    help="Genes in each replicate of a scenario. [default: the scenario's own]",
)
@click.option(
    "--replicates",
    type=click.IntRange(min=2),
    default=20,
    show_default=True,
    metavar="N",
    help="Simulated data sets, or the most splits of a matrix.",
)
@click.option(
    "--method",
    multiple=True,
    metavar="NAME[:KEY=VALUE,...]",
    help="A variance estimator, or a heterogeneity rule. Repeatable. [default: all]",
)
@click.option(
    "--mean-method",
    multiple=True,
    metavar="NAME[:KEY=VALUE,...]",
    help="A mean estimator. Repeatable. [default: all]",
)
@options.declared("trend")
@output_options.output
@output_options.report
@options.matrix
@options.declared("seed")
@options.declared("threads")
@options.messages
def command(**given: Any) -> None:
    """Rank the estimators and recommend one: against the truth of a scenario, or by how well they
    predict the held-out samples of MATRIX.

    \b
    Examples:
      shrinkcli compare --scenario kwon-zhao:setting=III -o risks.tsv
      shrinkcli compare --scenario two-groups:n=5,prior=two-point --method smyth --method npmle
      shrinkcli compare matrix.tsv --samples sheet.tsv --group class --report compare.html
    """
    from shrinkcli.jobs.problem import Inputs
    from shrinkcli.settings import Analysis, Execution
    from shrinkcli.simulation import catalogue
    from shrinkcli.simulation.candidates import Request

    inputs, text = Inputs.of(given), _scenario_text(given)
    seed = Analysis(seed=given["seed"]).seed
    request = Request(
        given["method"], given["mean_method"], given["trend"], given["replicates"], seed
    )
    execution = Execution(given["threads"], progress=sys.stderr.isatty() and not given["quiet"])
    if text is None:
        from shrinkcli.simulation.cross_validation import compare_on_matrix

        log = delivery.start(given, (given[name] for name in ("data", "samples", "contrasts")))
        result = compare_on_matrix(inputs, request, execution, log)
    else:
        from shrinkcli.simulation.comparison import compare_on_scenario

        scenario, log = catalogue.choose(text, given["genes"]), delivery.start(given, ())
        result = compare_on_scenario(scenario, request, execution, log)
    delivery.deliver(result, given, log)
    log.info(result.record["recommendation"])


def _scenario_text(given: dict[str, Any]) -> str | None:
    """The scenario that was asked for, or None for a matrix."""
    from shrinkcli.errors import UsageError
    from shrinkcli.jobs.problem import Inputs
    from shrinkcli.settings import Reading
    from shrinkcli.simulation.catalogue import names_scenario

    data: str | None = given["data"]
    text: str | None = given["scenario"]
    if data is not None and text is not None:
        raise UsageError("Give a matrix or --scenario, not both.")
    inputs = Inputs.of(given)
    if data is not None:
        is_file = data == "-" or (os.path.exists(data) and not os.path.isdir(data))
        # With no extension and no design, a name can only be that of a scenario, perhaps mistyped.
        looks_like_file = inputs.is_matrix or "." in data.partition(":")[0]
        if is_file or (looks_like_file and not names_scenario(data)):
            if given["genes"] is not None:
                raise UsageError("--genes is for scenarios; all of a matrix's genes are used.")
            return None
        text = data
    if text is None:
        raise UsageError(
            "Give a matrix with --samples and --group, or --scenario NAME. `shrinkcli simulate` "
            "lists the scenarios."
        )
    if inputs.is_matrix or inputs.reading != Reading():
        raise UsageError("A scenario brings its own design. Drop the flags that describe a matrix.")
    return text
