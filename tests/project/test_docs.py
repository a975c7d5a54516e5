"""Every ```sh and ```python block of a page runs, in order, beside a copy of sample_data/."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from shrinkcli.estimators import registry

ROOT = Path(__file__).resolve().parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
ENVIRONMENT = os.environ | {
    "PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
}


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text("utf-8"), re.S | re.M)


@pytest.mark.slow
@pytest.mark.parametrize(
    "page", [p for p in PAGES if blocks(p, "sh") or blocks(p, "python")], ids=lambda p: p.name
)
def test_the_commands_run(page, sample_data, tmp_path):
    shutil.copytree(sample_data, tmp_path / "sample_data")
    for language, program in (("sh", ["bash", "-eo", "pipefail"]), ("python", [sys.executable])):
        command = [*program, "-c", "\n".join(blocks(page, language))]
        done = subprocess.run(
            command, cwd=tmp_path, env=ENVIRONMENT, capture_output=True, text=True
        )
        assert done.returncode == 0, done.stderr


def test_links_lead_somewhere():
    def anchors(page):
        headings = re.findall(r"^#+ (.*)", page.read_text("utf-8"), re.M)
        return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}

    for page in PAGES:
        for link in re.findall(r"\]\((?!https?:)([^)\s]+)\)", page.read_text("utf-8")):
            name, _, anchor = link.partition("#")
            target = page.parent / name if name else page
            assert target.exists() and (not anchor or anchor in anchors(target)), (page.name, link)


def test_every_method_and_option_is_documented():
    text = "".join((ROOT / "docs" / name).read_text("utf-8") for name in ("methods.md", "meta.md"))
    for method in registry.BUILT_IN:
        for name in (method.name, *(option.name for option in method.options)):
            assert re.search(rf"[`:]{name}[`=:]", text), (method.name, name)


@pytest.fixture
def with_plug_in(tmp_path, shrink_process):
    """The docs' example, laid out as pip would install it, beside one that cannot load."""
    page = ROOT / "docs" / "architecture.md"
    (tmp_path / "halfway.py").write_text(blocks(page, "python")[0], "utf-8")
    group, entry = blocks(page, "toml")[0].strip().splitlines()
    info = tmp_path / "halfway-1.0.dist-info"
    info.mkdir()
    (info / "METADATA").write_text("Metadata-Version: 2.1\nName: halfway\nVersion: 1.0\n")
    lines = [group.replace("project.entry-points.", ""), entry, "broken = no_such_module:x"]
    lines += ["half_means = half_means:METHOD"]
    (info / "entry_points.txt").write_text("\n".join(lines).replace('"', ""))
    (tmp_path / "half_means.py").write_text(
        "from shrinkcli.plugin import mean_estimator\n"
        "def fit(x, v, df, level):\n"
        "    x /= 2; v **= 0.5; df += 1  # the arrays are its own\n"
        "    return x, x - v, x + v\n"
        "METHOD = mean_estimator('half', 'Halves.', fit)\n"
    )
    return lambda *arguments: shrink_process(
        *arguments, env=os.environ | {"PYTHONPATH": str(tmp_path)}
    )


def test_the_example_plug_in(with_plug_in, sample_data):
    listed = with_plug_in("methods")
    assert b"halfway" in listed.stdout and "'broken' (no_such_module:x) failed" in listed.stderr
    flags = "--method", "halfway:weight=0.25", "--mean-method", "half", "--permutations", 100
    table = with_plug_in("test", sample_data / "genes.csv", *flags).table
    expected = 0.75 * table["variance"] + 0.25 * table["variance"].median()
    assert table["shrunk_variance"].to_numpy() == pytest.approx(expected.to_numpy())
    assert table["shrunk_mean"].to_numpy() == pytest.approx(table["mean"].to_numpy() / 2)
    assert (table["call"] != "none").sum() > 300
