"""Click's options, from the declarations in `settings`, and help in groups."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, TypeVar, get_args

import click

from shrinkcli import settings
from shrinkcli.settings.option import Declaration, Heading, flag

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


class _Option(click.Option):
    def __init__(self, *arguments: Any, heading: Heading, **keywords: Any) -> None:
        super().__init__(*arguments, **keywords)
        self.heading = heading


class Command(click.Command):
    """Lists its options under their headings."""

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        groups: dict[str, list[tuple[str, str]]] = {name: [] for name in get_args(Heading)}
        for parameter in self.get_params(ctx):
            if isinstance(parameter, click.Option) and (row := parameter.get_help_record(ctx)):
                groups.setdefault(getattr(parameter, "heading", "Options"), []).append(row)
        for heading, rows in groups.items():
            if rows:
                with formatter.section(heading):
                    formatter.write_dl(rows, col_max=26)


def under(heading: Heading, *flags: str, **keywords: Any) -> Callable[[Function], Function]:
    """An option that only the command line has."""
    return click.option(*flags, cls=_Option, heading=heading, **keywords)


def method_option(name: str, kind: str, default: str, text: str) -> Callable[[Function], Function]:
    from shrinkcli.estimators.registry import BUILT_IN

    names = ", ".join(method.name for method in BUILT_IN if method.kind == kind)
    return under(
        "Method",
        flag(name),
        default=default,
        show_default=True,
        metavar="NAME[:KEY=VALUE,...]",
        shell_complete=_completer(kind),
        help=f"{text}: {names}. See `shrinkcli methods`.",
    )


def _from_declaration(name: str, option: Declaration) -> Callable[[Function], Function]:
    if option.estimator:
        return method_option(name, option.estimator, option.default, option.help)
    flags = flag(name) + f"/{flag('no_' + name)}" * option.negatable
    several = option.repeatable or option.type is dict
    keywords: dict[str, Any] = {"help": option.help + " Repeatable." * several}
    if option.type is bool:
        return under(option.heading, flags, is_flag=True, default=option.default, **keywords)
    keywords |= {"metavar": option.metavar, "multiple": several, "nargs": 1 + option.pair}
    if option.type is dict:
        return under(option.heading, flags, callback=_roles, **keywords)
    if option.default not in (None, ()):
        keywords |= {"default": option.default, "show_default": True}
    kind = click.Choice(option.choices) if option.choices else option.type
    return under(option.heading, flags, type=kind, **keywords)


def declared(*wanted: str) -> Callable[[Function], Function]:
    """The settings with any of these names or scopes."""
    return bundle(*(_from_declaration(*item) for item in settings.declared(*wanted).items()))


def file_option(heading: Heading, name: str, metavar: str, text: str) -> Callable[[Any], Any]:
    return under(heading, *name.split(), type=FILE, metavar=metavar, help=text)


matrix = bundle(
    file_option("Input", "--samples", "SHEET", "The sample sheet of a matrix."),
    declared("file", "matrix"),
    file_option("Design", "--contrasts", "FILE", "An nf-core contrasts file."),
)

debug = click.option("--debug", is_flag=True, expose_value=False, help="Show tracebacks.")
messages = bundle(
    click.option("-q", "--quiet", is_flag=True, help="Print only warnings and errors."), debug
)
