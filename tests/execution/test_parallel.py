import threading

import pytest

from shrinkcli.parallel import mapped


@pytest.mark.parametrize("threads", [1, 3, 20])
def test_values_and_errors_come_in_order(threads):
    assert mapped(str, range(10), threads) == list("0123456789")
    with pytest.raises(ValueError, match="'first'"):
        mapped(int, ["1", "2", "3", "first", "5", "second"], threads)


def test_an_interrupt_leaves_the_other_threads_items_undone():
    begun, interrupted, workers = threading.Event(), threading.Event(), []

    def work(item):
        if item == 0:
            begun.wait()
            raise KeyboardInterrupt
        workers.append(threading.current_thread())
        begun.set()
        interrupted.wait()

    with pytest.raises(KeyboardInterrupt):
        mapped(work, range(100), 2)
    interrupted.set()
    workers[0].join()
    assert len(workers) == 1
