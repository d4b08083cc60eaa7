"""A CSS code from two files of check matrices, as collections of LDPC codes publish them."""

import io
import os
import re
import zipfile
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from codes import CSSCode
from codes.text import read_lines
from decoders.files.tables import FileFormatError, Path, Row, blaming, number, shorten, table_rows
from tncontract.networks.parity.structure import as_bit_matrix

_BITS = re.compile("[01]+")


@dataclass(frozen=True)
class MatrixFiles:
    """These two files stand where a code's name may."""

    hx: str
    hz: str

    def __str__(self) -> str:
        return f"{os.path.basename(self.hx)}+{os.path.basename(self.hz)}"


def read_css_code(hx: Path, hz: Path) -> CSSCode:
    """Read the code whose X checks are in the file ``hx``, and whose Z checks are in ``hz``.

    Each holds a matrix with a row for each check and a column for each qubit: as rows of zeros and
    ones in plain text, in the Matrix Market or alist format, or as scipy or numpy saved it. The
    content tells the format, whatever the file's name.

    Raises:
        FileFormatError: If a file is none of these, or if the two differ in width or anticommute.
    """
    (xs, x_may_turn), (zs, z_may_turn) = _read_matrix(hx, "hx"), _read_matrix(hz, "hz")
    with blaming(f"{hx} and {hz}"):
        try:
            return CSSCode(xs, zs)
        except ValueError as as_written:
            # An alist should list the qubits first, but the ldpc package's lists the checks.
            try:
                return CSSCode(xs.T if x_may_turn else xs, zs.T if z_may_turn else zs)
            except ValueError:
                raise as_written from None


def _read_matrix(path: Path, name: str) -> tuple[Any, bool]:
    """Return a file's matrix, and whether its format leaves open which side is the qubits."""
    with open(path, "rb") as stream:
        content = stream.read()
    with blaming(path):
        if content.startswith(np.lib.format.MAGIC_PREFIX):
            matrix, is_alist = np.load(io.BytesIO(content)), False  # never unpickles
        elif zipfile.is_zipfile(io.BytesIO(content)):
            matrix, is_alist = _from_archive(content, name), False
        else:
            text = "".join(read_lines(io.BufferedReader(io.BytesIO(content))))
            matrix, is_alist = _from_text(text, str(path))
        return as_bit_matrix(matrix, name), is_alist


def _from_archive(content: bytes, name: str) -> Any:
    with np.load(io.BytesIO(content)) as archive:
        if {"format", "shape", "data"} <= set(archive):
            with suppress(KeyError):  # scipy's other arrays are missing
                return sparse.load_npz(io.BytesIO(content))
        keys = [key for key in archive if key.lower().replace("_", "") == name] or list(archive)
        if len(keys) != 1:
            raise ValueError(f"expected one array, or one named {name}; found {', '.join(keys)}")
        return archive[keys[0]]


def _from_text(text: str, path: str) -> tuple[Any, bool]:
    from scipy.io import mmread

    if text.lstrip().startswith("%%MatrixMarket"):
        return mmread(io.BytesIO(text.strip().encode() + b"\n")), False
    if re.match(r"\s*\[\s*\[", text):  # a printed array, whose rows may run over several lines
        text = " ".join(re.sub(r"[\[,]", " ", text).split()).replace("]", "\n")
    text = re.sub(r"[\[\]]", "", text)
    rows = list(table_rows(text.split("\n"), path, _are_numbers, "rows of zeros and ones"))
    sizes = [number(cell) for cell in rows[0].cells]
    if len(sizes) != 2 or set(sizes) <= {0, 1}:
        return _from_rows(rows, path), False
    if len(rows) > 1 and len(_cells(rows[1])) == sizes[1] != 2:  # below a line with the shape
        if len(rows) - 1 != sizes[0]:
            raise ValueError(f"its first line promises {sizes[0]:g} rows, not {len(rows) - 1}")
        return _from_rows(rows[1:], path), False
    return _from_alist([cell for row in rows for cell in row.cells]), True


def _are_numbers(cells: list[str]) -> bool:
    return bool(cells) and all(number(cell) is not None for cell in cells)


def _cells(row: Row) -> list[str]:
    is_unparted = len(row.cells) == 1 and _BITS.fullmatch(row.cells[0])
    return list(row.cells[0]) if is_unparted else row.cells


def _from_rows(rows: list[Row], path: str) -> np.ndarray:
    matrix = np.zeros((len(rows), len(_cells(rows[0]))), np.uint8)
    for row, bits in zip(rows, matrix):
        cells = _cells(row)
        values = {cell: number(cell) for cell in set(cells)}
        for cell in (cell for cell in cells if values[cell] not in (0, 1)):
            raise FileFormatError(path, row.line, f"expected 0 or 1, got {shorten(cell)}")
        if len(cells) != len(bits):
            cause = f"has {len(cells)} entries, and the first row has {len(bits)}"
            raise FileFormatError(path, row.line, cause)
        bits[:] = [values[cell] == 1 for cell in cells]
    return matrix


def _from_alist(words: list[str]) -> Any:
    """Read the sizes, the greatest weights, all weights, and the entries by column and by row."""
    unlike = "it begins like an alist file, with two sizes, but "
    if not all(map(str.isdecimal, words)):
        raise ValueError(unlike + "holds more than whole numbers")
    numbers = np.array([min(int(word), 2**31) for word in words])
    width, height = map(int, numbers[:2])
    weights, entries = np.split(numbers[4:], [width + height])
    entries = entries[entries > 0] - 1  # they count from 1, and zeros pad
    if len(weights) != width + height or not len(entries) == weights.sum() > 0:
        raise ValueError(unlike + "its entries are not as many as its weights say")
    owners = np.repeat([*range(width), *range(height)], weights)
    half = weights[:width].sum()
    by_column, by_row = zip(entries[:half], owners[:half]), zip(owners[half:], entries[half:])
    if sorted(by_column) != sorted(by_row):
        raise ValueError(unlike + "its lists of columns and of rows disagree")
    return sparse.coo_array((np.ones(half), (entries[:half], owners[:half])), (height, width))
