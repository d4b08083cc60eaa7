"""How kernels are compiled."""

import functools
import gc
import hashlib
import logging
import re
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any, ClassVar

import numba
import numpy as np
from numba.core import event

from tncontract.support.clock import pause, resume
from tncontract.support.jit import ahead
from tncontract.support.jit.internals import compiled

_log = logging.getLogger("tncontract")
_entry_points: set[Any] = set()

_OUR_IMPORTS = re.compile(rb"^from ((?:tncontract|decoders)\.[\w.]+) import", re.MULTILINE)
_OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy"}
# For literals, which would make numba compile their callee once more.
integer: Any = numba.int64
boolean: Any = numba.boolean


def helper(function: Callable[..., Any]) -> Any:
    """Compile a function that only kernels call."""
    return compiled(function, is_cached=False, is_kernel=False, **_OPTIONS)


def inlined(function: Callable[..., Any]) -> Any:
    """Compile a helper that is too small to be worth a call."""
    return compiled(function, is_cached=False, is_kernel=False, forceinline=True, **_OPTIONS)


def allocating(function: Callable[..., Any]) -> Any:
    """Compile a helper that makes arrays.

    Only its like, and an `allocating_kernel`, may call it.
    """
    return compiled(function, is_cached=False, is_kernel=False, allocates=True, **_OPTIONS)


@allocating
def filled(shape: Any, value: float, dtype: Any) -> np.ndarray:
    """Do as ``np.full`` does. That and ``np.zeros`` take three times as long to compile."""
    array = np.empty(shape, dtype)
    entries = array.flat
    for place in range(array.size):
        entries[place] = value
    return array


@helper
def keep_alive(*arrays: Any) -> None:
    """Keep arrays alive up to this call.

    numba frees an array after its last use, and knows nothing of the pointers into it.
    """


@functools.cache
def _source_digest(module: str) -> str:
    """Hash the source of a module, and of all of ours that it imports, directly or not."""
    source = Path(str(sys.modules[module].__file__)).read_bytes()
    imported = "".join(_source_digest(name.decode()) for name in _OUR_IMPORTS.findall(source))
    return hashlib.sha256(source + imported.encode()).hexdigest()[:12]


def kernel(function: Callable[..., Any]) -> Any:
    """Compile a function that Python calls, keeping the machine code on disk if possible."""
    return _cached(function, is_kernel=True)


def allocating_kernel(function: Callable[..., Any]) -> Any:
    """Compile a kernel that makes arrays."""
    return _cached(function, is_kernel=True, allocates=True)


def shared(function: Callable[..., Any]) -> Any:
    """Compile a large helper of several kernels, and keep it on disk, so that this is done once."""
    return _cached(function, is_kernel=False)


def _cached(function: Callable[..., Any], **options: bool) -> Any:
    # numba's cache watches only the kernel's own file, so name it after all that it is made from.
    function.__qualname__ += f"_{_source_digest(function.__module__)}"
    dispatcher = compiled(function, is_cached=True, **options, **_OPTIONS)
    if options["is_kernel"]:
        _entry_points.add(dispatcher)
    return dispatcher


class _Announcer(event.Listener):
    """This explains the pause. numba sends the event only when its cache has no answer.

    Compiling makes millions of objects, and looking for garbage among them takes a sixth of the
    time. So that waits until the end. numba compiles one kernel at a time.
    """

    _were_collecting: ClassVar[list[bool]] = []  # a kernel may call, and so compile, another

    def on_start(self, compilation: Any) -> None:
        if compilation.data["dispatcher"] in _entry_points:
            name = compilation.data["dispatcher"].__name__
            _log.info("compiling the kernel %s for this CPU; later runs reuse it", name)
            self._were_collecting.append(gc.isenabled())
            gc.disable()
            if compilation.data["dispatcher"].stats.cache_path:
                ahead.start_a_helper()

    def on_end(self, compilation: Any) -> None:
        if compilation.data["dispatcher"] in _entry_points and self._were_collecting.pop():
            gc.enable()


class _ClockStopper(event.Listener):
    """This stops the clock while numba holds its lock.

    numba holds its lock while it compiles a kernel, and while it loads one from its cache.
    """

    def on_start(self, _: Any) -> None:
        pause()

    def on_end(self, _: Any) -> None:
        resume()


event.register("numba:compile", _Announcer())
event.register("numba:compiler_lock", _ClockStopper())
