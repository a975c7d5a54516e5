"""The commands inside the SLURM scripts, the Nextflow module and the container recipe.

SLURM, Nextflow and Docker themselves are not run.
"""

import os
import re
import shlex
import shutil
import subprocess
import sys
import textwrap
from pathlib import Path

import pytest

from shrinkcli import __version__

ROOT = Path(__file__).resolve().parents[2]
WORKFLOWS = ROOT / "workflows"
ODD = "a b; $(touch ran) 'c' *"

# Runs a job at once, an array's tasks last to first, and notes its flags.
SBATCH = """\
#!/bin/bash
set -e
tasks=1
while [[ $1 == --* ]]; do
    echo "$1" >> flags
    if [[ $1 == --array=1-* ]]; then tasks=${1#--array=1-}; fi
    shift
done
for ((task = tasks; task > 0; task--)); do SLURM_ARRAY_TASK_ID=$task bash "$@"; done
echo "77;cluster"
"""


@pytest.fixture
def bash(require, tmp_path, monkeypatch):
    program = require.program("bash")
    monkeypatch.chdir(tmp_path)
    for folder in (Path(sys.executable).parent, tmp_path):
        monkeypatch.setenv("PATH", str(folder), prepend=os.pathsep)

    def run(*arguments, code=0, **variables):
        done = subprocess.run(
            [program, *arguments], env=os.environ | variables, capture_output=True, text=True
        )
        assert done.returncode == code, done.stderr
        return done

    return run


@pytest.fixture
def study(bash, sample_data):
    """The arguments of `test`, with shell characters in the files' names and in a level."""
    matrix, sheet = f"{ODD}.tsv", f"{ODD}.sheet.tsv"
    shutil.copy(sample_data / "golub.tsv", matrix)
    Path(sheet).write_text((sample_data / "golub.samples.tsv").read_text().replace("AML", ODD))
    design = "--group", "class", "--contrast", ODD, "ALL"
    return matrix, "--samples", sheet, *design, "--permutations", "200"


def test_the_slurm_array_gives_one_runs_bytes_and_a_lost_shard_can_be_redone(bash, shrink, study):
    Path("sbatch").write_text(SBATCH)
    Path("sbatch").chmod(0o755)
    slurm, results = WORKFLOWS / "slurm", Path(ODD, "results.tsv")
    bash(slurm / "submit.sh", "3", ODD, *study)
    expected = shrink("test", *study).stdout
    assert results.read_bytes() == expected
    assert "--dependency=afterok:77" in Path("flags").read_text().split()

    results.unlink()
    Path(ODD, "2-of-3.shard").unlink()
    assert "2/3" in bash(slurm / "merge.sbatch", "3", ODD, code=1).stderr
    bash(slurm / "shard.sbatch", "3", ODD, *study, SLURM_ARRAY_TASK_ID="2")
    bash(slurm / "merge.sbatch", "3", ODD)
    assert results.read_bytes() == expected and not Path("ran").exists()


@pytest.mark.parametrize("block", ["script", "stub"])
def test_the_nextflow_command_writes_every_declared_output(bash, shrink, study, block):
    module = (WORKFLOWS / "nextflow" / "shrinkcli" / "test" / "main.nf").read_text()
    texts = {"matrix.name": study[0], "samplesheet.name": study[2], "contrast_variable": "class"}
    texts |= {"target": ODD, "reference": "ALL"}
    values = {f"shellQuote({name})": shlex.quote(text) for name, text in texts.items()}
    values |= {"prefix": shlex.quote(ODD), "args": "--permutations 200"}
    values |= {"task.cpus": "1", "task.process": "SHRINKCLI_TEST"}
    script = textwrap.dedent(re.search(f'{block}:.*?"""(.*?)"""', module, re.S)[1])
    script = re.sub(r"\\(.)|\$\{(.*?)\}", lambda found: found[1] or values[found[2]], script)
    bash("-euc", script)

    declared = re.findall(r'path[( ]"(.*?)"', module)
    assert [len(list(Path().glob(pattern))) for pattern in declared] == [1] * 5
    assert Path("versions.yml").read_text() == f'"SHRINKCLI_TEST":\n    shrinkcli: {__version__}\n'
    expected = shrink("test", *study).stdout if block == "script" else b""
    assert Path(f"{ODD}.shrinkcli.tsv").read_bytes() == expected


def test_the_files_that_the_container_copies_install_a_working_tool(require, bash, study, tmp_path):
    require.module("pip")
    require.module("hatchling")
    recipe = (WORKFLOWS / "container" / "Dockerfile").read_text()
    image, site = tmp_path / "image", tmp_path / "site"
    image.mkdir()
    for line in re.findall("^COPY (.*)", recipe, re.M):
        *sources, target = line.split()
        for source in sources:
            (shutil.copytree if (ROOT / source).is_dir() else shutil.copy)(
                ROOT / source, image / target
            )
    (install,) = re.findall("^RUN (.*pip install.*)", recipe, re.M)
    offline = "--no-index --no-deps --no-build-isolation"
    bash("-c", f"cd image && {install} {offline} --target ../site")

    run = shlex.join(["site/bin/shrinkcli", "test", *study, "--report", "report.html"])
    where = "python -c 'import shrinkcli; print(shrinkcli.__file__)'"
    found = bash("-ec", f"{run} > results.tsv; {where}", PYTHONPATH=str(site)).stdout
    assert found.startswith(str(site))
    assert "<h3>Volcano</h3>" in Path("report.html").read_text("utf-8")
