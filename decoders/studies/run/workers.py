"""Where shots run: in this process, in local processes, or on a Dask cluster."""

import logging
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError, Executor, Future
from contextlib import AbstractContextManager, ExitStack, closing, contextmanager
from typing import Any

from threadpoolctl import threadpool_limits

from decoders.studies.run.processes import ProcessPool
from tncontract.support.options import check_integer
from tncontract.support.threads import available_cores

Workers = tuple[Executor, Callable[[], int]]  # and how many jobs it can run at once just now
_MOST_WORKERS = 4096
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


@contextmanager
def _processes(count: int) -> Iterator[Workers]:
    with closing(ProcessPool(count)) as pool:
        yield pool, lambda: count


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
