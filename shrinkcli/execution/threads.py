"""Run blocks on this machine's threads."""

from __future__ import annotations

import math
import os
import threading
from collections.abc import Callable, Sequence
from contextlib import ExitStack, suppress
from typing import TYPE_CHECKING

from shrinkcli.parallel import started

if TYPE_CHECKING:
    from shrinkcli.inference.counting import Kernel
    from shrinkcli.tables import Ints

ALLOCATION_VARIABLES = ("SLURM_CPUS_PER_TASK", "NSLOTS", "LSB_DJOB_NUMPROC", "NCPUS", "PBS_NUM_PPN")
CGROUP_QUOTAS = (
    ("/sys/fs/cgroup/cpu.max",),
    ("/sys/fs/cgroup/cpu/cpu.cfs_quota_us", "/sys/fs/cgroup/cpu/cpu.cfs_period_us"),
)


def available_cpus() -> int:
    """The least of the cpuset, a container's quota and a batch scheduler's allocation."""
    limits = [len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()]
    limits += [int(v) for v in map(os.environ.get, ALLOCATION_VARIABLES) if v and v.isdecimal()]
    for paths in CGROUP_QUOTAS:
        with suppress(OSError, ValueError):
            quota, period = (int(word) for path in paths for word in _read(path).split())
            limits.append(math.ceil(quota / period))
    return min((limit for limit in limits if limit and limit > 0), default=1)


def _read(path: str) -> str:
    with open(path, encoding="ascii") as file:
        return file.read()


def count_on_threads(
    kernel: Kernel,
    blocks: Sequence[int],
    total: Ints,
    threads: int,
    progress: Callable[[int], object],
) -> None:
    """Add the blocks' counts to `total`. This thread works too, and so hears an interrupt."""
    waiting = iter(blocks)
    lock, stop = threading.Lock(), threading.Event()
    finished = 0

    def work(report: Callable[[int], object] | None = None) -> None:
        nonlocal finished
        while not stop.is_set():
            with lock:
                block = next(waiting, None)
            if block is None:
                return
            counts = kernel.count(block)
            with lock:
                total[:] += counts
                finished += 1
            del counts  # before the next block's are made
            if report:  # on one thread only: an interrupt can leave the bar's own lock held
                report(finished)

    def assist() -> None:
        try:
            work()
        except BaseException:
            stop.set()
            raise

    with ExitStack() as ending:  # waits for the other threads, and passes on their errors
        try:
            for _ in range(min(threads, len(blocks)) - 1):
                ending.callback(started(assist))
            work(progress)
        finally:
            stop.set()
