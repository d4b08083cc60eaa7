"""Keeping numpy's own threads out of work that is made of many small products."""

import functools
import threading
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from typing import Any


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """Limit BLAS, whose threads gain little here, and cost a factor of ten on a busy machine.

    Only the main thread does so. The limit may be that of the whole process, and two threads
    could leave it at one for good.
    """
    is_main = threading.current_thread() is threading.main_thread()
    with _controller().limit(limits=1, user_api="blas") if is_main else nullcontext():
        yield


@functools.cache
def _controller() -> Any:
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()
