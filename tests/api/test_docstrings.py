"""`help()` explains every parameter of the public functions."""

import inspect
import re
from pathlib import Path

import pytest

import shrinkcli
from shrinkcli import plugin

FUNCTIONS = [
    function
    for module in (shrinkcli, plugin)
    for function in (getattr(module, name) for name in module.__all__)
    if inspect.isfunction(function)
]


def test_the_functions_are_found():
    assert {"test", "meta", "mean_estimator"} <= {function.__name__ for function in FUNCTIONS}


@pytest.mark.parametrize("function", FUNCTIONS, ids=lambda function: function.__name__)
def test_every_parameter_is_documented_and_no_other(function):
    documented = re.findall(r"^(\w+) : .+\n    \S", inspect.getdoc(function), re.M)
    assert sorted(documented) == sorted(inspect.signature(function).parameters)


@pytest.mark.parametrize("name", ["test", "estimate", "summarize", "meta", "heterogeneity"])
def test_the_reference_page_names_every_parameter(name):
    page = (Path(__file__).parents[2] / "docs" / "python.md").read_text("utf-8")
    parameters = inspect.signature(getattr(shrinkcli, name)).parameters
    assert [parameter for parameter in parameters if f"`{parameter}`" not in page] == []
