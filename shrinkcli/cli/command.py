"""What every command does around its own work: help in groups, and checks before it starts."""

from __future__ import annotations

from collections.abc import Iterator
from copy import copy
from typing import Any, get_args

import click

from shrinkcli import process
from shrinkcli.settings.option import Heading

# What -h shows of a command that has more than MANY_OPTIONS.
EVERYDAY = {
    *("samples", "files", "counts", "log2", "n"),
    *("group", "contrast", "block", "formula"),
    *("fdr", "output", "report", "workbook"),
}
MANY_OPTIONS = 25
BRIEF = "shrinkcli.brief_help"


class Command(click.Command):
    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        given = list(args)  # click consumes its list
        ctx.meta[BRIEF] = "--help" not in given and len(self.params) > MANY_OPTIONS
        rest = super().parse_args(ctx, args)
        if not ctx.resilient_parsing:  # as it is during shell completion
            for warning in self._overridden_options(ctx, given):
                click.echo(f"Warning: {warning}", err=True)
        return rest

    def _overridden_options(self, ctx: click.Context, args: list[str]) -> Iterator[str]:
        """Click keeps an option's last value, so read the line again and keep all of them."""
        single = [p for p in self.params if isinstance(p, click.Option) and not p.multiple]
        collecting = [copy(option) for option in single]
        for option in collecting:
            option.multiple = True
        others = [parameter for parameter in self.params if parameter not in single]
        parser = click.Command(self.name, params=[*others, *collecting]).make_parser(ctx)
        values = parser.parse_args(args)[0]
        for option in single:
            found = values.get(str(option.name))
            if not isinstance(found, list) or len(set(found)) < 2:
                continue
            if option.is_flag:
                on, off = option.opts[0], option.secondary_opts[0]
                yield f"{on} and {off} are both given, and only the last is used. Give one."
            else:
                yield (
                    f"{option.opts[-1]} is given {len(found)} times, and only its last value, "
                    f"{found[-1]!r}, is used. Give it once."
                )

    def invoke(self, ctx: click.Context) -> Any:
        process.load_blas_while_there_is_room()
        return super().invoke(ctx)

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        brief = ctx.meta.get(BRIEF)
        groups: dict[str, list[tuple[str, str]]] = {name: [] for name in get_args(Heading)}
        for parameter in self.get_params(ctx):
            shown = isinstance(parameter, click.Option) and (
                not brief or parameter.name in EVERYDAY
            )
            if shown and (row := parameter.get_help_record(ctx)):
                groups.setdefault(getattr(parameter, "heading", "Options"), []).append(row)
        for heading, rows in groups.items():
            if rows:
                with formatter.section(heading):
                    formatter.write_dl(rows, col_max=26)
        if brief:
            formatter.write_paragraph()
            formatter.write_text(f"`{ctx.command_path} --help` lists all options.")
