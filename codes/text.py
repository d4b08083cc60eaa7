"""Lines of text in any encoding. Every reader of text gets its lines from here."""

import codecs
import io
from collections.abc import Iterator
from typing import Any, BinaryIO

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_LONGEST_LINE = 2**22


def read_lines(stream: BinaryIO) -> Iterator[str]:
    """Lines of UTF-8, UTF-16 or UTF-32, with any line ending turned into a line feed.

    Other code pages agree with UTF-8 on digits and names of columns; the rest is only titles.
    """
    source: Any = stream
    buffered = source if hasattr(source, "peek") else io.BufferedReader(source)
    start = buffered.peek(4)[:4]
    encoding = next((name for mark, name in _MARKS if start.startswith(mark)), "utf-8")
    if encoding == "utf-8" and 0 in start[:2]:
        encoding = "utf-16-be" if start[0] == 0 else "utf-16-le"
    text = io.TextIOWrapper(buffered, encoding=encoding, errors="replace")
    try:
        while line := text.readline(_LONGEST_LINE):
            yield line.strip("\ufeff\x1a")
    finally:
        if not text.closed:
            text.detach()  # the stream is the caller's to close
