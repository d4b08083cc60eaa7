"""Readers of shots that are stored as an array: npy files and tables."""

import itertools
import math
import re
from typing import BinaryIO

import numpy as np

from codes.text import read_lines
from decoders.files.formats.stim_readers import Blocks, Record
from decoders.files.tables import FileFormatError, number, shorten, table_rows

_NPY_ENTRIES = 2**21
_OBSERVABLE = re.compile(
    r"(l|logical|obs|observable|actual|flip)(s|_flips?)?[\W_]*\d*\W*", re.IGNORECASE
)
_WORDS = {"0": 0, "1": 1, "false": 0, "true": 1}


def read_npy(stream: BinaryIO, record: Record) -> Blocks:
    name, m = record.name, record.width
    npy = np.lib.format
    try:
        read_header = (
            npy.read_array_header_1_0
            if npy.read_magic(stream) == (1, 0)
            else npy.read_array_header_2_0
        )
        shape, by_columns, dtype = read_header(stream)
    except Exception as error:  # numpy parses the header as Python, and lets any error through
        raise FileFormatError(name, None, f"is not a .npy file: {error}") from None
    if m == 1 and len(shape) == 1:
        shape = (*shape, 1)
    if shape[-1:] != (m,) or len(shape) > 2 or shape[0] < 0 or dtype.kind not in "biuf":
        raise FileFormatError(
            name, None, f"expected numbers of shape (shots, {m}), got {dtype} of shape {shape}"
        )
    if by_columns and not stream.seekable():
        raise FileFormatError(
            name, None, "a Fortran-ordered array cannot be streamed; give it as a file"
        )
    shots, step = math.prod(shape[:-1]), max(_NPY_ENTRIES // m, 1)
    data = stream.tell() if by_columns else 0

    def read(count: int, offset: int | None = None) -> np.ndarray:
        if offset is not None:
            stream.seek(min(data + offset * dtype.itemsize, 2**40))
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
        yield block
    if by_columns:
        stream.seek(data + shots * m * dtype.itemsize)
    if stream.read(1):
        cause = f"has more data than the {shots} shots of its header; save them as one array"
        raise FileFormatError(name, None, cause)


def _bit(cell: str) -> int | None:
    value = _WORDS[cell.lower()] if cell.lower() in _WORDS else number(cell)
    return int(value) if value in (0, 1) else None


def _header_order(cells: list[str], record: Record) -> list[int] | None:
    """Return where each bit of a record is, if the cells are a header."""
    if places := _numbered(cells, record.width):
        return places
    if record.noun == "observable":
        return _observables(cells, record.bits)
    bits, more = _numbered(cells, record.bits), _observables(cells, record.appended or 0)
    return bits + more if bits and more else None


def _observables(cells: list[str], count: int) -> list[int] | None:
    named = [cell if _OBSERVABLE.fullmatch(cell) else "" for cell in cells]
    places = [place for place, cell in enumerate(named) if cell]
    return places if len(places) == count == 1 else _numbered(named, count)


def _numbered(cells: list[str], m: int) -> list[int] | None:
    """Return where each bit is, if the cells are names that number the bits from 0 or 1."""
    groups: dict[str, list[tuple[int, int]]] = {}
    for place, cell in enumerate(cells):
        if match := re.fullmatch(r"(\D*)([0-9]{1,9})\W*", cell.lower()):
            groups.setdefault(re.sub(r"[\W_]", "", match[1]), []).append((int(match[2]), place))
    for prefix, found in groups.items():
        numbers, places = zip(*sorted(found))
        if numbers in (tuple(range(m)), tuple(range(1, m + 1))) and (prefix or numbers[-1] > 1):
            return list(places)
    return None


def read_csv(stream: BinaryIO, record: Record) -> Blocks:
    name, m = record.name, record.width

    def is_first_row(cells: list[str]) -> bool:
        bits = [_bit(cell) for cell in itertools.dropwhile(lambda cell: not cell, cells)]
        return (len(bits) == m and None not in bits) or _header_order(cells, record) is not None

    letter = "L" if record.noun == "observable" else "s"
    example = f"{letter}0" + f",...,{letter}{m - 1}" * (m > 1)
    expected = f"{m} bits, one per {record.noun}, or a header such as {example}"
    rows = table_rows(read_lines(stream), name, is_first_row, expected)
    first_row = next(rows)
    first = first_row.cells
    header = _header_order(first, record)
    places = header or list(range(len(first) - m, len(first)))
    for line, cells, _ in rows if header else itertools.chain([first_row], rows):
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
        yield np.array([bits], np.uint8)
