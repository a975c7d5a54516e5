"""The one way in which work is spread over threads. It suits work that releases the GIL."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any, TypeVar

Item = TypeVar("Item")
Value = TypeVar("Value")


def mapped(function: Callable[[Item], Value], items: Sequence[Item], threads: int) -> list[Value]:
    return list(streamed(function, items, threads))


def both(
    first: Callable[[], Item], second: Callable[[], Value], threads: int
) -> tuple[Item, Value]:
    """The values of two calls, which are made at the same time if there are threads for it."""
    calls: list[Callable[[], Any]] = [first, second]
    one, two = mapped(lambda call: call(), calls, threads)
    return one, two


def streamed(
    function: Callable[[Item], Value], items: Sequence[Item], threads: int
) -> Iterator[Value]:
    """Like `map`: values and errors come in the order of the items.

    The threads work only a little ahead of the caller. So few values wait in memory, and an
    interrupt does not have to wait for the remaining items.
    """
    if min(threads, len(items)) < 2:
        yield from map(function, items)
        return
    pool = ThreadPoolExecutor(threads)
    pending: deque[Future[Value]] = deque()
    try:
        for item in items:
            pending.append(pool.submit(function, item))
            if len(pending) > threads + 1:
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()
    finally:
        pool.shutdown(cancel_futures=True)
