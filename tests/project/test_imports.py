import ast
import subprocess
import sys
from pathlib import Path

import pytest

import shrinkcli

PACKAGE = Path(shrinkcli.__file__).parent
BASE = {
    "_version",
    "errors",
    "log",
    "tables",
    "settings",
    "record",
    "parallel",
    "process",
    "satterthwaite",
}
# What each part may import besides itself and BASE. Data go one way, and so do imports.
NULL = {"resampling", "nulls", "counting"}
ARRAYS_ONLY = {"preparation", "estimators", "design", "models", "gene_sets", *NULL}
STAGES = {"formats", "inputs", "execution", *ARRAYS_ONLY}
ALLOWED = {
    "formats": set(),
    "inputs": {"formats"},
    "outputs": {"formats", "design", "preparation"},
    "estimators": set(),
    "plugin": {"estimators"},
    "design": set(),
    "models": {"design", "estimators"},
    "preparation": {"design", "models", "estimators", "nulls"},
    "counting": {"models", "resampling"},
    "resampling": {"design", "models"},
    "nulls": {"estimators", "models", "resampling", "counting"},
    "gene_sets": {"estimators", "design", "models", *NULL},
    "execution": {"counting"},
    "meta_analysis": {"formats", "inputs", "estimators", "design", "nulls"},
    "jobs": STAGES,
    "simulation": {*STAGES, "outputs", "jobs", "meta_analysis"},
    "api": {"formats", "outputs", "estimators", "execution", "jobs", "meta_analysis"},
    "cli": {"outputs", "estimators", "execution", "jobs", "meta_analysis", "simulation"},
    "__init__": {"api"},
    "__main__": {"cli"},
} | {name: set() for name in BASE}


def imported(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert node.level == 0, f"{path}: use absolute imports"
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


def test_imports_go_one_way():
    wrong = []
    for path in PACKAGE.rglob("*.py"):
        part = path.relative_to(PACKAGE).parts[0].removesuffix(".py")
        for name in imported(path):
            top, _, rest = name.partition(".")
            if top == "shrinkcli":
                fine = rest.partition(".")[0] in {part, *BASE, *ALLOWED[part]}
            elif top == "click":
                fine = part == "cli"
            else:
                fine = top != "pyarrow" or part not in ARRAYS_ONLY
            wrong += [] if fine else [f"{path.relative_to(PACKAGE)} imports {name}"]
    assert not wrong


def modules_loaded(*arguments):
    command = [sys.executable, "-X", "importtime", *arguments]
    log = subprocess.run(command, capture_output=True, text=True, check=True).stderr
    return {line.rpartition("|")[2].strip() for line in log.splitlines()}


@pytest.mark.parametrize(
    ("job", "unwanted"),
    [
        ("help", {"numpy", "pyarrow", "scipy", "importlib.metadata"}),
        (
            "test",
            {
                "pandas",
                "scipy.stats",
                "scipy.linalg",
                "jinja2",
                "tqdm",
                "formulaic",
            },
        ),
    ],
)
def test_start_up_imports_only_what_it_needs(golub, job, unwanted):
    arguments = ["--help"] if job == "help" else ["test", *golub]
    loaded = modules_loaded("-m", "shrinkcli", *arguments)
    assert "click" in loaded
    if job == "test":
        loaded -= modules_loaded("-c", "import scipy.special")  # from 1.18 it loads scipy.linalg
    assert not loaded & unwanted
