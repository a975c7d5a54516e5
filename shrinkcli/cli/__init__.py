"""The command's entry point. It imports next to nothing until it can catch an interrupt."""

import sys

from shrinkcli import process


def run(arguments: list[str]) -> int:
    """Run a command line and return its exit code."""
    from shrinkcli.cli.program import execute

    return execute(arguments)


def main() -> None:
    try:
        process.take_over()
        code = run(sys.argv[1:])
    except KeyboardInterrupt:
        code = process.report_interrupt()
    process.leave(code)
