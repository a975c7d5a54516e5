"""A format is one module and one entry, and reading leaves the process as it was."""

import csv
import gzip
import json
import re
import sys
from pathlib import Path

import pytest

import shrinkcli
from shrinkcli.formats import registry

JSON_FORMAT = """
import json
from shrinkcli.formats.grid import Grid

def read(file):
    return Grid.of_text(file.name, json.loads(file.data))
"""


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_a_new_format(summarize, write, monkeypatch, matrix, sheet, assert_clean_result, pack):
    monkeypatch.syspath_prepend(write("json_columns.py", JSON_FORMAT).parent)
    entry = registry.Format("json_columns", start=rb'\{"')
    monkeypatch.setattr(registry, "FORMATS", [*registry.FORMATS, entry])
    assert_clean_result(summarize())
    assert "json_columns" not in sys.modules

    def saved(frame):
        return pack(json.dumps(frame.astype(str).to_dict("list")).encode())

    assert_clean_result(summarize(matrix=saved(matrix.reset_index()), sheet=saved(sheet)))
    del sys.modules["json_columns"]


def test_inputs_know_no_format():
    allowed = {"grid", "limits", "numbers", "registry", "source"}
    for path in (Path(shrinkcli.__file__).parent / "inputs").glob("*.py"):
        text = path.read_text("utf-8")
        assert set(re.findall(r"shrinkcli\.formats\W+(\w+)", text)) <= allowed, path
        assert "pyarrow" not in text, path


def test_long_fields_leave_the_csv_limit_alone(summarize, matrix, assert_clean_result):
    before = csv.field_size_limit(1000)
    try:
        assert_clean_result(summarize(matrix=matrix.assign(sequence="ACGT" * 1000)))
        assert csv.field_size_limit() == 1000
    finally:
        csv.field_size_limit(before)
