"""The commands inside the SLURM scripts, the Nextflow module and the container recipe.

Nextflow and Docker themselves are not run, and SLURM only by real_slurm.py.
"""

import re
import shlex
import shutil
import textwrap
from pathlib import Path

import pandas as pd
import pytest
import yaml

from shrinkcli import __version__

pytestmark = pytest.mark.slow

ROOT = Path(__file__).resolve().parents[2]
WORKFLOWS = ROOT / "workflows"
NEXTFLOW = WORKFLOWS / "nextflow" / "shrinkcli" / "test"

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


def test_the_slurm_array_gives_one_runs_bytes_and_a_lost_shard_can_be_redone(bash, shrink, study):
    Path("sbatch").write_text(SBATCH)
    Path("sbatch").chmod(0o755)
    slurm, folder, results = WORKFLOWS / "slurm", study.odd, Path(study.odd, "results.tsv")
    bash(slurm / "submit.sh", "3", folder, *study.arguments)
    expected = shrink("test", *study.arguments).stdout
    assert results.read_bytes() == expected
    assert "--dependency=afterok:77" in Path("flags").read_text().split()

    results.unlink()
    Path(folder, "2-of-3.shard").unlink()
    assert "2/3" in bash(slurm / "merge.sbatch", "3", folder, code=1).stderr
    bash(slurm / "shard.sbatch", "3", folder, *study.arguments, SLURM_ARRAY_TASK_ID="2")
    bash(slurm / "merge.sbatch", "3", folder)
    assert results.read_bytes() == expected


def filled(template, values):
    """As Groovy would fill a string in."""
    return re.sub(r"\\(.)|\$\{(.*?)\}", lambda found: found[1] or values[found[2]], template)


@pytest.mark.parametrize("case", ["levels", "formula", "stub"])
def test_the_nextflow_command_writes_every_declared_output(bash, shrink, study, case):
    module, (matrix, _, sheet) = (NEXTFLOW / "main.nf").read_text(), study.files
    texts = {"matrix.name": matrix, "samplesheet.name": sheet, "contrast_variable": "class"}
    texts |= {"target": study.odd, "reference": "ALL"}
    texts |= {"formula": "~ 0 + class", "comparison": f"`class{study.odd}` - classALL"}
    values = {f"shellQuote({name})": shlex.quote(text) for name, text in texts.items()}
    values |= {"prefix": shlex.quote(study.odd), "args": "--null model"}
    values |= {"task.cpus": "1", "task.process": "SHRINKCLI_TEST"}
    designs = re.search(r'design = formula\s+\? "(.*)"\s+: "(.*)"', module)
    values["design"] = filled(designs[1 if case == "formula" else 2], values)
    block = "stub" if case == "stub" else "script"
    script = textwrap.dedent(re.search(f'{block}:.*?"""(.*?)"""', module, re.S)[1])
    bash("-euc", filled(script, values))

    declared = re.findall(r'path[( ]"(.*?)"', module)
    assert [len(list(Path().glob(pattern))) for pattern in declared] == [1] * 5
    assert Path("versions.yml").read_text() == f'"SHRINKCLI_TEST":\n    shrinkcli: {__version__}\n'
    if case != "stub":
        found = pd.read_table(f"{study.odd}.shrinkcli.tsv")[["mean", "p_value"]]
        expected = shrink("test", *study.arguments, "--null", "model").table[found.columns]
        pd.testing.assert_frame_equal(found, expected, rtol=1e-8, atol=1e-12)


def test_the_modules_description_lists_its_channels():
    module = (NEXTFLOW / "main.nf").read_text()
    described = yaml.safe_load((NEXTFLOW / "meta.yml").read_text())
    inputs = re.search(r"input:\n(.*?)\n\n", module, re.S)[1].splitlines()
    names = [[name for element in channel for name in element] for channel in described["input"]]
    assert names == [re.findall(r"\((\w+)\)", line) for line in inputs]
    assert list(described["output"]) == re.findall(r"emit: (\w+)", module)
    assert list(described["topics"]) == re.findall(r"topic: (\w+)", module)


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

    run = shlex.join(["site/bin/shrinkcli", "test", *study.arguments, "--report", "report.html"])
    where = "python -c 'import shrinkcli; print(shrinkcli.__file__)'"
    found = bash("-ec", f"{run} > results.tsv; {where}", PYTHONPATH=str(site)).stdout
    assert found.startswith(str(site))
    assert '"title":"Volcano"' in Path("report.html").read_text("utf-8")
