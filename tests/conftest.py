import contextlib
import importlib
import io
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest
from hypothesis import HealthCheck, settings

ROOT = Path(__file__).resolve().parent.parent

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    max_examples=50,
    suppress_health_check=[HealthCheck.too_slow, HealthCheck.function_scoped_fixture],
)
settings.load_profile("seeded")


def pytest_itemcollected(item):
    if "run_r" in item.fixturenames:
        item.add_marker(pytest.mark.slow)


@pytest.fixture(scope="session")
def reference_data():
    """The folder of outside data sets and reference results, which the project does not ship."""
    folder = Path(os.environ.get("SHRINKCLI_REFERENCE", ROOT.parent / "shared")) / "data"
    if not folder.is_dir():
        pytest.skip("the reference data sets are absent; see SHRINKCLI_REFERENCE in the docs")
    return folder


@pytest.fixture(scope="session")
def sample_data():
    return ROOT / "sample_data"


class Require:
    """Outside tools. Their tests skip without them, unless SHRINKCLI_REQUIRE_TOOLS is set."""

    @staticmethod
    def absent(what):
        if os.environ.get("SHRINKCLI_REQUIRE_TOOLS") == "1":
            pytest.fail(f"{what} is not installed, and SHRINKCLI_REQUIRE_TOOLS is set")
        pytest.skip(f"{what} is not installed")

    def program(self, name):
        return shutil.which(name) or self.absent(name)

    def module(self, name):
        try:
            return importlib.import_module(name)
        except ImportError:
            return self.absent(name)


@pytest.fixture(scope="session")
def require():
    return Require()


@pytest.fixture(scope="session")
def golub(sample_data):
    """The arguments that test the bundled matrix."""
    sheet = sample_data / "golub.samples.tsv"
    return [sample_data / "golub.tsv", "--samples", sheet, "--group", "class"]


@pytest.fixture(scope="session")
def run_r(require):
    """Run R code that needs a package, and read the table it prints."""

    def call(package, code):
        rscript = require.program("Rscript")
        if subprocess.run([rscript, "-e", f"library({package})"], capture_output=True).returncode:
            require.absent(f"the R package {package}")
        script = f"library({package}); write.csv({{{code}}}, row.names=FALSE)"
        done = subprocess.run([rscript, "-e", script], capture_output=True, text=True)
        assert done.returncode == 0, done.stderr
        return pd.read_csv(io.StringIO(done.stdout))

    return call


class Run:
    """A finished command."""

    def __init__(self, code, stdout, stderr):
        self.code, self.stdout, self.stderr = code, stdout, stderr

    @property
    def table(self):
        assert self.code == 0, self.stderr
        text = pd.read_csv(io.BytesIO(self.stdout), sep="\t", dtype=str, keep_default_na=False)
        return text.apply(_typed)


def _typed(column):
    """Numbers exactly as written, where a column holds nothing else."""
    if column.name not in ("gene", "note", "contrast"):
        for kind in (int, float):
            with contextlib.suppress(ValueError):
                return column.map(lambda cell, kind=kind: kind("nan" if cell == "NA" else cell))
    return column.mask(column == "NA")


@pytest.fixture
def shrink(capfdbinary):
    """Run a command line in this process: `shrink("test", path).table`."""
    from shrinkcli.cli import run

    def call(*arguments):
        capfdbinary.readouterr()
        code = run([str(argument) for argument in arguments])
        stdout, stderr = capfdbinary.readouterr()
        assert b"This is a bug" not in stderr, stderr.decode()
        return Run(code, stdout, stderr.decode())

    return call


@pytest.fixture(scope="session")
def shrink_process():
    """Run a command line as a process of its own, for pipes, signals and start-up."""

    def call(*arguments, **keywords):
        command = [sys.executable, "-m", "shrinkcli", *map(str, arguments)]
        done = subprocess.run(command, capture_output=True, timeout=300, check=False, **keywords)
        return Run(done.returncode, done.stdout, done.stderr.decode())

    return call
