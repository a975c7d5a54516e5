"""The options of a run, shared by the command line and the Python API. Imports nothing heavy."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import fields
from typing import Any, TypeVar

from shrinkcli.settings.analysis import Analysis, Execution
from shrinkcli.settings.design import DesignRequest
from shrinkcli.settings.genes import Genes
from shrinkcli.settings.option import Declaration, declarations
from shrinkcli.settings.preparation import Preparation
from shrinkcli.settings.reading import Reading

__all__ = [
    "Analysis",
    "DesignRequest",
    "Execution",
    "Genes",
    "Preparation",
    "Reading",
    "declared",
    "pick",
]

Settings = TypeVar("Settings", Reading, DesignRequest, Preparation, Genes, Analysis, Execution)


def declared(*wanted: str) -> dict[str, Declaration]:
    """The options with any of these names or scopes."""
    found = declarations(Reading, DesignRequest, Preparation, Genes, Analysis, Execution)
    return {name: option for name, option in found if name in wanted or option.scope in wanted}


def pick(kind: type[Settings], options: Mapping[str, Any]) -> Settings:
    """Build one group of settings from a flat mapping of all of a command's options."""
    return kind(**{f.name: options[f.name] for f in fields(kind) if f.name in options})
