"""Surface codes. With boundaries, logical X runs along the last row, and Z down the last column."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from codes.algebra.paulis import css_matrix
from codes.families.stabilizer import StabilizerCode, deform
from codes.families.validation import check_size
from codes.geometry.layout import Cell, Layout
from tncontract.support.options import check_integer


class _SurfaceCode(StabilizerCode):
    def __init__(self, rows: int, cols: int | None = None) -> None:
        self.rows = check_integer("the distance" if cols is None else "rows", rows)
        self.cols = self.rows if cols is None else check_integer("cols", cols)

    def __repr__(self) -> str:
        size = self.rows if self.rows == self.cols else f"{self.rows}, {self.cols}"
        return f"{type(self).__name__}({size})"

    def _variant(self) -> str:
        return "" if self.rows == self.cols else "wide" if self.rows < self.cols else "tall"


def _definition(qubits: list[Cell], checks: Sequence[tuple[str, Sequence[Cell]]]) -> list[Any]:
    """Return the arguments of `StabilizerCode`, without a check's cells that hold no qubit."""
    number = {cell: qubit for qubit, cell in enumerate(qubits)}
    last_row, last_col = qubits[-1]
    logicals = (
        [("X", [cell for cell in qubits if cell[0] == last_row])],
        [("Z", [cell for cell in qubits if cell[1] == last_col])],
    )
    matrices = [
        css_matrix(
            [(kind, [number[x] for x in cells if x in number]) for kind, cells in part], len(qubits)
        )
        for part in (checks, *logicals)
    ]
    return [*matrices, qubits]


class PlanarCode(_SurfaceCode):
    """This is the planar surface code: ``PlanarCode(d)`` or ``PlanarCode(rows, cols)``.

    Qubits (o) and checks are each numbered row by row. For d = 3::

        o Z o Z o
        X o X o X
        o Z o Z o
        X o X o X
        o Z o Z o

    Args:
        rows: The Z distance: the weight of logical Z, which runs down a column.
        cols: The X distance: the weight of logical X, which runs along a row. By default ``rows``.

    Examples:
        >>> PlanarCode(3).n
        13
    """

    def __init__(self, rows: int, cols: int | None = None) -> None:
        super().__init__(rows, cols)
        check_size(self.rows * self.cols + (self.rows - 1) * (self.cols - 1))
        checks = [("X" if r % 2 else "Z", self._around(r, c)) for r, c in self._cells(parity=1)]
        StabilizerCode.__init__(self, *_definition(list(self._cells(parity=0)), checks))

    def layout(self) -> Layout:
        """Route each check through its own cell, which gives the network of the paper."""
        routes = [
            [(centre, cell) for cell in self._around(*centre)] for centre in self._cells(parity=1)
        ]
        return Layout(list(self._cells(parity=0)), routes)

    def _cells(self, parity: int) -> Iterator[Cell]:
        for r in range(2 * self.rows - 1):
            yield from ((r, c) for c in range((r + parity) % 2, 2 * self.cols - 1, 2))

    def _around(self, row: int, col: int) -> list[Cell]:
        cells = ((row - 1, col), (row, col - 1), (row, col + 1), (row + 1, col))
        return [
            (r, c) for r, c in cells if 0 <= r < 2 * self.rows - 1 and 0 <= c < 2 * self.cols - 1
        ]


class ToricCode(_SurfaceCode):
    """The toric code has two logical qubits: ``ToricCode(d)`` or ``ToricCode(rows, cols)``.

    Qubits (o) and checks are each numbered row by row, and both axes wrap around. For d = 2::

        o Z o Z
        X o X o
        o Z o Z
        X o X o

    Args:
        rows: The length of a loop down the torus, at least 2. It is the weight of logical Z on
            logical qubit 0, and of logical X on logical qubit 1.
        cols: The length of a loop across, and the weight of the other two logicals. By default
            ``rows``. The X distance and the Z distance are both the smaller of the two lengths.

    Examples:
        >>> ToricCode(4)
        ToricCode(4)
    """

    def __init__(self, rows: int, cols: int | None = None) -> None:
        super().__init__(rows, cols)
        if min(self.rows, self.cols) < 2:
            raise ValueError(f"a torus needs at least 2 rows and 2 columns, got {self!r}")
        check_size(2 * self.rows * self.cols)
        height, width = 2 * self.rows, 2 * self.cols
        qubits = [(r, c) for r in range(height) for c in range(r % 2, width, 2)]
        number = {cell: qubit for qubit, cell in enumerate(qubits)}
        checks = [
            ("X" if r % 2 else "Z", [(r - 1, c), (r, c - 1), (r, c + 1), (r + 1, c)])
            for r in range(height)
            for c in range(1 - r % 2, width, 2)
        ]
        across = [[(r, c) for c in range(r % 2, width, 2)] for r in (height - 2, height - 1)]
        down = [[(r, c) for r in range(c % 2, height, 2)] for c in (width - 2, width - 1)]
        logicals = [("X", across[0]), ("X", down[1])], [("Z", down[0]), ("Z", across[1])]
        stabilizers, xs, zs = (
            css_matrix(
                [(kind, [number[r % height, c % width] for r, c in cells]) for kind, cells in part],
                len(qubits),
            )
            for part in (checks, *logicals)
        )
        StabilizerCode.__init__(self, stabilizers, xs, zs, qubits)


class RotatedCode(_SurfaceCode):
    """This is the rotated surface code: ``RotatedCode(d)`` or ``(rows, cols)``, odd or even.

    Qubits (o) and checks are each numbered row by row. For d = 3::

                  Z
            o   o   o
          X   Z   X
            o   o   o
              X   Z   X
            o   o   o
              Z

    Args:
        rows: The rows of qubits. It is the Z distance, since logical Z runs down a column.
        cols: The columns of qubits, by default ``rows``. It is the X distance.
    """

    def __init__(self, rows: int, cols: int | None = None) -> None:
        super().__init__(rows, cols)
        check_size(self.rows * self.cols)
        checks = []
        for r in range(-1, self.rows):
            for c in range(-1, self.cols):
                kind = "X" if (r + c) % 2 else "Z"
                top_or_bottom, side = r in (-1, self.rows - 1), c in (-1, self.cols - 1)
                if not (top_or_bottom if kind == "X" else side):
                    checks.append((kind, [(r, c), (r, c + 1), (r + 1, c), (r + 1, c + 1)]))
        qubits = [(r, c) for r in range(self.rows) for c in range(self.cols)]
        StabilizerCode.__init__(self, *_definition(qubits, checks))

    def layout(self) -> Layout:
        return Layout(np.stack(np.divmod(np.arange(self.n), self.cols), axis=1))


class XZZXCode(RotatedCode):
    """This is the rotated code with a Hadamard on every second qubit.

    Every check of weight 4 reads::

        X   Z

        Z   X

    Args:
        rows: The rows of qubits, and the weight of logical Z, which runs down a column.
        cols: The columns of qubits, and the weight of logical X. By default ``rows``.
    """

    def __init__(self, rows: int, cols: int | None = None) -> None:
        super().__init__(rows, cols)
        cliffords = [
            "XYZ" if (r + c) % 2 else "ZYX" for r in range(self.rows) for c in range(self.cols)
        ]
        stabilizers, xs, zs, _ = deform(self, cliffords)
        StabilizerCode.__init__(self, stabilizers, xs, zs, self.qubit_coords)
