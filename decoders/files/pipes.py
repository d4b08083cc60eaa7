"""Noticing that a pipe has nothing more for now."""

import io
import os
import select
import stat
import sys
from collections.abc import Callable
from typing import Any, BinaryIO

_BUFFER_BYTES = 2**16


def calling_when_idle(stream: BinaryIO, on_idle: Callable[[], None]) -> BinaryIO:
    """Wrap a stream so that it calls a function whenever it is about to wait for its writer."""
    try:
        is_file = stat.S_ISREG(os.fstat(stream.fileno()).st_mode)
    except (OSError, AttributeError):  # it is in memory
        is_file = True
    return stream if is_file else io.BufferedReader(_Pipe(stream, on_idle), _BUFFER_BYTES)


class _Pipe(io.RawIOBase):
    def __init__(self, stream: Any, on_idle: Callable[[], None]) -> None:
        self._stream, self._on_idle = stream, on_idle

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        if sys.platform == "win32" or not select.select([self._stream], [], [], 0)[0]:
            self._on_idle()
        data = self._stream.read1(len(buffer))
        buffer[: len(data)] = data
        return len(data)
