"""How many CPUs this process may use."""

from __future__ import annotations

import math
import os
from contextlib import suppress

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
