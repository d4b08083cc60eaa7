"""Per-qubit noise from a CSV file."""

import itertools
import re
from typing import NamedTuple

import numpy as np

from codes import PauliNoise
from codes.noise import as_probabilities
from codes.text import read_lines
from decoders.files.text import FileFormatError, Path, number, table_rows

_EXPECTED = "a header that names the columns X, Y and Z, or the four probabilities I, X, Y, Z"


class _Row(NamedTuple):
    line: int
    qubit: float
    probabilities: np.ndarray


def read_noise(path: Path, n: int | None = None) -> PauliNoise:
    """Read one row per qubit; ``n`` is the number of rows to insist on.

    The header names the columns X, Y and Z (or px, p_x and so on) in any order. An I column is
    optional, and so is a ``qubit`` column that numbers the rows from 0 or from 1. Without a
    header, the columns are I, X, Y, Z.
    """
    name = str(path)
    with open(path, "rb") as stream:
        rows = table_rows(read_lines(stream), name, _is_first_row, _EXPECTED)
        line, first = next(rows)
        columns = [_column(cell) for cell in first]
        percent = ["x" in columns and "%" in cell for cell in first]
        if "x" in columns:
            rows = (row for row in rows if row[1] != first)  # files joined end to end repeat it
        else:
            columns = [""] * (len(first) - 4) + list("ixyz")
            rows = itertools.chain([(line, first)], rows)
        for column in filter(None, columns):
            if columns.count(column) > 1:
                raise FileFormatError(name, line, f"two columns are named {column}")
        parsed = [_parse(name, line, columns, cells, percent) for line, cells in rows]
    if not parsed or n not in (None, len(parsed)):
        cause = f"has {len(parsed)} rows of probabilities; expected {n or 'some'}, one per qubit"
        raise FileFormatError(name, None, cause)
    if "qubit" in columns:
        parsed.sort(key=lambda row: row.qubit)
        _check_numbering(name, parsed)
    return PauliNoise([row.probabilities for row in parsed])


def _check_numbering(name: str, rows: list[_Row]) -> None:
    for expected, (line, qubit, _) in enumerate(rows, start=int(rows[0].qubit == 1)):
        if qubit == expected - 1 >= 0:
            raise FileFormatError(name, line, f"qubit {qubit:g} is listed twice")
        if qubit != expected:
            raise FileFormatError(name, line, f"expected qubit {expected}, got {qubit:g}")


def _column(cell: str) -> str:
    word = re.sub(r"[\W_]", "", cell.lower())
    if word in ("q", "qubit", "qubitid", "qubitindex"):
        return "qubit"
    match = re.fullmatch(r"(?:p|prob|probability)?([ixyz])", word)
    return match[1] if match else ""


def _is_first_row(cells: list[str]) -> bool:
    filled = [number(cell) for cell in cells if cell]
    return {*"xyz"} <= set(map(_column, cells)) or (len(filled) == 4 and None not in filled)


def _parse(name: str, line: int, columns: list[str], cells: list[str], percent: list[bool]) -> _Row:
    if len(cells) > len(columns):
        raise FileFormatError(
            name, line, f"has {len(cells)} cells, but the table has {len(columns)} columns"
        )
    values = {}
    for column, cell, in_percent in zip(
        columns, itertools.chain(cells, itertools.repeat("")), percent
    ):
        value = number(cell.removesuffix("%") + "%" if in_percent else cell)
        if column and value is None:
            raise FileFormatError(
                name, line, f"the column {column} must hold a number, got {cell!r}"
            )
        values[column] = value or 0.0
    errors = [values[letter] for letter in "xyz"]
    try:
        row = as_probabilities(
            [values.get("i", max(1 - sum(errors), 0)), *errors], "the probabilities of I, X, Y, Z"
        )
    except ValueError as error:
        raise FileFormatError(name, line, str(error)) from None
    return _Row(line, values.get("qubit", 0), row)
