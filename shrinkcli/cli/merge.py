"""`shrinkcli merge`."""

from __future__ import annotations

from typing import Any

import click

from shrinkcli.cli import delivery, options, output_options


@click.command("merge", cls=options.Command, short_help="Join the shards of a job array.")
@click.argument("paths", metavar="SHARD...", nargs=-1, required=True, type=options.FILE)
@output_options.output
@output_options.presentation
@options.messages
def command(paths: tuple[str, ...], **given: Any) -> None:
    """Join the shards of `test --shard`, in any order, into the result of one run.

    \b
    Example:
      shrinkcli test genes.csv --permutations 100000 --shard 1/2 -o 1.shard
      shrinkcli test genes.csv --permutations 100000 --shard 2/2 -o 2.shard
      shrinkcli merge 1.shard 2.shard -o results.tsv
    """
    from shrinkcli.jobs import shards, testing

    log = delivery.start(given, paths)
    sections, recorded = shards.combine(paths, log)
    result = testing.conclude(sections, recorded, log)
    delivery.deliver(result, given | {"exact_text": recorded["exact_text"]}, log)
