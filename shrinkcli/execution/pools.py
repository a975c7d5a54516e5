"""Limit other libraries' thread pools while we work, and then put them back."""

from __future__ import annotations

import threading
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager, nullcontext

from shrinkcli import process


class _Shared:
    """A process-wide setting that the first of overlapping runs makes and the last undoes.

    If each put back what it found, one could lift another's limit, or leave it in place for good.
    """

    def __init__(self) -> None:
        self._lock, self._undo, self._holders = threading.Lock(), ExitStack(), 0

    @contextmanager
    def held(self, setting: Callable[[], AbstractContextManager[object]]) -> Iterator[None]:
        with self._lock:
            if not self._holders:
                self._undo.enter_context(setting())
            self._holders += 1
        try:
            yield
        finally:
            with self._lock:
                self._holders -= 1
                if not self._holders:
                    self._undo.close()


_blas, _arrow = _Shared(), _Shared()


def one_blas_thread() -> AbstractContextManager[None]:
    """BLAS's sums depend on how many threads it has."""
    if process.owned:  # it started with one
        return nullcontext()
    from threadpoolctl import threadpool_limits

    return _blas.held(lambda: threadpool_limits(1, "blas"))


def arrow_threads(count: int) -> AbstractContextManager[None]:
    import pyarrow

    def limit() -> ExitStack:
        undo = ExitStack()
        undo.callback(pyarrow.set_cpu_count, pyarrow.cpu_count())
        pyarrow.set_cpu_count(count)
        return undo

    return _arrow.held(limit)


def allowed_threads() -> int:
    """The run's --threads, to which Arrow's pool is held."""
    import pyarrow

    return int(pyarrow.cpu_count())
