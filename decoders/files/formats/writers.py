"""Writers of answers and of faults, in each format."""

import os
from collections.abc import Callable, Sequence
from typing import BinaryIO

import numpy as np

from codes.algebra.paulis import LETTERS, to_letters
from decoders.files.tables import Path
from tncontract.support.options import check_choice


def format_of(path: Path, given: str | None, formats: Sequence[str], what: str) -> str:
    """Return the format that is given, or else the path's extension, or else the first."""
    extension = os.path.splitext(path)[1][1:].lower()
    chosen = given or (extension if extension in (*formats, "ptb64") else formats[0])
    check_choice(what, chosen, formats)
    return chosen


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
FAULT_WRITERS = {  # in stim's formats; as dets, its sampler numbers the errors like measurements
    **{name: WRITERS[name] for name in ("hits", "01", "b8", "r8")},
    "dets": lambda bits: _listed(bits, "shot", "", " M{}"),
}


def write_npy_header(stream: BinaryIO, shots: int, width: int) -> None:
    """Write the header of an npy file.

    numpy pads the header, so it can be written again once the shots are counted.
    """
    if not stream.seekable() or "x" not in stream.mode:
        raise ValueError("the npy format needs a file to write to (--out)")
    stream.seek(0)
    np.lib.format.write_array_header_1_0(
        stream, {"descr": "|u1", "fortran_order": False, "shape": (shots, width)}
    )
