"""Plain threads for work that releases the GIL. `concurrent.futures` takes too long to import."""

from __future__ import annotations

import threading
from collections.abc import Callable, Sequence
from functools import partial
from itertools import pairwise
from typing import TypeVar

Item = TypeVar("Item")
Value = TypeVar("Value")


def started(call: Callable[[], Value]) -> Callable[[], Value]:
    """Begin on another thread. The function returned waits, and gives its value or its error."""
    values: list[Value] = []
    errors: list[BaseException] = []

    def work() -> None:
        try:
            values.append(call())
        except BaseException as error:
            errors.append(error)

    def finished() -> Value:
        thread.join()
        if errors:
            raise errors[0]
        return values[0]

    thread = threading.Thread(target=work)
    thread.start()
    return finished


def mapped(function: Callable[[Item], Value], items: Sequence[Item], threads: int) -> list[Value]:
    """In order. If several items fail, the error is the first one's, as it is on one thread."""

    def share(start: int, stop: int) -> list[Value]:
        return [function(item) for item in items[start:stop] if not over.is_set()]

    threads, over = max(min(threads, len(items)), 1), threading.Event()
    ends = [len(items) * (part + 1) // threads for part in range(threads)]
    try:
        others = [started(partial(share, *span)) for span in pairwise(ends)]
        return share(0, ends[0]) + [value for finished in others for value in finished()]
    finally:
        over.set()  # so that an interrupt does not wait for the other shares
