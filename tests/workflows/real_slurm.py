"""The SLURM scripts and the docs' dask-jobqueue example, on a one-machine SLURM.

It starts daemons, so only `make slurm` runs it.
"""

import getpass
import ipaddress
import re
import shutil
import socket
import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack
from pathlib import Path

import pytest

pytestmark = pytest.mark.slow

ROOT = Path(__file__).resolve().parents[2]
SCRIPTS = ROOT / "workflows" / "slurm"
# The node claims room for one worker of the example, whatever this machine has.
CONFIGURATION = """\
ClusterName=shrinkcli
SlurmctldHost={host}({address})
SlurmctldPort={ports[0]}
SlurmdPort={ports[1]}
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
SlurmUser={user}
SlurmdUser={user}
AuthInfo=socket={folder}/munge.socket
StateSaveLocation={folder}
SlurmdSpoolDir={folder}
SlurmctldPidFile={folder}/slurmctld.pid
SlurmdPidFile={folder}/slurmd.pid
PlugStackConfig={folder}/none.conf
MailProg=/bin/true
ProctrackType=proctrack/pgid
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU_Memory
SchedulerParameters=sched_interval=1,batch_sched_delay=0
SlurmdParameters=config_overrides
NodeName={host} NodeAddr={address} CPUs=8 RealMemory=17000
PartitionName=all Nodes=ALL Default=YES
"""


def output(*command):
    return subprocess.run(command, capture_output=True, text=True, timeout=60).stdout.strip()


def wait_until(condition, what):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline, f"gave up waiting for {what}"
        time.sleep(0.3)


def finish_jobs():
    wait_until(lambda: not output("squeue", "--noheader"), "the queue to empty")


def free_ports(address):
    with socket.create_server((address, 0)) as one, socket.create_server((address, 0)) as two:
        return one.getsockname()[1], two.getsockname()[1]


@pytest.fixture(scope="module", autouse=True)
def slurm(require):
    for name in ("mungekey", "munged", "slurmctld", "slurmd", "sbatch"):
        require.program(name)
    host, user = socket.gethostname(), getpass.getuser()
    address = socket.gethostbyname(host)  # where the daemons will listen
    if not ipaddress.ip_address(address).is_loopback:
        require.absent(f"a line for {host} at 127.0.0.1 in /etc/hosts")
    with ExitStack() as stack:

        def start(*command):
            daemon = stack.enter_context(subprocess.Popen(command))
            stack.callback(daemon.terminate)

        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        folder.chmod(0o755)  # munged asks for that
        settings = {"host": host.partition(".")[0], "address": address, "user": user}
        text = CONFIGURATION.format(folder=folder, ports=free_ports(address), **settings)
        (folder / "slurm.conf").write_text(text)
        # Before any command: without it, SLURM looks for its controller in DNS.
        patch = stack.enter_context(pytest.MonkeyPatch.context())
        patch.setenv("SLURM_CONF", str(folder / "slurm.conf"))

        subprocess.run(["mungekey", "--create", f"--keyfile={folder}/munge.key-file"], check=True)
        files = ("key-file", "socket", "pid-file", "seed-file")
        start("munged", "--foreground", *(f"--{name}={folder}/munge.{name}" for name in files))
        wait_until((folder / "munge.socket").exists, "munged")
        start("slurmctld", "-D")
        start("slurmd", "-D")
        wait_until(lambda: output("sinfo", "--noheader", "--format=%T") == "idle", "the node")
        yield
        output("scancel", f"--user={user}")
        finish_jobs()


def test_the_array_gives_one_runs_bytes(bash, shrink, study):
    folder = Path(f"{study.odd} 5%a")
    bash(SCRIPTS / "submit.sh", "3", folder, *study.arguments)
    finish_jobs()
    assert "tested genes" in (folder / "merge.log").read_text()
    assert (folder / "results.tsv").read_bytes() == shrink("test", *study.arguments).stdout
    assert '<section id="samples">' in (folder / "report.html").read_text("utf-8")


def test_a_failed_shard_cancels_the_merge_and_can_be_redone(bash, shrink, study):
    blocked, results = Path("run", "2-of-3.shard"), Path("run", "results.tsv")
    blocked.mkdir(parents=True)
    merge = re.search(r"\d+", bash(SCRIPTS / "submit.sh", "3", "run", *study.arguments).stdout)[0]
    finish_jobs()
    assert "JobState=CANCELLED" in output("scontrol", "show", "job", merge)
    assert not results.exists() and "Error" in blocked.with_suffix(".log").read_text()

    blocked.rmdir()
    redo = "--array=2", SCRIPTS / "shard.sbatch", "3", "run", *study.arguments
    for arguments in (redo, (SCRIPTS / "merge.sbatch", "3", "run")):
        bash("-c", 'sbatch --wait "$@"', "-", *arguments)
    assert results.read_bytes() == shrink("test", *study.arguments).stdout


def test_the_dask_jobqueue_example(require, bash, shrink, golub, sample_data):
    require.module("dask_jobqueue")
    shutil.copytree(sample_data, "sample_data")
    page = (ROOT / "docs" / "pipelines.md").read_text("utf-8")
    (example,) = re.findall(r"^```py\n(.*?)^```", page, re.S | re.M)
    Path("example.py").write_text(example)
    loopback = {
        "SCHEDULER_OPTIONS": {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"},
        "WORKER_EXTRA_ARGS": ["--host", "127.0.0.1", "--dashboard-address", "127.0.0.1:0"],
    }
    variables = {f"DASK_JOBQUEUE__SLURM__{name}": repr(value) for name, value in loopback.items()}
    bash("-c", '"$0" example.py', sys.executable, **variables)
    finish_jobs()
    assert any("Registered to" in log.read_text() for log in Path().glob("slurm-*.out"))
    expected = shrink("test", *golub, "--permutations", 100_000).stdout
    assert Path("results.tsv").read_bytes() == expected
