import os
import shutil
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import pytest


@pytest.fixture
def bash(require, tmp_path, monkeypatch):
    program = require.program("bash")
    monkeypatch.chdir(tmp_path)
    for folder in (Path(sys.executable).parent, tmp_path):
        monkeypatch.setenv("PATH", str(folder), prepend=os.pathsep)

    def run(*arguments, code=0, **variables):
        command, environment = [program, *arguments], os.environ | variables
        done = subprocess.run(command, env=environment, capture_output=True, text=True, timeout=600)
        assert done.returncode == code, done.stderr
        return done

    return run


@pytest.fixture
def study(bash, sample_data):
    """The arguments of `test`, with shell characters in the files' names and in a level."""
    odd = "a b; $(touch ran) 'c' *"
    matrix, sheet = f"{odd}.tsv", f"{odd}.sheet.tsv"
    shutil.copy(sample_data / "golub.tsv", matrix)
    Path(sheet).write_text((sample_data / "golub.samples.tsv").read_text().replace("AML", odd))
    files, design = (matrix, "--samples", sheet), ("--group", "class", "--contrast", odd, "ALL")
    yield SimpleNamespace(odd=odd, files=files, arguments=(*files, *design))
    assert not Path("ran").exists()
