"""`shrinkcli methods`."""

from __future__ import annotations

import json
from typing import Any

import click

from shrinkcli.cli import options
from shrinkcli.errors import UsageError
from shrinkcli.estimators import registry
from shrinkcli.estimators.method import Choice, Method, show

HEADINGS = {
    "variance": "Variance estimators (--method)",
    "mean": "Mean estimators (--mean-method)",
    "heterogeneity": "Heterogeneity rules (meta --method)",
}


@click.command("methods", short_help="List the estimators, or describe one.")
@click.argument("name", required=False)
@click.option("--json", "as_json", is_flag=True, help="A JSON list, for machines.")
@options.debug
def command(name: str | None, as_json: bool) -> None:
    """List the estimators, or give the options, limits and source of NAME.

    \b
    Examples:
      shrinkcli methods
      shrinkcli methods tong-wang
      shrinkcli methods --json
    """
    found = registry.methods()
    _, plug_in_problems = registry.plug_ins()
    for problem in plug_in_problems:
        click.echo(f"Warning: {problem}", err=True)
    if name is not None:
        wanted = registry.ALIASES.get(name.lower(), name).partition(":")[0]
        found = [method for method in found if method.name in (wanted, wanted.lower())]
        if not found:
            raise UsageError(registry.unknown_method(name, None))
    if as_json:
        click.echo(json.dumps([_facts(method) for method in found], indent=2))
    elif name is not None:
        click.echo("\n\n".join(_page(method) for method in found))
    else:
        for kind, heading in HEADINGS.items():
            lines = [f"  {m.name:<17} {m.summary}" for m in found if m.kind == kind]
            click.echo("\n".join([heading, *lines, ""]))
        click.echo(f"Aliases: {_listed(registry.ALIASES)}")
        click.echo("Options, limits and sources: shrinkcli methods NAME")


def _aliases(method: Method) -> dict[str, str]:
    return {
        alias: text
        for alias, text in registry.ALIASES.items()
        if text.partition(":")[0] == method.name
    }


def _facts(method: Method) -> dict[str, Any]:
    return {
        "name": method.name,
        "kind": method.kind,
        "summary": method.summary,
        "options": [
            {"name": o.name, "default": o.default, "accepts": o.accepts, "help": o.help}
            for o in method.options
        ],
        "limits": {
            "least_genes": method.least_genes,
            "df_above": Choice(method).df_above,
            "other": method.limits,
        },
        "model_null": method.model_null,
        "aliases": _aliases(method),
        "citation": method.citation,
    }


def _page(method: Method) -> str:
    lines = [f"{method.name} ({method.kind}): {method.summary}"]
    for option in method.options:
        lines += [f"  {option.name}={option.accepts} (default {show(option.default)})"]
        lines += [f"      {option.help}"]
    least = f"At least {method.least_genes} genes. " if method.least_genes > 1 else ""
    if limits := (least + method.limits).strip():
        lines.append(f"  Limits: {limits}")
    if method.kind == "variance":
        lines.append(f"  Model null: {'yes' if method.model_null else 'no'}")
    if aliases := _aliases(method):
        lines.append(f"  Aliases: {_listed(aliases)}")
    if method.citation:
        lines.append(f"  Source: {method.citation}")
    return "\n".join(lines)


def _listed(aliases: dict[str, str]) -> str:
    return "; ".join(f"{alias} = {text}" for alias, text in aliases.items())
