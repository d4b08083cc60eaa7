"""Shots from files, a batch at a time."""

import os
import sys
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, nullcontext
from typing import BinaryIO

import numpy as np

from decoders.files.formats.readers import READERS
from decoders.files.formats.stim_readers import NOUNS, Blocks, Record
from decoders.files.pipes import calling_when_idle
from decoders.files.tables import Path
from tncontract.support.options import check_choice, check_integer

_BITS_PER_BATCH, _MOST_SHOTS = 2**21, 2**14
_LEAST_SHOTS, _MOST_BITS = 256, 2**26


def read_syndromes(
    path: Path, m: int, format: str | None = None, *, appended_observables: int | None = None
) -> Iterator[np.ndarray]:
    """Read the syndromes in a file, a batch at a time.

    Args:
        path: The file, or ``"-"`` for standard input.
        m: The bits in a syndrome: ``code.m``, or an error model's ``num_detectors``.
        format: 01, b8, dets, hits, r8, ptb64, npy or csv. By default the file's extension, where
            txt means 01 and tsv means csv. Standard input is 01 by default.
        appended_observables: How many bits follow each syndrome. They are left out.

    Yields:
        uint8 zeros and ones of shape (shots, m), in the file's order. The reader chooses how many
        shots a batch has.

    Raises:
        FileFormatError: If the contents do not fit the format or ``m``.
    """
    for batch in read_shots(path, m, format, appended_observables, "stabilizer"):
        yield batch[:, :m]


def read_shots(
    path: Path, bits: int, format: str | None, appended: int | None, noun: str
) -> Iterator[np.ndarray]:
    """Yield batches of whole records: ``bits`` bits, each called ``noun``, and any appended."""
    record, reader = _record(path, bits, appended, noun), READERS[input_format(path, format, noun)]
    with _opened(path) as stream:
        shots = Shots(reader(stream, record), record.width)
        while len(batch := shots.take(_batch_size(record))):
            yield batch


def feed_shots(
    path: Path, bits: int, format: str | None, appended: int | None, noun: str,
    consume: Callable[[np.ndarray], None],
) -> None:  # fmt: skip
    """Hand the batches of `read_shots` to a function, and on a pipe whatever has arrived."""
    record, reader = _record(path, bits, appended, noun), READERS[input_format(path, format, noun)]
    size, held, count = _batch_size(record), list[np.ndarray](), 0

    def hand_over() -> None:
        nonlocal count
        if count:
            rows = np.concatenate(held, dtype=np.uint8, casting="unsafe")
            held.clear()
            count = 0
            for start in range(0, len(rows), size):
                consume(rows[start : start + size])

    with _opened(path) as stream:
        for block in reader(calling_when_idle(stream, hand_over), record):
            held.append(block)
            count += len(block)
            if count >= size:
                hand_over()
        hand_over()


def input_format(path: Path, given: str | None, noun: str) -> str:
    extension = os.path.splitext(path)[1][1:].lower()
    usual = "01" if path == "-" else {"tsv": "csv", "txt": "01"}.get(extension, extension)
    flag = NOUNS[noun].format_flag
    check_choice(f"input format ({flag}) of {name_of(path)}:", given or usual, READERS)
    return given or usual


def name_of(path: Path) -> str:
    return "standard input" if path == "-" else str(path)


def _record(path: Path, bits: int, appended: int | None, noun: str) -> Record:
    if appended is not None:
        check_integer("appended_observables", appended, least=0)
    if not bits:
        raise ValueError(f"there are no {noun}s, so there is nothing to read from {name_of(path)}")
    return Record(name_of(path), bits, appended, noun)


def _opened(path: Path) -> AbstractContextManager[BinaryIO]:
    return nullcontext(sys.stdin.buffer) if path == "-" else open(path, "rb")


def _batch_size(record: Record) -> int:
    """Return the number of shots in a batch.

    Very long shots still come several at a time, which decoding in windows needs to be fast.
    """
    least = min(_LEAST_SHOTS, _MOST_BITS // record.width)
    return max(min(_BITS_PER_BATCH // record.width, _MOST_SHOTS), least, 1)


class Shots:
    """This takes rows in blocks of any size, and hands them out in other sizes."""

    def __init__(self, blocks: Blocks, width: int) -> None:
        self._blocks, self._rest = blocks, np.empty((0, width), np.uint8)

    def take(self, count: int) -> np.ndarray:
        """Return the next rows; fewer than ``count`` only at the end."""
        parts, held = [self._rest], len(self._rest)
        while held < count and (block := next(self._blocks, None)) is not None:
            parts.append(block)
            held += len(block)
        rows = np.concatenate(parts, dtype=np.uint8, casting="unsafe") if parts[1:] else parts[0]
        self._rest = rows[count:]
        return rows[:count]
