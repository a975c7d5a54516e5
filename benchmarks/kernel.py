"""Nanoseconds per statistic of the kernel and of its matrix product, for benchmarks/speed.py.

    python -m benchmarks.kernel MATRIX SHEET

They take turns in one process, since a shared machine's speed changes from second to second.
"""

import json
import sys
import time
from functools import partial
from unittest import mock

import numpy as np

import shrinkcli
from shrinkcli.counting.screening import BLOCK_SIZE
from shrinkcli.execution import runner
from shrinkcli.parallel import mapped
from shrinkcli.settings import Execution

BLOCKS, ROUNDS = 8, 41


def measure(matrix, sheet):
    with mock.patch.object(runner, "streamed", wraps=runner.streamed) as counted:
        genes = len(shrinkcli.test(matrix, sheet, group="lineage", permutations=60_000))
    kernel = counted.call_args.args[0].__self__
    resamples, samples = BLOCK_SIZE, len(kernel.scheme.relabelling.tested)

    def product(kind, threads):
        values, directions = np.ones((genes, samples), kind), np.ones((samples, resamples), kind)
        outs = [*np.empty((threads, genes, resamples), kind)]
        turns = [out for out in outs for _ in range(BLOCKS // threads)]
        return partial(mapped, partial(np.matmul, values, directions), turns, threads)

    count = partial(mapped, kernel.count, range(1, BLOCKS + 1))
    calls = {
        "The product alone, single precision": product(np.float32, 1),
        "The same on two threads": product(np.float32, 2),
        "The product alone, double precision": product(np.float64, 1),
        "The kernel, one thread": partial(count, threads=1),
        "The kernel, two threads": partial(count, threads=2),
    }
    with runner.limited_threads(Execution()):
        times = np.array([[seconds(call) for call in calls.values()] for _ in range(ROUNDS)])
    costs = np.median(times, axis=0) / (BLOCKS * genes * resamples) * 1e9
    return dict(zip(calls, costs.tolist(), strict=True))


def seconds(call):
    start = time.perf_counter()
    call()
    return time.perf_counter() - start


if __name__ == "__main__":
    print(json.dumps(measure(*sys.argv[1:])))
