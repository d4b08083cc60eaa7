"""Output files that appear whole or not at all, and the formats of answers."""

import os
import shutil
import sys
import uuid
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import BinaryIO

import numpy as np

from codes.families.paulis import LETTERS, to_letters
from decoders.files.text import Path


@contextmanager
def whole_file(path: Path) -> Iterator[BinaryIO]:
    """Write beside ``path``, and take its place on success. ``"-"`` is standard output."""
    if path == "-":
        yield sys.stdout.buffer
        sys.stdout.buffer.flush()
        return
    is_descriptor = os.path.abspath(path).startswith(("/dev/std", "/dev/fd/", "/proc/"))
    if is_descriptor or (os.path.exists(path) and not os.path.isfile(path)):  # not ours to replace
        with open(path, "ab") as stream:
            yield stream
        return
    target = os.path.realpath(path)
    if not os.path.isdir(os.path.dirname(target)):
        raise ValueError(f"cannot write {path}: its folder does not exist")
    temporary = f"{target}.{uuid.uuid4().hex[:8]}.part"
    try:
        with open(temporary, "xb") as stream:
            yield stream
        if os.path.exists(target):
            shutil.copymode(target, temporary)
        os.replace(temporary, target)
    finally:
        with suppress(FileNotFoundError):
            os.remove(temporary)


def check_distinct_files(*paths: Path | None) -> None:
    """Refuse an output that would replace an input, or another output."""
    named = [os.path.realpath(path) for path in paths if path not in (None, "-")]
    for number, path in enumerate(named):
        if path in named[:number]:
            raise ValueError(f"{path} is given twice; each output needs a file of its own")


def _lines(characters: np.ndarray) -> bytes:
    return np.pad(characters, ((0, 0), (0, 1)), constant_values=ord("\n")).tobytes()


def _csv(bits: np.ndarray) -> bytes:
    characters = np.full((len(bits), max(2 * bits.shape[1] - 1, 0)), ord(","), np.uint8)
    characters[:, ::2] = bits + ord("0")
    return _lines(characters)


def _listed(bits: np.ndarray, start: str, separator: str, form: str) -> bytes:
    lines = (start + separator.join(map(form.format, np.flatnonzero(row))) for row in bits)
    return "".join(f"{line}\n" for line in lines).encode()


def _r8(bits: np.ndarray) -> bytes:
    ones = np.flatnonzero(np.pad(bits, ((0, 0), (0, 1)), constant_values=1))
    runs = (np.diff(ones, prepend=-1) - 1).tolist()
    return b"".join(b"\xff" * (run // 255) + bytes([run % 255]) for run in runs)


WRITERS: dict[str, Callable[[np.ndarray], bytes]] = {
    "pauli": lambda bits: _lines(np.frombuffer(LETTERS.encode(), np.uint8)[to_letters(bits)]),
    "01": lambda bits: _lines(bits + ord("0")),
    "b8": lambda bits: np.packbits(bits, axis=1, bitorder="little").tobytes(),
    "dets": lambda bits: _listed(bits, "shot", "", " L{}"),
    "hits": lambda bits: _listed(bits, "", ",", "{}"),
    "r8": _r8,
    "csv": _csv,
    "npy": lambda bits: bits.tobytes(),
}


def write_npy_header(stream: BinaryIO, shots: int, width: int) -> None:
    """numpy pads the header, so it can be written again once the shots are counted."""
    if not stream.seekable() or "x" not in stream.mode:
        raise ValueError("the npy format needs a file to write to (--out)")
    stream.seek(0)
    np.lib.format.write_array_header_1_0(
        stream, {"descr": "|u1", "fortran_order": False, "shape": (shots, width)}
    )
