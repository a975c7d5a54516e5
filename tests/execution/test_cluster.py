"""A real scheduler and two worker processes, all on the loopback address."""

import socket
import subprocess
import sys
import time

import pytest


def wait_for(condition):
    deadline = time.monotonic() + 120
    while not (value := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.02)
    return value


@pytest.fixture
def cluster(require, tmp_path):
    distributed = require.module("distributed")
    file = tmp_path / "scheduler.json"
    common = ["--scheduler-file", file, "--host", "127.0.0.1", "--no-dashboard"]
    common += ["--dashboard-address", "127.0.0.1:0"]
    worker = ["worker", "--nthreads", "1", "--no-nanny", "--local-directory", tmp_path]
    processes = [
        subprocess.Popen([sys.executable, "-m", "dask", *role, *common], stderr=subprocess.DEVNULL)
        for role in (["scheduler", "--port", "0"], worker, worker)
    ]
    try:
        with distributed.Client(scheduler_file=str(file), timeout=120) as client:
            client.wait_for_workers(2, timeout=120)
            yield file, client, processes
    finally:
        for process in processes:
            process.kill()
            process.wait()


@pytest.mark.slow
def test_the_same_bytes_even_when_a_worker_is_killed(shrink, golub, cluster, tmp_path):
    file, client, processes = cluster

    def written(*flags):
        assert shrink("test", *golub, "-o", tmp_path / "out.parquet", *flags).code == 0
        return (tmp_path / "out.parquet").read_bytes()

    assert written() == written("--scheduler", file)
    assert written() == written("--scheduler", client.scheduler.address)

    def blocks_done():
        return client.run(lambda dask_worker: dask_worker.state.executed_count)

    many = ["--permutations", "40000"]
    before = blocks_done()
    command = [sys.executable, "-m", "shrinkcli", "test", *golub, *many, "--scheduler", file]
    with subprocess.Popen([*command, "-o", tmp_path / "survived.parquet"]) as run:
        try:
            wait_for(lambda: all(n > before[worker] + 10 for worker, n in blocks_done().items()))
            assert run.poll() is None
            processes[1].kill()
            assert run.wait(240) == 0
        finally:
            run.kill()
    assert (tmp_path / "survived.parquet").read_bytes() == written(*many)


@pytest.mark.slow
def test_an_unreachable_scheduler_is_a_clear_error(shrink_process, require, golub):
    require.module("distributed")
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))  # ours, and not listening
        address = f"tcp://127.0.0.1:{closed.getsockname()[1]}"
        run = shrink_process("test", *golub, "--scheduler", address)
    assert (run.code, run.stdout) == (1, b"")
    assert run.stderr.startswith(f"Error: Cannot reach the Dask scheduler {address}")
    assert "Traceback" not in run.stderr
    assert "neither" in shrink_process("test", *golub, "--scheduler", "absent.json").stderr


def test_without_dask_the_extra_is_named(shrink, golub, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    run = shrink("test", *golub, "--scheduler", "scheduler.json")
    assert run.code == 2 and "extra 'cluster'" in run.stderr
