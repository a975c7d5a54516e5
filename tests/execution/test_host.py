"""As a library, shrinkcli leaves the process that calls it as it was."""

import subprocess
import sys

import pyarrow
import pytest
from threadpoolctl import threadpool_info, threadpool_limits

from shrinkcli.execution.runner import limited_threads
from shrinkcli.settings import Execution

# In a process of its own, where no earlier test has already made the change.
HOST = """
import csv, gc, logging, os, random, signal, sys, threading, warnings
import numpy, pandas, pyarrow, scipy.special, threadpoolctl

def state():
    loggers = {"": logging.root, **logging.root.manager.loggerDict}
    return {
        "loggers": {name: (logger.level, list(logger.handlers)) for name, logger in loggers.items()
                    if getattr(logger, "level", 0)},
        "warnings": list(warnings.filters),
        "environment": dict(os.environ),
        "signals": [signal.getsignal(number) for number in (signal.SIGINT, signal.SIGTERM)],
        "collector": (gc.get_threshold(), gc.get_freeze_count()),
        "importers": list(sys.meta_path),
        "errors": (numpy.geterr(), scipy.special.geterr()),
        "random": (random.getstate(), numpy.random.get_state()[1].tolist()),
        "arrow": pyarrow.cpu_count(),
        "blas": [pool["num_threads"] for pool in threadpoolctl.threadpool_info()],
        "csv": csv.field_size_limit(),
    }

def changed_by(**options):
    before = state()
    import shrinkcli
    shrinkcli.test(sys.argv[1], sys.argv[2], group="class", permutations=100, threads=1, **options)
    print(*(name for name, value in state().items() if value != before[name]))

pyarrow.set_cpu_count(3)
threadpoolctl.threadpool_limits(2, "blas")
"""
ON_A_CLUSTER = """
import distributed
with distributed.LocalCluster(
    n_workers=1, processes=False, protocol="tcp", host="127.0.0.1", silence_logs=False,
    dashboard_address="127.0.0.1:0",
) as cluster:
    changed_by(scheduler=cluster.scheduler_address)
"""


def changes(script, golub):
    command = [sys.executable, "-c", HOST + script, golub[0], golub[2]]
    done = subprocess.run(command, capture_output=True, text=True, timeout=300)
    assert done.returncode == 0, done.stderr
    return set(done.stdout.split())


def test_a_run_changes_no_setting(golub):
    assert not changes("changed_by()", golub)


@pytest.mark.slow
def test_a_run_on_a_cluster_changes_no_setting(require, golub):
    require.module("distributed")
    assert changes(ON_A_CLUSTER, golub) <= {"random"}  # the cluster itself draws numbers


def test_overlapping_runs_keep_the_limit_until_the_last_ends():
    def blas():
        return {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}

    with threadpool_limits(2, "blas"):
        before = blas(), pyarrow.cpu_count()
        first, second = (limited_threads(Execution(threads=n)) for n in (17, 18))
        first.__enter__()
        with second:
            first.__exit__(None, None, None)
            assert blas() <= {1}
        assert (blas(), pyarrow.cpu_count()) == before
