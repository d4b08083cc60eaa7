"""Shots from files, a batch at a time."""

import os
import sys
from collections.abc import Callable, Iterator
from contextlib import nullcontext
from typing import BinaryIO

import numpy as np

from decoders.files import array_formats, stim_formats
from decoders.files.stim_formats import Blocks, Record
from decoders.files.text import Path
from tncontract.options import check_choice, check_integer

_BITS_PER_BATCH, _MOST_SHOTS = 2**21, 2**14
READERS: dict[str, Callable[[BinaryIO, Record], Blocks]] = {
    "01": stim_formats.read_01,
    "b8": stim_formats.read_b8,
    "dets": stim_formats.read_dets,
    "hits": stim_formats.read_hits,
    "r8": stim_formats.read_r8,
    "ptb64": stim_formats.read_ptb64,
    "npy": array_formats.read_npy,
    "csv": array_formats.read_csv,
}


def read_syndromes(
    path: Path, m: int, format: str | None = None, *, appended_observables: int | None = None
) -> Iterator[np.ndarray]:
    """Batches of shape (shots, m) from a file, or from standard input if ``path`` is ``"-"``.

    Args:
        format: 01, b8, dets, hits, r8, ptb64, npy or csv. By default the file's extension, or 01.
        appended_observables: How many bits follow each syndrome. They are left out.
    """
    for batch in read_shots(path, m, format, appended_observables, "stabilizer"):
        yield batch[:, :m]


def read_shots(
    path: Path, bits: int, format: str | None, appended: int | None, noun: str
) -> Iterator[np.ndarray]:
    """Batches of whole records: ``bits`` bits, each called ``noun``, and the appended ones."""
    name = "standard input" if path == "-" else str(path)
    extension = os.path.splitext(path)[1][1:].lower()
    format = format or {"tsv": "csv", "txt": "01"}.get(
        extension, "01" if path == "-" else extension
    )
    flag = "--actual-format" if noun == "observable" else "--in-format"
    check_choice(f"input format ({flag}) of {name}:", format, READERS)
    if appended is not None:
        check_integer("appended_observables", appended, least=0)
    if not bits:
        raise ValueError(f"there are no {noun}s, so there is nothing to read from {name}")
    record = Record(name, bits, appended, noun)
    with nullcontext(sys.stdin.buffer) if path == "-" else open(path, "rb") as stream:
        size = max(min(_BITS_PER_BATCH // record.width, _MOST_SHOTS), 1)
        shots = Shots(READERS[format](stream, record), record.width)
        while len(batch := shots.take(size)):
            yield batch


class Shots:
    """Rows that arrive in blocks of any size, handed out in other sizes."""

    def __init__(self, blocks: Blocks, width: int) -> None:
        self._blocks, self._rest = blocks, np.empty((0, width), np.uint8)

    def take(self, count: int) -> np.ndarray:
        """The next rows; fewer than ``count`` only at the end."""
        parts, held = [self._rest], len(self._rest)
        while held < count and (block := next(self._blocks, None)) is not None:
            parts.append(block)
            held += len(block)
        rows = np.concatenate(parts, dtype=np.uint8, casting="unsafe") if parts[1:] else parts[0]
        self._rest = rows[count:]
        return rows[:count]
