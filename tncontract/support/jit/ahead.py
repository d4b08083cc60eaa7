"""Compiling kernels ahead of their use in a second process, while this one compiles its own.

numba compiles one kernel at a time in a process. A *rehearsal* is a function that runs some kernels
on a tiny problem, and so leaves them in the cache on disk.
"""

import os
import pkgutil
import subprocess
import sys
import threading
from collections.abc import Callable
from contextlib import suppress

from tncontract.support.threads import available_cores

_expected: list[Callable[[], None]] = []
_helpers: list[subprocess.Popen[bytes]] = []  # each ends when its standard input closes


def expect(*rehearsals: Callable[[], None]) -> None:
    """Say which kernels will be needed after the next ones, the slowest to compile first.

    Nothing happens unless some kernel then turns out not to be in the cache.
    """
    _expected[:] = rehearsals


def start_a_helper() -> None:
    """Give the first rehearsal to a second process, as this one is about to compile."""
    if _helpers or not _expected or available_cores() == 1:
        return
    rehearsal = _expected.pop(0)
    with suppress(OSError):  # its kernels are then compiled here, when they are needed
        helper = subprocess.Popen(
            [sys.executable, "-P", "-m", __name__, f"{rehearsal.__module__}:{rehearsal.__name__}"],
            stdin=subprocess.PIPE,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
            env=os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)},
        )
        _helpers.append(helper)


def rehearse_the_rest() -> None:
    """Use the time in which this process would only wait for its helper."""
    while _helpers and _helpers[0].poll() is None and _expected:
        _expected.pop()()


def _end_with_parent() -> None:
    os.read(0, 1)  # returns when the parent ends, however it does
    os._exit(0)


if __name__ == "__main__":
    threading.Thread(target=_end_with_parent, daemon=True).start()
    pkgutil.resolve_name(sys.argv[1])()
