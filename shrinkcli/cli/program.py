"""The group of commands, and the one place where errors become messages and exit codes."""

from __future__ import annotations

import sys
from collections.abc import Sequence
from importlib import import_module

import click

from shrinkcli import process
from shrinkcli._version import __version__
from shrinkcli.errors import ShrinkError, UsageError

COMMANDS = ("test", "estimate", "summarize", "meta", "methods", "simulate", "compare", "merge")
NO_MEMORY_SIGNS = (
    "Cannot allocate memory",
    "bad_alloc",
    "failed to map segment",  # a library that does not fit
    "cannot map zero-fill pages",
    "can't start new thread",  # no room for its stack
    "Failed to launch worker thread",
)


class _Commands(click.Group):
    """Loads `shrinkcli.cli.NAME.command` when asked for it."""

    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in COMMANDS:
            return None
        command: click.Command = import_module(f"{__package__}.{cmd_name}").command
        return command

    def invoke(self, ctx: click.Context) -> object:
        try:
            result = super().invoke(ctx)
            if sys.stdout is not None:
                sys.stdout.flush()
        except BrokenPipeError:
            # The reader has what it wanted. Left to click, this would be exit code 1.
            process.discard_stdout()
            return None
        return result


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__, message="shrinkcli %(version)s")
@click.option("--debug", is_flag=True, expose_value=False, help="Show tracebacks.")
def cli() -> None:
    """Shrink variances and means, and test by permutation, for many genes and few replicates.

    \b
    Examples:
      shrinkcli test genes.csv -o results.tsv
      shrinkcli test matrix.tsv --samples sheet.tsv --group class --report report.html
      shrinkcli methods

    \b
    Shell completion (or zsh_source, fish_source):
      eval "$(_SHRINKCLI_COMPLETE=bash_source shrinkcli)"
    """


def execute(arguments: Sequence[str]) -> int:
    try:
        cli.main(list(arguments), prog_name="shrinkcli", standalone_mode=False)
    except click.ClickException as error:
        error.show()
        return error.exit_code
    except (click.Abort, KeyboardInterrupt):
        return process.report_interrupt()
    except Exception as error:
        if process.interrupted:  # a compiled module that is loading turns it into an ImportError
            return process.report_interrupt()
        if "--debug" in arguments:
            import traceback

            traceback.print_exc()
        click.echo(f"Error: {_explain(error)}", err=True)
        return 2 if isinstance(error, UsageError) else 1
    return 0


def _is_out_of_memory(error: BaseException | None) -> bool:
    """Libraries report it in their own ways, and may wrap it in another error."""
    while error is not None:
        if isinstance(error, MemoryError) or any(sign in str(error) for sign in NO_MEMORY_SIGNS):
            return True
        error = error.__cause__ or error.__context__
    return False


def _explain(error: Exception) -> str:
    if _is_out_of_memory(error):
        limit = process.address_space_limit()
        under = (
            f", under a limit of {limit >> 20:,} MB of address space (ulimit -v)" if limit else ""
        )
        return f"Out of memory{under}. Allow the job more memory, or use fewer --threads."
    if isinstance(error, ShrinkError):
        return str(error)
    if isinstance(error, OSError):
        return f"{error.filename or 'Input or output'}: {error.strerror or error}."
    return (
        f"{type(error).__name__}: {error}. This is a bug in shrinkcli or a plug-in; "
        "please report it with the output of --debug."
    )
