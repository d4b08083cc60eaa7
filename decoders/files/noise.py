"""Per-qubit noise from a CSV file."""

import itertools
import re
from typing import NamedTuple

import numpy as np

from codes import PauliNoise
from codes.families.noise import as_probabilities
from codes.text import read_lines
from decoders.files.tables import FileFormatError, Path, Row, number, table_rows

_INDEX_TITLE = re.compile(r"qubit|index|\bid|_id|^#?$|^i$|^unnamed", re.IGNORECASE)
_EXPECTED = "a header that names the columns X, Y and Z, or the four probabilities I, X, Y, Z"


class _Table(NamedTuple):
    name: str
    header: Row
    roles: list[str]  # of each column: i, x, y, z, qubit, or nothing
    rows: list[Row]

    def column(self, place: int) -> list[str]:
        return [row.cells[place] if place < len(row.cells) else "" for row in self.rows]


def read_noise(path: Path, n: int | None = None) -> PauliNoise:
    """Read one row per qubit; ``n`` is the number of rows to insist on.

    The header names the columns X, Y and Z (or px, p_x and so on) in any order. An I column is
    optional. Without a header, the columns are I, X, Y, Z. The rows are in the order of the qubits,
    unless a column named ``qubit``, or else a first column of indices, numbers them from 0 or 1.
    """
    table = _read_table(path)
    if len(table.rows) > 2 and "i" in table.roles:  # a column i may be an index instead
        place = table.roles.index("i")
        table.roles[place] = (
            "" if len(set(_whole_numbers(table.column(place)))) == len(table.rows) else "i"
        )
    probabilities = [_parse(table, row) for row in table.rows]
    if not probabilities or n not in (None, len(probabilities)):
        cause = (
            f"has {len(probabilities)} rows of probabilities; expected {n or 'some'}, one per qubit"
        )
        raise FileFormatError(table.name, None, cause)
    return PauliNoise(np.array(probabilities)[_order(table)])


def _read_table(path: Path) -> _Table:
    with open(path, "rb") as stream:
        first, *rows = table_rows(read_lines(stream), str(path), _is_first_row, _EXPECTED)
    if "x" not in (roles := _roles(first.cells)):
        blank = first._replace(cells=[""] * len(first.cells))
        return _Table(
            str(path), blank, [""] * (len(first.cells) - 4) + list("ixyz"), [first, *rows]
        )
    for role in filter(None, roles):
        if roles.count(role) > 1:
            raise FileFormatError(str(path), first.line, f"two columns are named {role}")
    # Files that are joined end to end repeat the header.
    return _Table(str(path), first, roles, [row for row in rows if row.cells != first.cells])


def _roles(cells: list[str]) -> list[str]:
    """Name the role of each column. Beside px, py and pz, a bare x, y or z is a coordinate."""
    words = [re.sub(r"[\W_]", "", cell.lower()) for cell in cells]
    matches = [re.fullmatch(r"(p|prob|probability)?([ixyz])", word) for word in words]
    prefixed = {match[2] for match in matches if match and match[1]} >= {*"xyz"}
    letters = [m[2] if m and (m[1] or not prefixed or m[2] == "i") else "" for m in matches]
    named = [word in ("q", "qubit", "qubitid", "qubitindex") for word in words]
    return ["qubit" if is_named else letter for is_named, letter in zip(named, letters)]


def _is_first_row(cells: list[str]) -> bool:
    filled = [number(cell) for cell in cells if cell]
    return {*"xyz"} <= set(_roles(cells)) or (len(filled) == 4 and None not in filled)


def _parse(table: _Table, row: Row) -> np.ndarray:
    if len(row.cells) > len(table.roles):
        cause = f"has {len(row.cells)} cells, but the table has {len(table.roles)} columns"
        raise FileFormatError(table.name, row.line, cause)
    values, cells = {}, itertools.chain(row.cells, itertools.repeat(""))
    for role, title, cell in zip(table.roles, table.header.cells, cells):
        value = number(cell.removesuffix("%") + "%" if "%" in title else cell)
        if role and value is None:
            cause = f"the column {role} must hold a number, got {cell!r}"
            raise FileFormatError(table.name, row.line, cause)
        values[role] = value or 0.0
    errors = [values[letter] for letter in "xyz"]
    try:
        return as_probabilities(
            [values.get("i", max(1 - sum(errors), 0)), *errors], "the probabilities of I, X, Y, Z"
        )
    except ValueError as error:
        raise FileFormatError(table.name, row.line, str(error)) from None


def _whole_numbers(cells: list[str]) -> list[int]:
    """Return the whole numbers of the cells that hold one, bare or as in ``Q7``."""
    values = [number(re.sub(r"^[^\W\d]+[ \[(-]?|[\])]$", "", cell)) for cell in cells]
    return [int(value) for value in values if value is not None and value.is_integer()]


def _order(table: _Table) -> np.ndarray:
    """Return the row of each qubit. A column's values tell whether it may number the qubits.

    Its name only decides between using it and refusing the file.
    """
    if "qubit" in table.roles:
        return _checked_numbering(
            table, [number(c) or 0 for c in table.column(table.roles.index("qubit"))]
        )
    count, suspects = len(table.rows), {}
    for place, title in enumerate(table.header.cells):
        numbers = [] if table.roles[place] else _whole_numbers(table.column(place))
        distinct = len(set(numbers))
        if (distinct == count and (place == 0 or max(numbers) - min(numbers) < count)) or (
            2 * distinct > count and _INDEX_TITLE.search(title)
        ):
            suspects[place] = numbers
    if all(numbers == sorted(numbers) for numbers in suspects.values()):
        return np.arange(count)
    first = suspects.get(0, [])
    if (
        all(numbers == first for numbers in suspects.values())
        and sorted(first) in (list(range(count)), list(range(1, count + 1)))
        and _INDEX_TITLE.search(table.header.cells[0])
    ):
        return np.argsort(first)
    place = next(place for place, numbers in suspects.items() if numbers != sorted(numbers))
    raise FileFormatError(
        table.name,
        table.header.line,
        f"column {place + 1} ({table.header.cells[place] or 'unnamed'}) may number the qubits, and "
        "is out of order; number them from 0 in a column named qubit, or remove this one",
    )


def _checked_numbering(table: _Table, qubits: list[float]) -> np.ndarray:
    order = np.argsort(qubits, kind="stable")
    for expected, place in enumerate(order, start=int(min(qubits) == 1)):
        line, qubit = table.rows[place].line, qubits[place]
        if qubit == expected - 1 >= 0:
            raise FileFormatError(table.name, line, f"qubit {qubit:g} is listed twice")
        if qubit != expected:
            raise FileFormatError(table.name, line, f"expected qubit {expected}, got {qubit:g}")
    return order
