"""Lines of text in any encoding. Every reader of text gets its lines from here."""

import io
from collections.abc import Iterator
from typing import Any, BinaryIO

_MARKED = ("utf-32-le", "utf-32-be", "utf-16-le", "utf-16-be")
_LONGEST_LINE = 2**27


def encoding_of(start: bytes) -> str:
    """From a file's first bytes. A byte-order mark is then read as a character."""
    for name in _MARKED:
        if start.startswith("\ufeff".encode(name)):
            return name
    return "utf-16-be" if start[:1] == b"\0" else "utf-16-le" if 0 in start[:2] else "utf-8"


def read_lines(stream: BinaryIO) -> Iterator[str]:
    """Lines of UTF-8, UTF-16 or UTF-32, with any line ending turned into a line feed.

    Other code pages agree with UTF-8 on digits and names of columns; the rest is only titles.
    """
    source: Any = stream
    buffered = source if hasattr(source, "peek") else io.BufferedReader(source)
    text = io.TextIOWrapper(buffered, encoding=encoding_of(buffered.peek(4)), errors="replace")
    try:
        while line := text.readline(_LONGEST_LINE):
            yield line.strip("\ufeff\x1a")
    finally:
        if not text.closed:
            text.detach()  # the stream is the caller's to close
