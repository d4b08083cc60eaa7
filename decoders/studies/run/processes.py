"""A pool of local processes, any of which may end at any moment.

Each has a pipe of its own, which ends when it does. The standard library's pool shares one pipe,
and waits for ever if a process ends halfway through a result.
"""

import logging
import multiprocessing
import os
import pickle
import signal
import threading
import traceback
from collections.abc import Callable
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from contextlib import suppress
from functools import partial
from multiprocessing import resource_tracker
from typing import Any

from threadpoolctl import threadpool_limits

_SPAWN = multiprocessing.get_context("spawn")
_starting = threading.Lock()


def start_no_more_workers() -> None:
    """Prepare to end at once. A worker that is only half started would print a traceback."""
    _starting.acquire(timeout=1)


class ProcessPool(Executor):
    """The pool has up to ``count`` threads, each of which starts a worker and passes it jobs."""

    def __init__(self, count: int) -> None:
        self._threads = ThreadPoolExecutor(count, initializer=_hide_ctrl_c)
        self._lifeline, self._held = _SPAWN.Pipe(duplex=False)
        self._workers: dict[int, _Worker] = {}

    def submit(self, fn: Callable[..., Any], /, *args: Any, **kwargs: Any) -> Future[Any]:
        return self._threads.submit(self._pass_on, partial(fn, *args, **kwargs))

    def close(self) -> None:
        """End the workers, whatever they are doing."""
        self._held.close()
        self._threads.shutdown(cancel_futures=True)
        for worker in self._workers.values():
            worker.join()
        self._lifeline.close()

    def _pass_on(self, job: Callable[[], Any]) -> Any:
        thread = threading.get_ident()
        if thread not in self._workers:
            self._workers[thread] = _Worker(self._lifeline)
        return self._workers[thread].run(job)


class _Worker:
    """A worker is a process that runs jobs until the other end of its lifeline closes."""

    def __init__(self, lifeline: Any) -> None:
        self._pipe, theirs = _SPAWN.Pipe()
        level = logging.getLogger("tncontract").getEffectiveLevel()
        self._process = _SPAWN.Process(target=_serve, args=(theirs, lifeline, level))
        with theirs, _starting:
            self._process.start()

    def run(self, job: Callable[[], Any]) -> Any:
        request = pickle.dumps(job)
        try:
            self._pipe.send_bytes(request)
            answer = self._pipe.recv_bytes()
        except (EOFError, OSError) as ended:
            raise OSError(
                "a worker process died; saved results are intact. Either it was killed or ran out "
                "of memory, or the calling script lacks an `if __name__ == '__main__':` guard"
            ) from ended
        result, error = pickle.loads(answer)
        if error is not None:
            raise error
        return result

    def join(self) -> None:
        self._process.join()
        self._pipe.close()


def _hide_ctrl_c() -> None:
    """Block Ctrl-C in this thread.

    A worker inherits the mask of the thread that starts it, and so is safe while it imports.
    """
    if hasattr(signal, "pthread_sigmask"):
        resource_tracker.ensure_running()  # now, because starting it lifts the mask
        signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})


def _serve(pipe: Any, lifeline: Any, level: int) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the parent's to handle
    threading.Thread(target=_exit_with_parent, args=(lifeline,), daemon=True).start()
    threadpool_limits(1)
    logging.basicConfig(format="%(message)s")
    logging.getLogger("tncontract").setLevel(level)
    with suppress(EOFError, OSError):  # the parent has gone
        while True:
            pipe.send_bytes(_answer(pipe.recv_bytes()))


def _exit_with_parent(lifeline: Any) -> None:
    try:
        lifeline.poll(None)  # returns when the parent closes its end, or is killed
    finally:
        os._exit(0)


def _answer(request: bytes) -> bytes:
    """Run a job, and pickle its result and None, or None and its error."""
    try:
        job = pickle.loads(request)
        return pickle.dumps((job(), None))
    except BaseException as error:
        error.add_note(f"In a worker process:\n{traceback.format_exc()}")
        return pickle.dumps((None, error))
