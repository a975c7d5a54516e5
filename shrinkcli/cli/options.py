"""Options that several commands share."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, TypeVar

import click

from shrinkcli.settings import Analysis

Function = TypeVar("Function", bound=Callable[..., Any])
FILE = click.Path(allow_dash=True, readable=False)  # for completion; the readers do the checking


def bundle(*options: Callable[[Any], Any]) -> Callable[[Function], Function]:
    """Several options as one decorator, shown in the order given."""

    def decorate(function: Function) -> Function:
        for option in reversed(options):
            function = option(function)
        return function

    return decorate


def _roles(_ctx: click.Context, _param: click.Parameter, pairs: tuple[str, ...]) -> dict[str, str]:
    if not all("=" in pair for pair in pairs):
        raise click.BadParameter("give ROLE=NAME, such as mean=logFC.")
    return dict(pair.split("=", 1) for pair in pairs)


def _completer(kind: str) -> Callable[[click.Context, click.Parameter, str], list[str]]:
    def complete(_ctx: click.Context, _param: click.Parameter, start: str) -> list[str]:
        from shrinkcli.estimators import registry

        return [method.name for method in registry.methods(kind) if method.name.startswith(start)]

    return complete


def method_option(flag: str, kind: str, default: str) -> Callable[[Function], Function]:
    from shrinkcli.estimators.registry import BUILT_IN

    names = ", ".join(method.name for method in BUILT_IN if method.kind == kind)
    return click.option(
        flag,
        default=default,
        show_default=True,
        metavar="NAME[:KEY=VALUE,...]",
        shell_complete=_completer(kind),
        help=f"The {kind} estimator: {names}. See `shrinkcli methods`.",
    )


def defaulted(flag: str, text: str, **more: Any) -> Callable[[Function], Function]:
    """An option whose type and default are those of its field in `Analysis`."""
    default = getattr(Analysis, flag.removeprefix("--").replace("-", "_"))
    return click.option(flag, default=default, show_default=True, help=text, **more)


any_file = bundle(
    click.option(
        "--column",
        multiple=True,
        metavar="ROLE=NAME",
        callback=_roles,
        help="The column of gene, mean, variance, se, sd, df, n, average or study. Repeatable.",
    ),
    click.option("--sheet", metavar="NAME", help="The worksheet of an Excel input."),
    click.option(
        "--exact-text",
        is_flag=True,
        help="Neither add nor remove the ' that keeps spreadsheets from running text as a formula.",
    ),
)

gene_table = bundle(
    click.option("--n", type=float, metavar="N", help="`variance` is among N replicates."),
    click.option("--df", type=float, metavar="D", help="Every variance has D degrees of freedom."),
)

matrix = bundle(
    click.option("--samples", type=FILE, metavar="SHEET", help="The sample sheet of a matrix."),
    click.option("--group", metavar="COLUMN", help="The factor under test."),
    click.option(
        "--contrast",
        nargs=2,
        multiple=True,
        metavar="TARGET REFERENCE",
        help="Two levels of --group: target minus reference. Repeatable.",
    ),
    click.option("--contrasts", type=FILE, metavar="FILE", help="An nf-core contrasts file."),
    click.option("--continuous", is_flag=True, help="--group is numeric: test its slope."),
    click.option("--block", multiple=True, metavar="COLUMN", help="A fixed factor. Repeatable."),
    click.option(
        "--covariate", multiple=True, metavar="COLUMN", help="A numeric nuisance. Repeatable."
    ),
    click.option("--random", multiple=True, metavar="COLUMN", help="A random factor. Repeatable."),
    click.option("--formula", metavar="F", help="A fixed design, such as '~ batch + a * b'."),
    click.option("--term", metavar="T", help="The term of --formula to test."),
    click.option("--one-sample", is_flag=True, help="The columns are log ratios: test for 0."),
    click.option("--unequal-variances", is_flag=True, help="Two groups, each with its variance."),
    click.option("--log2/--no-log2", default=None, help="Take logs first / do not ask about it."),
    click.option("--sample-column", metavar="COLUMN", help="The sheet's column of sample names."),
    click.option(
        "--prefix", metavar="TEXT", help="Text before the matrix's sample names, or around {}."
    ),
)

level = defaulted("--level", "The level of the intervals.", metavar="L")
fdr = defaulted("--fdr", "The false discovery rate of the calls.", metavar="Q")
seed = defaulted("--seed", "Seeds the random numbers.", metavar="S")
trend = click.option("--trend", is_flag=True, help="Shrink toward a curve in average expression.")
threads = click.option(
    "--threads", type=int, metavar="N", help="[default: the CPUs this process may use]"
)

shrinkage = bundle(
    method_option("--method", "variance", Analysis.method),
    method_option("--mean-method", "mean", Analysis.mean_method),
    trend,
    level,
)

debug = click.option("--debug", is_flag=True, expose_value=False, help="Show tracebacks.")
messages = bundle(
    click.option("-q", "--quiet", is_flag=True, help="Print only warnings and errors."), debug
)

output = bundle(
    click.option(
        "-o",
        "--output",
        type=FILE,
        metavar="FILE",
        help="A .tsv, .csv (either with .gz) or .parquet file. [default: TSV on stdout]",
    ),
    click.option("--record", type=FILE, metavar="FILE.json", help="Write the run record."),
)
report = click.option("--report", type=FILE, metavar="FILE.html", help="Write an HTML report.")
multiqc = click.option(
    "--multiqc", type=FILE, metavar="FILE_mqc.json", help="Write a section for MultiQC."
)
sort = click.option("--sort", is_flag=True, help="Order the rows by p-value.")
style = click.option(
    "--style",
    type=click.Choice(["shrinkcli", "limma"]),
    default="shrinkcli",
    help="Name the columns as limma does, for downstream tools.",
)
presentation = bundle(sort, style, report, multiqc)
