"""Lines of text. Every reader of text gets its lines from here."""

import io
import json
from collections.abc import Iterator
from typing import Any

_LONGEST_LINE = 2**27
_MARKS = "\ufeff\x1a"  # of a file's start and end, which files that were joined have in the middle


def read_lines(stream: Any) -> Iterator[str]:
    """Yield the lines of a buffered stream of Unicode, each ending in a line feed.

    Other code pages agree with UTF-8 on digits and names of columns; the rest is only titles.
    """
    with io.TextIOWrapper(stream, json.detect_encoding(stream.peek()), errors="replace") as text:
        while line := text.readline(_LONGEST_LINE):
            yield line.strip(_MARKS)
