"""Choose where a run's blocks go, and show their progress."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from typing import TypeVar

import numpy as np
import pyarrow

from shrinkcli import process
from shrinkcli.execution.pools import arrow_threads, one_blas_thread
from shrinkcli.execution.threads import available_cpus, count_on_threads
from shrinkcli.inference.counting import Kernel
from shrinkcli.log import Log
from shrinkcli.parallel import started
from shrinkcli.settings import Execution
from shrinkcli.tables import Ints

Value = TypeVar("Value")
MOST_GENES_BESIDE = 200_000  # with more, the time saved is not worth the memory
WHOLE = (1, 1)  # the shard that is all of a run


@contextmanager
def limited_threads(execution: Execution) -> Iterator[int]:
    """Give the thread count, and hold the libraries' own pools to it."""
    threads = execution.threads or available_cpus()
    process.keep_freed_memory()
    with one_blas_thread(), arrow_threads(threads):
        yield threads


class Runner:
    """Counts this shard's blocks of a kernel."""

    def __init__(
        self,
        threads: int = 1,
        shard: tuple[int, int] = WHOLE,
        progress: bool = False,
        elsewhere: Callable[..., None] | None = None,
    ) -> None:
        self._threads, self._shard, self._progress = threads, shard, progress
        self._count = elsewhere or partial(count_on_threads, threads=threads)
        self._beside: Callable[[], object] = lambda: None

    def beside(self, call: Callable[[int], Value], genes: int) -> Callable[[], Value]:
        """Begin `call(threads)` on a spare thread, or else put it off. Gives what fetches it."""
        if self._threads == 1 or genes > MOST_GENES_BESIDE:
            return partial(call, self._threads)
        self._beside = waiter = started(partial(call, 1))
        return waiter

    def __call__(self, kernel: Kernel) -> Ints:
        blocks = range(self._shard[0] - 1, kernel.blocks, self._shard[1])
        if len(blocks) >= self._threads:
            self._beside()
        if kernel.size > MOST_GENES_BESIDE:
            pyarrow.default_memory_pool().release_unused()  # what earlier stages left behind
        total = np.zeros(kernel.size, dtype=np.int64)
        with _progress(len(blocks), self._progress) as progress:
            self._count(kernel, blocks, total, progress=progress)
        return total


@contextmanager
def open_runner(execution: Execution, log: Log, shard: tuple[int, int]) -> Iterator[Runner]:
    """Connects to the cluster, if there is one, before any data are read."""
    with ExitStack() as stack:
        threads = stack.enter_context(limited_threads(execution))
        count = None
        if execution.scheduler:
            from shrinkcli.execution.cluster import connect, count_on_cluster

            # Said but not logged: the record must not depend on where the run happened.
            client = stack.enter_context(connect(execution.scheduler, log.on_warning))
            count = partial(count_on_cluster, client=client)
        yield Runner(threads, shard, execution.progress, count)


@contextmanager
def _progress(blocks: int, shown: bool) -> Iterator[Callable[[int], object]]:
    if not shown:
        yield lambda _: None
        return
    from tqdm import tqdm

    layout = "Permuting {percentage:3.0f}% |{bar}| {elapsed}, {remaining} left"
    with tqdm(total=blocks, leave=False, delay=0.3, bar_format=layout) as bar:
        yield lambda done: bar.update(done - bar.n)
