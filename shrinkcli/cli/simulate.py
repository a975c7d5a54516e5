"""`shrinkcli simulate`."""

from __future__ import annotations

from typing import Any

import click

from shrinkcli.cli import delivery, options


@click.command("simulate", short_help="Data with known truth: the papers' settings, and matrices.")
@click.argument("scenario", metavar="SCENARIO[:KEY=VALUE,...]", required=False)
@click.option(
    "-o",
    "--output",
    type=options.FILE,
    metavar="FILE",
    help="Where the data go: .tsv, .csv (either with .gz) or .parquet. [default: TSV on stdout]",
)
@click.option(
    "--samples",
    type=options.FILE,
    metavar="FILE",
    help="Where a matrix's sample sheet goes. [default: NAME.samples.tsv beside -o]",
)
@click.option(
    "--truth",
    type=options.FILE,
    metavar="FILE",
    help="Where a matrix's truth goes. [default: NAME.truth.tsv beside -o]",
)
@click.option(
    "--genes", type=click.IntRange(min=1), metavar="N", help="[default: the scenario's own]"
)
@options.declared("seed")
@options.messages
def command(scenario: str | None, **given: Any) -> None:
    """Draw data from SCENARIO, ready for `test`, `estimate` or `meta`, with the truth beside them.

    \b
    Gene tables:  tong-wang, zhao, kwon-zhao, table
    Matrices:     two-groups, groups, paired, loop, technical
    For `meta`:   studies, rukhin
    Without a SCENARIO, all are listed with their options.

    \b
    Examples:
      shrinkcli simulate kwon-zhao:setting=III | shrinkcli estimate - --method npmle
      shrinkcli simulate two-groups:n=5,errors=4,missing=0.05 --genes 20000 -o sim.tsv
      shrinkcli simulate studies:n=8,tau2=2 -o studies.tsv
    """
    from shrinkcli.settings import Analysis
    from shrinkcli.simulation.catalogue import choose

    chosen, seed = choose(scenario, given["genes"]), Analysis(seed=given["seed"]).seed

    from shrinkcli.simulation.export import simulate

    log = delivery.stderr_log(given["quiet"])
    simulate(chosen, seed, given["output"], given["samples"], given["truth"], log)
