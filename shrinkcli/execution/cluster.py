"""Run blocks on a Dask cluster."""

from __future__ import annotations

import json
import logging
import os
import pickle
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from itertools import islice
from typing import Any

from shrinkcli import process
from shrinkcli._version import __version__
from shrinkcli.counting.kernel import Kernel
from shrinkcli.errors import DataError, UsageError
from shrinkcli.execution.pools import one_blas_thread
from shrinkcli.tables import Ints

CONNECT_SECONDS = 4
LEAST_IN_FLIGHT = 64


@contextmanager
def connect(scheduler: str, waiting: Callable[[str], None]) -> Iterator[Any]:
    """`scheduler` is an address, or the file that `dask scheduler --scheduler-file` writes."""
    try:
        import distributed
    except ImportError as error:
        raise UsageError(
            "--scheduler needs Dask. Install shrinkcli with its extra 'cluster', or run: "
            "pip install 'dask[distributed]'."
        ) from error
    is_file = os.path.isfile(scheduler)
    if not is_file and ":" not in scheduler:
        raise DataError(
            f"--scheduler {scheduler} is neither an existing scheduler file nor an address such "
            "as tcp://HOST:8786."
        )
    if process.owned:  # Dask would log its own tracebacks beside our message
        logging.getLogger("distributed").setLevel(logging.CRITICAL)
    try:
        address = _address_in(scheduler) if is_file else scheduler
        client = distributed.Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except Exception as error:  # each transport has its own ways to fail
        raise DataError(
            f"Cannot reach the Dask scheduler {scheduler}: {error}. Check that it is running, or "
            "drop --scheduler."
        ) from error
    try:
        if not client.nthreads():
            waiting(
                f"The Dask scheduler {scheduler} has no workers yet; the run will wait for one."
            )
        yield client
    finally:
        client.close(timeout=CONNECT_SECONDS)


def _address_in(path: str) -> str:
    with open(path, encoding="utf-8") as file:
        return str(json.load(file)["address"])


def _load(pickled: bytes, version: str) -> Kernel:
    if version != __version__:
        raise RuntimeError(f"it has shrinkcli {__version__}, and this is {version}")
    kernel: Kernel = pickle.loads(pickled)
    return kernel


def _count(kernel: Kernel, block: int) -> Ints:
    with one_blas_thread():
        return kernel.count(block)


def count_on_cluster(kernel: Kernel, blocks: Sequence[int], client: Any) -> Iterator[Ints]:
    """Each block's counts, in the order in which they are ready."""
    import distributed

    run = os.urandom(16).hex()
    waiting = iter(blocks)
    try:
        # As a task, not scattered: Dask copies it to each worker once, and can make it again if
        # every worker that holds it dies.
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")
            shared = client.submit(_load, pickle.dumps(kernel), __version__, key=f"data-{run}")

        def submit(count: int) -> list[Any]:
            return [
                client.submit(_count, shared, block, key=f"block-{run}-{block}")
                for block in islice(waiting, count)
            ]

        # Finished counts wait on the workers, so only so many blocks are out at a time.
        in_flight = max(LEAST_IN_FLIGHT, 4 * sum(client.nthreads().values()))
        finished = distributed.as_completed(submit(in_flight), loop=client.loop)
        for future in finished:
            yield future.result()
            finished.update(submit(1))
    except (Exception, distributed.CancelledError) as error:
        raise DataError(
            f"The Dask cluster failed: {type(error).__name__}: {error}. Every worker needs the "
            "same shrinkcli as this machine, and memory for the data."
        ) from error
