"""Choose where a run's blocks go, and show their progress."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

import numpy as np
import pyarrow
from msgspec import Struct

from shrinkcli import process
from shrinkcli.counting.kernel import Kernel
from shrinkcli.execution.cluster import connect, count_on_cluster
from shrinkcli.execution.cpus import available_cpus
from shrinkcli.execution.pools import arrow_threads, one_blas_thread
from shrinkcli.log import Log
from shrinkcli.parallel import streamed
from shrinkcli.settings import Execution
from shrinkcli.tables import Ints

MANY_GENES = 200_000
WHOLE = (1, 1)  # the shard that is all of a run


@contextmanager
def limited_threads(execution: Execution) -> Iterator[int]:
    """Give the thread count, and hold the libraries' own pools to it."""
    threads = execution.threads or available_cpus()
    process.share_freed_memory()
    with one_blas_thread(), arrow_threads(threads):
        yield threads


class Runner(Struct, frozen=True):
    """Counts this shard's blocks of a kernel, on threads or on a Dask cluster."""

    threads: int = 1
    shard: tuple[int, int] = WHOLE
    progress: bool = False
    cluster: Any = None  # a Dask client

    def __call__(self, kernel: Kernel) -> Ints:
        blocks = range(self.shard[0] - 1, kernel.blocks, self.shard[1])
        if kernel.size > MANY_GENES:
            pyarrow.default_memory_pool().release_unused()  # what earlier stages left behind
        if self.cluster is None:
            counted = streamed(kernel.count, blocks, self.threads)
        else:
            counted = count_on_cluster(kernel, blocks, self.cluster)
        if self.progress:
            from tqdm import tqdm

            layout = "Permuting {percentage:3.0f}% |{bar}| {elapsed}, {remaining} left"
            counted = iter(
                tqdm(counted, total=len(blocks), leave=False, delay=0.3, bar_format=layout)
            )
        total = np.zeros(kernel.size, dtype=np.int64)
        for counts in counted:
            total += counts
        return total


@contextmanager
def open_runner(execution: Execution, log: Log, shard: tuple[int, int]) -> Iterator[Runner]:
    """Connects to the cluster, if there is one, before any data are read."""
    with ExitStack() as stack:
        threads = stack.enter_context(limited_threads(execution))
        cluster = None
        if execution.scheduler:
            # Said but not logged: the record must not depend on where the run happened.
            cluster = stack.enter_context(connect(execution.scheduler, log.on_warning))
        yield Runner(threads, shard, execution.progress, cluster)
