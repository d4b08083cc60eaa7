import threading

import pytest

from tncontract import using_threads
from tncontract.support.threads import checkpoint, parallel_map, thread_count


def test_items_run_at_once_in_order_and_inner_maps_are_serial():
    barrier = threading.Barrier(3, timeout=30)

    def work(item):
        barrier.wait()
        return item, thread_count()

    with using_threads(3):
        assert parallel_map(work, range(6)) == [(item, 1) for item in range(6)]


@pytest.mark.parametrize("main_fails", [True, False])
def test_a_failure_stops_the_other_threads(main_fails):
    barrier, stopped = threading.Barrier(2, timeout=30), threading.Event()

    def work(_):
        barrier.wait()
        if (threading.current_thread() is threading.main_thread()) == main_fails:
            raise KeyError("first")
        try:
            for _ in range(3000):
                stopped.wait(0.01)
                checkpoint()
        except BaseException:
            stopped.set()
            raise

    with using_threads(2), pytest.raises(KeyError, match="first"):
        parallel_map(work, range(2))
    assert stopped.wait(30)
