"""Triangular colour codes."""

import math
from collections import defaultdict
from typing import NamedTuple

import numpy as np

from codes.algebra.paulis import css_matrix
from codes.families.stabilizer import StabilizerCode
from codes.families.validation import check_size
from codes.geometry.layout import Cell, Layout
from tncontract.support.options import check_choice, check_integer


class _Lattice(NamedTuple):
    coords: list[tuple[float, float]]
    cells: list[Cell]  # the tiling squeezed into a brick wall
    faces: list[list[int]]
    side: list[int]  # the qubits of the right-hand side


class ColorCode(StabilizerCode):
    """This is the triangular colour code of odd d, on hexagons ("6.6.6") or octagons ("4.8.8").

    Each face (*) has an X and a Z check; all the X checks come first. The triangle points left,
    and both logicals run down its right-hand side. For d = 3 on hexagons::

                 o
              o
           *     *
        o     o
           o     o
              *
                 o

    Args:
        d: The distance, a positive odd integer.
        tiling: ``"6.6.6"`` or ``"4.8.8"``.

    Examples:
        >>> ColorCode(5).n, ColorCode(5, "4.8.8").n
        (19, 17)
    """

    def __init__(self, d: int, tiling: str = "6.6.6") -> None:
        self.d, self.tiling = check_integer("the distance", d), tiling
        check_choice("tiling", tiling, ("6.6.6", "4.8.8"))
        if d % 2 == 0:
            raise ValueError(f"a triangular colour code has an odd distance, got {d}")
        hexagonal = tiling == "6.6.6"
        check_size((3 * self.d**2 + 1) // 4 if hexagonal else (self.d**2 - 1) // 2 + self.d)
        coords, cells, faces, side = _hexagons(self.d) if hexagonal or d == 1 else _octagons(self.d)
        self._cells = np.array(cells) - np.min(cells, axis=0)
        n = len(coords)
        checks = css_matrix([(kind, face) for kind in "XZ" for face in faces], n)
        super().__init__(checks, css_matrix([("X", side)], n), css_matrix([("Z", side)], n), coords)

    def __repr__(self) -> str:
        return f"ColorCode({self.d}, tiling={self.tiling!r})"

    def _variant(self) -> str:
        return self.tiling

    def layout(self) -> Layout:
        return Layout(self._cells)


def _hexagons(d: int) -> _Lattice:
    """Lay out a triangular lattice at heights y/2 in columns x. Every third point is a face."""
    last = 3 * (d - 1) // 2
    points = [(y, x) for x in range(last + 1) for y in range(-x, x + 1, 2)]
    qubits = {point: i for i, point in enumerate(p for p in points if p[0] % 3 != 2)}
    steps = ((2, 0), (-2, 0), (1, 1), (1, -1), (-1, 1), (-1, -1))
    faces = [
        [qubits[y + dy, x + dx] for dy, dx in steps if (y + dy, x + dx) in qubits]
        for y, x in points
        if y % 3 == 2
    ]
    coords = [(y / 2, x * math.sqrt(3) / 2) for y, x in qubits]
    side = [qubit for (_, x), qubit in qubits.items() if x == last]
    return _Lattice(coords, [(y // 3, x) for y, x in qubits], faces, side)


def _octagons(d: int) -> _Lattice:
    """Lay out octagons at the integer points (i, j) of a triangle, and a square in each unit cell.

    A qubit lies between a square and two octagons. Each side of the triangle leaves out one
    colour of face: the squares on the long side, and alternate octagons on the other two.
    """
    size = (d + 1) // 2
    faces = defaultdict(list)
    for i in range(size):
        for j in range(size - i):
            corners = ((i, j), (i + 1, j), (i + 1, j + 1), (i, j + 1))
            for a, b in zip(corners, corners[1:] + corners[:1]):
                if max(sum(a), sum(b)) <= size:
                    x, y = 2 * i + 1 + a[0] + b[0], 2 * j + 1 + a[1] + b[1]  # in quarters
                    qubit = (x + y, x - y)
                    faces["square", i, j].append(qubit)
                    for u, v in (a, b):
                        if (u > 0 or v % 2 == 1) and (v > 0 or u % 2 == 0):
                            faces["octagon", u, v].append(qubit)
    kept = [face for face in faces.values() if len(face) >= 4]
    qubits = {
        point: i for i, point in enumerate(sorted({qubit for face in kept for qubit in face}))
    }
    side = [qubit for (across, _), qubit in qubits.items() if across == 4 * size - 1]
    cells = [(down // 2, across // 4) for across, down in qubits]
    coords = [(down / 2, across / 2) for across, down in qubits]
    return _Lattice(coords, cells, [[qubits[qubit] for qubit in face] for face in kept], side)
