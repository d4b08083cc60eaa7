"""Spreading work over threads. The kernels release the GIL, so ordinary threads scale."""

import functools
import os
import threading
from collections.abc import Callable, Hashable, Iterator, Sequence
from concurrent.futures import CancelledError, Future, ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, Generic, TypeVar, cast

from tncontract.support.options import check_integer

T = TypeVar("T")
R = TypeVar("R")

_limit: ContextVar[int | None] = ContextVar("threads", default=None)
_abandoned: ContextVar[threading.Event | None] = ContextVar("abandoned", default=None)


class Lazy:
    """This makes things on first use, and only once however many threads ask.

    Pickling drops them.
    """

    def __init__(self) -> None:
        self._made: dict[tuple[Callable[..., Any], tuple[Hashable, ...]], Any] = {}
        self._lock = threading.RLock()

    def once(self, make: Callable[..., T], *options: Hashable) -> T:
        """Return ``make(self, *options)``.

        Other threads wait for it, so it runs on this one alone.
        """
        key = (make, options)
        if key in self._made:
            return self._made[key]
        with self._lock, using_threads(1):
            if key not in self._made:
                thing = make(self, *options)
                self._made[key] = thing
            return self._made[key]

    def __getstate__(self) -> dict[str, Any]:
        return {key: value for key, value in vars(self).items() if key not in ("_made", "_lock")}

    def __setstate__(self, state: dict[str, Any]) -> None:
        Lazy.__init__(self)
        vars(self).update(state)


class LazyProperty(Generic[T]):
    """This is a property of a `Lazy` that is found once."""

    def __init__(self, find: Callable[[Any], T]) -> None:
        self._find = find

    def __get__(self, owner: Lazy | None, _: type) -> T:
        return cast(T, self) if owner is None else owner.once(self._find)


def available_cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def thread_count() -> int:
    return _limit.get() or available_cores()


@contextmanager
def using_threads(threads: int | None) -> Iterator[None]:
    """Let contractors use this many threads inside the block; ``None`` changes nothing.

    Outside any such block they use the cores available to the process.
    """
    token = _limit.set(_limit.get() if threads is None else check_integer("threads", threads))
    try:
        yield
    finally:
        _limit.reset(token)


def checkpoint() -> None:
    """Stop a helper thread whose caller has failed or been interrupted."""
    abandoned = _abandoned.get()
    if abandoned is not None and abandoned.is_set():
        raise CancelledError


@functools.cache
def _helpers() -> ThreadPoolExecutor:
    return ThreadPoolExecutor(max_workers=1024, thread_name_prefix="tncontract")


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_helpers.cache_clear)  # threads do not survive a fork


def in_background(function: Callable[..., object], *args: object) -> Future[Any] | None:
    """Start optional help. There is none once the interpreter has begun to shut down."""
    try:
        return _helpers().submit(function, *args)
    except RuntimeError:
        return None


def parallel_map(function: Callable[[T], R], items: Sequence[T]) -> list[R]:
    """Return ``[function(item) for item in items]``, on the calling thread and some helpers.

    Threads go to the outermost map that has several items; maps inside it run serially.
    """
    threads = min(thread_count(), len(items)) if len(items) > 1 else 1
    if threads <= 1:
        return [function(item) for item in items]
    results: dict[int, R] = {}
    pending = iter(range(len(items)))
    abandoned = threading.Event()

    def work() -> None:
        limit, flag = _limit.set(1), _abandoned.set(abandoned)
        try:
            for index in pending:
                checkpoint()
                results[index] = function(items[index])
        except CancelledError:
            pass  # the thread that set the flag raises the real error
        except BaseException:
            abandoned.set()
            raise
        finally:
            _limit.reset(limit)
            _abandoned.reset(flag)

    helpers = [in_background(work) for _ in range(threads - 1)]
    try:
        work()
        for helper in filter(None, helpers):
            helper.result()
    finally:
        abandoned.set()
    return [results[index] for index in range(len(items))]


def slices(count: int, most: int, multiple: int = 1) -> list[slice]:
    """Cut ``range(count)`` into pieces of about ``most``, enough for every thread if possible."""
    if count == 1:
        return [slice(0, 1)]
    size = min(most, -(-count // thread_count()))
    size = max(-(-size // multiple), 1) * multiple
    return [slice(start, min(start + size, count)) for start in range(0, count, size)]
