"""`shrinkcli test`."""

from __future__ import annotations

import dataclasses
import sys
from typing import Any

import click
from msgspec.structs import replace

from shrinkcli.cli import delivery, options, output_options
from shrinkcli.errors import UsageError
from shrinkcli.settings import Analysis, Execution, pick


def _shard(
    _ctx: click.Context, _param: click.Parameter, text: str | None
) -> tuple[int, int] | None:
    if text is None:
        return None
    index, _, count = text.partition("/")
    if not (index.isdecimal() and count.isdecimal() and 1 <= int(index) <= int(count)):
        raise click.BadParameter(f"give I/N with I from 1 to N, such as 3/8, not {text!r}.")
    return int(index), int(count)


@click.command(
    "test", cls=options.Command, short_help="Estimates, F-like statistics, p-values and calls."
)
@click.argument("data", metavar="INPUT", type=options.FILE)
@output_options.output
@options.matrix
@options.annotate
@options.sets
@options.declared("preparation", "table", "shrinkage", "test", "threads")
@options.under(
    "Cluster", "--shard", metavar="I/N", callback=_shard, help="Do part I of N, for `merge`."
)
@output_options.presentation
@output_options.matrix_output
@options.messages
def command(**given: Any) -> None:
    """Test every gene of INPUT: a gene table, or a matrix with a sample sheet (- is stdin).

    \b
    Examples:
      shrinkcli test genes.csv -o results.parquet
      shrinkcli test matrix.tsv --samples sheet.tsv --group class --contrast AML ALL \\
          -o results.tsv --report report.html
      shrinkcli test matrix.tsv --samples sheet.tsv --group treatment --block patient
      shrinkcli test matrix.tsv --samples sheet.tsv --group class --method smyth --null model
    """
    from shrinkcli.jobs import testing
    from shrinkcli.jobs.problem import Inputs
    from shrinkcli.outputs import side_outputs

    inputs, settings = Inputs.of(given), pick(Analysis, given)
    progress = sys.stderr.isatty() and not given["quiet"]
    execution = pick(Execution, given | {"progress": progress})
    sources = options.input_paths(given)
    if settings.null == "model" and (given["shard"] or given["scheduler"]):
        raise UsageError("--shard and --scheduler share out permutations; --null model has none.")
    if given["shard"] is None:
        log = delivery.start(given, sources)
        result = testing.run_test(inputs, settings, execution, log)
        if not side_outputs.needs_matrices(given):
            result = replace(result, matrices=[])  # frees the matrix before the writing
        delivery.deliver(result, given, log)
        return

    from shrinkcli.jobs import shards
    from shrinkcli.jobs.sections import recorded
    from shrinkcli.outputs.table import atomic_output, check_outputs

    if not given["output"]:
        raise UsageError("--shard needs -o FILE, such as -o part1.shard.")
    delivery.refuse_for_shard(given)
    check_outputs(None, [given["output"]], sources)
    log = delivery.stderr_log(given["quiet"])
    sections = testing.observe(inputs, settings, execution, log, given["shard"])
    with atomic_output(given["output"]) as stream:
        used = recorded(inputs) | dataclasses.asdict(settings)
        stream.write(shards.encode(sections, used, given["shard"], log))
