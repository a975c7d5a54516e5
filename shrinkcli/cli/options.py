"""Click's options, from the declarations in `settings`."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any, TypeVar

import click

from shrinkcli import settings
from shrinkcli.cli.command import Command as Command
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


class HeadedOption(click.Option):
    def __init__(self, *arguments: Any, heading: Heading, **keywords: Any) -> None:
        super().__init__(*arguments, **keywords)
        self.heading = heading


def under(heading: Heading, *flags: str, **keywords: Any) -> Callable[[Function], Function]:
    """An option that only the command line has."""
    return click.option(*flags, cls=HeadedOption, heading=heading, **keywords)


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
    flags = f"{flag(name)}/{flag('no_' + name)}" if option.negatable else flag(name)
    several = option.repeatable or option.type is dict
    keywords: dict[str, Any] = {"help": f"{option.help} Repeatable." if several else option.help}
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
annotate = file_option(
    "Input",
    "--annotate",
    "FILE",
    "A table of gene IDs, or a GEO platform file, whose other columns are added.",
)
sets = under(
    "Gene sets",
    "--sets",
    type=FILE,
    multiple=True,
    metavar="FILE",
    help="Also test these gene sets: a GMT file, or a table of set and gene. Repeatable.",
)


def input_paths(given: Mapping[str, Any]) -> list[str]:
    """Every file that the command line names for reading."""
    single = (given.get(name) for name in ("data", "samples", "contrasts", "annotate", "fit_on"))
    return [path for path in (*single, *given.get("sets", ())) if path]


debug = click.option("--debug", is_flag=True, expose_value=False, help="Show tracebacks.")
messages = bundle(
    click.option("-q", "--quiet", is_flag=True, help="Print only warnings and errors."), debug
)
