"""Where shots run: in this process, in local processes, or on a Dask cluster."""

import logging
import multiprocessing
import os
import signal
import sys
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError, Executor, Future, ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from contextlib import AbstractContextManager, ExitStack, contextmanager
from typing import Any

from threadpoolctl import threadpool_limits

from tncontract.options import check_integer
from tncontract.threads import available_cores

Workers = tuple[Executor, Callable[[], int]]  # and how many jobs it can run at once just now
_MOST_WORKERS = 61 if sys.platform == "win32" else 4096
_DASK_LOGS = "distributed", "distributed.client", "tornado.application"


def open_workers(workers: int | None, scheduler: Any) -> AbstractContextManager[Workers]:
    if scheduler is not None:
        if workers is not None:
            raise ValueError("give either workers or a scheduler: a cluster has its own workers")
        return _cluster(scheduler)
    count = available_cores() if workers is None else check_integer("workers", workers)
    if count > _MOST_WORKERS:
        raise ValueError(
            f"workers must be at most {_MOST_WORKERS}, got {count}; there are {available_cores()} "
            "cores here, and a cluster takes a scheduler"
        )
    return _this_process() if count == 1 else _processes(count)


class _Immediate(Executor):
    def submit(self, fn: Callable[..., Any], /, *args: Any, **kwargs: Any) -> Future[Any]:
        future: Future[Any] = Future()
        future.set_result(fn(*args, **kwargs))
        return future


@contextmanager
def _this_process() -> Iterator[Workers]:
    with threadpool_limits(1):
        yield _Immediate(), lambda: 1


class _ShieldedPool(ProcessPoolExecutor):
    """Workers start during ``submit``, and inherit a mask that hides Ctrl-C from them."""

    def submit(self, fn: Callable[..., Any], /, *args: Any, **kwargs: Any) -> Future[Any]:
        with ExitStack() as stack:
            if hasattr(signal, "pthread_sigmask"):
                mask = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
                stack.callback(signal.pthread_sigmask, signal.SIG_SETMASK, mask)
            return super().submit(fn, *args, **kwargs)


@contextmanager
def _processes(count: int) -> Iterator[Workers]:
    context = multiprocessing.get_context("spawn")
    lifeline, held = context.Pipe(duplex=False)
    level = logging.getLogger("tncontract").getEffectiveLevel()
    pool = _ShieldedPool(count, context, _start_worker, (lifeline, level))
    try:
        yield pool, lambda: count
    except BrokenProcessPool as error:
        raise OSError(
            "a worker process died; saved results are intact. Either it was killed or ran out of "
            "memory, or the calling script lacks an `if __name__ == '__main__':` guard"
        ) from error
    finally:
        held.close()
        pool.shutdown(cancel_futures=True)
        lifeline.close()


def _start_worker(lifeline: Any, level: int) -> None:
    def exit_with_parent() -> None:
        try:
            lifeline.poll(None)  # returns when the parent closes its end, or is killed
        finally:
            os._exit(0)

    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the parent's to handle
    threading.Thread(target=exit_with_parent, daemon=True).start()
    threadpool_limits(1)
    logging.basicConfig(format="%(message)s")
    logging.getLogger("tncontract").setLevel(level)


@contextmanager
def _cluster(scheduler: Any) -> Iterator[Workers]:
    try:
        from distributed import Client, KilledWorker
        from distributed.comm import CommClosedError
    except ImportError:
        raise ValueError(
            "a scheduler needs Dask: install tncontract with its extra [dask]"
        ) from None
    with ExitStack() as stack:
        client = scheduler
        if isinstance(scheduler, str):
            for log in map(logging.getLogger, _DASK_LOGS):
                stack.callback(log.setLevel, log.level)
                log.setLevel(logging.CRITICAL)  # it logs tracebacks of what is reported below
            client = stack.enter_context(Client(scheduler, timeout=10, set_as_default=False))
        executor = client.get_executor(pure=False)
        stack.callback(executor.shutdown, wait=False)  # cancels what is still running
        try:
            yield executor, lambda: max(sum(client.nthreads().values()), 1)
        except (CancelledError, CommClosedError, KilledWorker) as error:
            raise OSError(
                f"the cluster stopped working ({type(error).__name__}); saved results are intact, "
                "so run again to resume"
            ) from error
