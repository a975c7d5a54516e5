"""Everything in public_surface.json has been released, and must stay.

After adding to the surface on purpose: python tests/project/test_public_surface.py
"""

import inspect
import json
import warnings
from pathlib import Path

import click
import pandas as pd

import shrinkcli
from shrinkcli import plugin
from shrinkcli.cli.program import COMMANDS, cli
from shrinkcli.estimators import registry

PINNED = Path(__file__).with_name("public_surface.json")
STORED = Path(__file__).with_name("stored")


def command_line():
    context = click.Context(cli)
    for name in COMMANDS:
        for parameter in cli.get_command(context, name).params:
            kind = "flag" if getattr(parameter, "is_flag", False) else f"takes {parameter.nargs}"
            kind += ", repeatable" * parameter.multiple
            flags = [*parameter.opts, *parameter.secondary_opts]
            for flag in flags if isinstance(parameter, click.Option) else ["ARGUMENT"]:
                yield f"shrinkcli {name} {flag}: {kind}"
            for choice in getattr(parameter.type, "choices", ()):
                yield f"shrinkcli {name} {flags[0]} {choice}"


def methods():
    yield from (f"alias {alias} = {text}" for alias, text in registry.ALIASES.items())
    for method in registry.BUILT_IN:
        yield f"{method.kind} method {method.name}"
        for option in method.options:
            start = f"{method.kind} method {method.name}:{option.name}"
            yield f"{start} defaults to {option.default}"
            yield from (f"{start}={choice}" for choice in option.choices)


def python_api():
    for module in (shrinkcli, plugin):
        for name in module.__all__:
            yield (full := f"{module.__name__}.{name}")
            value = getattr(module, name)
            if inspect.isfunction(value) or value is plugin.Option:
                for position, p in enumerate(inspect.signature(value).parameters.values()):
                    where = "keyword" if p.kind == p.KEYWORD_ONLY else f"position {position}"
                    default = "" if p.default is p.empty else f"={p.default!r}"
                    yield f"{full}({p.name}{default}): {where}"


def columns():
    files = STORED / "matrix.tsv", STORED / "samples.tsv"
    pair = {"group": "group", "contrast": ("b", "a")}
    table = shrinkcli.summarize(*files, **pair)
    studies = pd.concat([table.drop(columns="contrast").assign(study=s) for s in "wxyz"])
    results = {
        "summarize": table,
        "estimate": shrinkcli.estimate(*files, **pair),
        "test": shrinkcli.test(*files, **pair),
        "test, several df": shrinkcli.test(*files, group="group"),
        "test, random": shrinkcli.test(*files, **pair, random="day"),
        "meta": shrinkcli.meta(studies),
    }
    for name, result in results.items():
        yield from (f"{name}: column {at} is {column}" for at, column in enumerate(result))
        record = result.attrs["record"]
        yield from (f"{name}: record has {key}" for key in record)
        for key, value in record["analyses"][0].items():
            inner = [f".{part}" for part in value] if isinstance(value, dict) else [""]
            yield from (f"{name}: record has analyses.{key}{part}" for part in inner)


def surface():
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", shrinkcli.ShrinkWarning)
        return {*command_line(), *methods(), *python_api(), *columns()}


def test_nothing_released_is_gone_and_nothing_is_added_by_accident():
    pinned, current = set(json.loads(PINNED.read_text("utf-8"))), surface()
    assert sorted(pinned - current) == [], "released, and now gone or changed"
    assert sorted(current - pinned) == [], "new: pin it if it is meant to be public"


if __name__ == "__main__":
    before = json.loads(PINNED.read_text("utf-8")) if PINNED.exists() else []
    PINNED.write_text(json.dumps(sorted({*before, *surface()}), indent=0) + "\n", "utf-8")
