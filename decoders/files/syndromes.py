"""Syndromes from files, a batch at a time."""

import itertools
import math
import os
import re
import sys
from collections.abc import Callable, Iterator
from contextlib import nullcontext
from typing import BinaryIO

import numpy as np

from decoders.files.text import FileFormatError, Path, number, read_lines, shorten, table_rows
from tncontract.options import check_choice

_BITS_PER_BATCH = 2**21
_WORDS = {"0": 0, "1": 1, "false": 0, "true": 1}
Rows = Iterator[np.ndarray]


def read_syndromes(path: Path, m: int, format: str | None = None) -> Iterator[np.ndarray]:
    """Batches of shape (shots, m) from a file, or from standard input if ``path`` is ``"-"``.

    ``format`` is 01, b8, dets, npy or csv; by default the file's extension, or 01 for ``"-"``.
    """
    name = "standard input" if path == "-" else str(path)
    extension = os.path.splitext(path)[1][1:].lower()
    format = format or {"tsv": "csv", "txt": "01"}.get(
        extension, "01" if path == "-" else extension
    )
    check_choice(f"input format (--in-format) of {name}:", format, READERS)
    if not m:
        raise ValueError("this code has no stabilizers, so it has no syndromes to read")
    with nullcontext(sys.stdin.buffer) if path == "-" else open(path, "rb") as stream:
        rows = READERS[format](stream, name, m)
        while batch := list(itertools.islice(rows, min(_BITS_PER_BATCH // m, 2**14))):
            yield np.array(batch, dtype=np.uint8)


def _content(stream: BinaryIO) -> Iterator[tuple[int, str]]:
    for line, text in enumerate(map(str.strip, read_lines(stream)), start=1):
        if text and not text.startswith("#"):
            yield line, text


def _read_01(stream: BinaryIO, name: str, m: int) -> Rows:
    for line, text in _content(stream):
        if text.strip("01"):
            raise FileFormatError(
                name,
                line,
                f"expected only 0 and 1, got {text.strip('01')[0]!r}; is --in-format right?",
            )
        if len(text) != m:
            raise FileFormatError(
                name, line, f"has {len(text)} bits, but the code has {m} stabilizers"
            )
        yield np.frombuffer(text.encode(), np.uint8) & 1


def _read_dets(stream: BinaryIO, name: str, m: int) -> Rows:
    for line, text in _content(stream):
        first, *targets = text.upper().split()
        if first != "SHOT":
            raise FileFormatError(
                name, line, f"a line of the dets format starts with 'shot', got {shorten(text)}"
            )
        row = np.zeros(m, np.uint8)
        for target in targets:
            if not re.fullmatch(r"[DL][0-9]{1,9}", target):
                raise FileFormatError(
                    name, line, f"expected a detector such as D3, got {shorten(target)}"
                )
            if target[0] == "D":  # observables are the answer, which a decoder must not see
                index = int(target[1:])
                if index >= m or row[index]:
                    cause = (
                        "is listed twice"
                        if index < m
                        else f"is past the code's last stabilizer, D{m - 1}"
                    )
                    raise FileFormatError(name, line, f"{target} {cause}")
                row[index] = 1
        yield row


def _read_b8(stream: BinaryIO, name: str, m: int) -> Rows:
    size = -(-m // 8)
    for shot, record in enumerate(iter(lambda: stream.read(size), b"")):
        bits = np.unpackbits(np.frombuffer(record, np.uint8), bitorder="little")
        if len(record) < size or bits[m:].any():
            cause = (
                f"ends after {len(record)} of {size} bytes"
                if len(record) < size
                else "has bits past the last stabilizer"
            )
            raise FileFormatError(
                name, None, f"shot {shot} {cause}; is it for a code with {m} stabilizers?"
            )
        yield bits[:m]


def _read_npy(stream: BinaryIO, name: str, m: int) -> Rows:
    npy = np.lib.format
    try:
        read_header = (
            npy.read_array_header_1_0
            if npy.read_magic(stream) == (1, 0)
            else npy.read_array_header_2_0
        )
        shape, by_columns, dtype = read_header(stream)
    except ValueError as error:
        raise FileFormatError(name, None, f"is not a .npy file: {error}") from None
    if shape[-1:] != (m,) or len(shape) > 2 or dtype.kind not in "biuf":
        raise FileFormatError(
            name, None, f"expected numbers of shape (shots, {m}), got {dtype} of shape {shape}"
        )
    if by_columns and not stream.seekable():
        raise FileFormatError(
            name, None, "a Fortran-ordered array cannot be streamed; give it as a file"
        )
    shots, step = math.prod(shape[:-1]), _BITS_PER_BATCH // m
    data = stream.tell() if by_columns else 0

    def read(count: int, offset: int | None = None) -> np.ndarray:
        if offset is not None:
            stream.seek(data + offset * dtype.itemsize)
        raw = stream.read(count * dtype.itemsize)
        if len(raw) < count * dtype.itemsize:
            raise FileFormatError(
                name, None, f"ends before the {shots} shots that its header promises"
            )
        return np.frombuffer(raw, dtype)

    for start in range(0, shots, step):
        count = min(step, shots - start)
        block = (
            np.array([read(count, bit * shots + start) for bit in range(m)]).T
            if by_columns
            else read(count * m).reshape(count, m)
        )
        for shot, bit in np.argwhere((block != 0) & (block != 1))[:1]:
            cause = f"shot {start + shot} must hold only 0 and 1, got {block[shot, bit]}"
            raise FileFormatError(name, None, cause)
        yield from block


def _bit(cell: str) -> int | None:
    value = _WORDS[cell.lower()] if cell.lower() in _WORDS else number(cell)
    return int(value) if value in (0, 1) else None


def _header_order(cells: list[str], m: int) -> list[int] | None:
    """Where each bit is, if the cells are names that number the stabilizers from 0 or 1."""
    groups: dict[str, list[tuple[int, int]]] = {}
    for place, cell in enumerate(cells):
        if match := re.fullmatch(r"(\D*)([0-9]{1,9})\W*", cell.lower()):
            groups.setdefault(re.sub(r"[\W_]", "", match[1]), []).append((int(match[2]), place))
    for prefix, found in groups.items():
        numbers, places = zip(*sorted(found))
        if numbers in (tuple(range(m)), tuple(range(1, m + 1))) and (prefix or numbers[-1] > 1):
            return list(places)
    return None


def _read_csv(stream: BinaryIO, name: str, m: int) -> Rows:
    def is_first_row(cells: list[str]) -> bool:
        bits = [_bit(cell) for cell in itertools.dropwhile(lambda cell: not cell, cells)]
        return (len(bits) == m and None not in bits) or _header_order(cells, m) is not None

    expected = f"{m} bits, one per stabilizer, or a header such as s0,s1,...,s{m - 1}"
    rows = table_rows(read_lines(stream), name, is_first_row, expected)
    line, first = next(rows)
    header = _header_order(first, m)
    places = header or list(range(len(first) - m, len(first)))
    for line, cells in rows if header else itertools.chain([(line, first)], rows):  # noqa: B020
        if header and cells == first:  # files joined end to end
            continue
        if not max(places) < len(cells) <= len(first):
            raise FileFormatError(
                name, line, f"has {len(cells)} cells, but the table has {len(first)} columns"
            )
        bits = [_bit(cells[place]) for place in places]
        if None in bits:
            place = places[bits.index(None)]
            raise FileFormatError(
                name, line, f"column {place + 1} must be 0 or 1, got {shorten(cells[place])}"
            )
        yield np.array(bits, np.uint8)


READERS: dict[str, Callable[[BinaryIO, str, int], Rows]] = {
    "01": _read_01,
    "b8": _read_b8,
    "dets": _read_dets,
    "npy": _read_npy,
    "csv": _read_csv,
}
