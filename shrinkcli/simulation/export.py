"""The `simulate` job: write a scenario's data and truth, and say how to analyse them."""

from __future__ import annotations

import shlex
from contextlib import ExitStack

from shrinkcli.errors import UsageError
from shrinkcli.log import Log, counted
from shrinkcli.outputs.atomic import is_stream
from shrinkcli.outputs.table import EXTENSIONS, atomic_output, check_outputs, write_table
from shrinkcli.outputs.text import write_text
from shrinkcli.record import make_record
from shrinkcli.simulation.catalogue import Scenario
from shrinkcli.simulation.datasets import SimulatedMatrix


def simulate(
    scenario: Scenario,
    seed: int,
    output: str | None,
    samples: str | None,
    truth: str | None,
    log: Log,
) -> None:
    samples, truth = _side_paths(scenario, output, samples, truth)
    check_outputs(output, [path for path in (samples, truth) if path is not None], [])
    data = scenario.draw(seed)
    used = {"scenario": str(scenario), "genes": scenario.genes, "seed": seed}
    record = make_record("simulate", used | {"settings": scenario.choice.options}, [], log)
    closed_pipe = None
    with ExitStack() as stack:  # if one file cannot be written, none is replaced
        if isinstance(data, SimulatedMatrix):
            for path, columns in ((samples, data.sheet_columns()), (truth, data.truth_columns())):
                if path is not None:
                    name, stream = path.lower(), stack.enter_context(atomic_output(path))
                    delimiter = "," if name.removesuffix(".gz").endswith(".csv") else "\t"
                    write_text(columns, stream, delimiter, name.endswith(".gz"), False, log)
                    stream.flush()
        try:
            write_table(data.columns(), output, record, False, log)
        except BrokenPipeError as error:  # `| head` must not cost the user the sheet
            closed_pipe = error
    if closed_pipe:
        raise closed_pipe

    amount = counted(scenario.genes, "draw" if scenario.kind == "problem" else "gene")
    where = "the true_* columns" if samples is None else truth or "no file; --truth names one"
    log.info(f"Simulated {amount} of {scenario} with seed {seed}. The truth is in {where}.")
    if scenario.kind == "problem":
        log.info("Each draw is an input of shrinkcli.heterogeneity(y, t2, nu) in Python.")
    log.info(f"Next: {shlex.join(['shrinkcli', *_next_command(scenario, data, output, samples)])}")


def _side_paths(
    scenario: Scenario, output: str | None, samples: str | None, truth: str | None
) -> tuple[str | None, str | None]:
    if scenario.kind != "matrix":
        if samples is not None or truth is not None:
            raise UsageError(
                f"--samples and --truth are for matrices. Scenario {scenario.choice.method.name!r} "
                "is one table, with the truth in its true_* columns."
            )
        return None, None
    for path in filter(None, (samples, truth)):
        if path.lower().endswith(".parquet"):
            raise UsageError(f"{path}: the sheet and the truth are text. Use .tsv or .csv.")
    if output is None or is_stream(output):
        if samples is None:
            raise UsageError(
                "A matrix needs a file for its sample sheet. Give -o FILE, and the sheet and the "
                "truth go beside it; or give --samples FILE."
            )
        return samples, truth
    extension = next((e for e in EXTENSIONS if output.lower().endswith(e)), "")
    stem = output[: len(output) - len(extension)]
    return (
        f"{stem}.samples.tsv" if samples is None else samples,
        f"{stem}.truth.tsv" if truth is None else truth,
    )


def _next_command(
    scenario: Scenario, data: object, output: str | None, samples: str | None
) -> list[str]:
    source = "-" if output is None or is_stream(output) else output
    if source != "-" and source.startswith("-"):
        source = f"./{source}"
    if scenario.kind == "problem":
        return ["compare", "--scenario", str(scenario)]
    if not isinstance(data, SimulatedMatrix):
        return ["meta" if scenario.kind == "studies" else "test", source]
    words = ["test", source, "--samples", str(samples), "--group", *data.request.group]
    for flag, columns in (("--block", data.request.block), ("--random", data.request.random)):
        words += [word for column in columns for word in (flag, column)]
    return words
