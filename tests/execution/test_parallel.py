import pytest

from shrinkcli.parallel import mapped


@pytest.mark.parametrize("threads", [1, 3, 20])
def test_values_and_errors_come_in_order(threads):
    assert mapped(str, range(10), threads) == list("0123456789")
    with pytest.raises(ValueError, match="'first'"):
        mapped(int, ["1", "2", "3", "first", "5", "second"], threads)


def test_an_interrupt_leaves_the_other_threads_items_undone():
    done = []

    def work(item):
        if item == 0:
            raise KeyboardInterrupt
        done.append(item)

    with pytest.raises(KeyboardInterrupt):
        mapped(work, range(100), 2)
    assert len(done) < 5
