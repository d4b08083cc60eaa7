"""Where a code sits on a grid."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from tncontract.support.options import TooLargeError

MAX_CELLS = 250_000
Cell = tuple[int, int]
Edge = tuple[Cell, Cell]  # the upper or left cell first
Route = Sequence[Edge]


@dataclass(frozen=True, eq=False)
class Layout:
    """A layout is a code's own placement, returned from `StabilizerCode.layout`.

    A coset's probability is a sum over one bit per stabilizer. That bit travels along a route of
    grid edges that connects the stabilizer's qubits, and doubles the bond of each edge it uses.

    Attributes:
        cells: For each qubit, a distinct (row, column) of non-negative integers.
        routes: For each stabilizer and then each gauge, its edges as pairs of adjacent cells.
            ``None`` derives them.
    """

    cells: ArrayLike
    routes: Sequence[Route] | None = None


def checked_cells(layout: Layout, n: int) -> list[Cell]:
    cells = np.asarray(layout.cells)
    if cells.shape != (n, 2) or cells.dtype.kind not in "iu" or cells.min() < 0:
        raise ValueError(
            f"a layout's cells must be non-negative integers of shape ({n}, 2), "
            f"got {cells.dtype} of shape {cells.shape}"
        )
    first: dict[Cell, int] = {}
    for qubit, cell in enumerate(map(tuple, cells.tolist())):
        if first.setdefault(cell, qubit) != qubit:
            raise ValueError(f"qubits {first[cell]} and {qubit} share the cell {cell}")
    rows, cols = (last + 1 for last in cells.max(axis=0).tolist())
    if rows * cols > MAX_CELLS:
        raise TooLargeError(
            f"a {rows} x {cols} layout has over {MAX_CELLS:,} cells; use a more compact one"
        )
    return [(row, col) for row, col in cells.tolist()]


def checked_route(check: int, route: Route, terminals: Sequence[Cell]) -> list[Edge]:
    """Return the route's distinct edges, if they are on the grid and connect all ``terminals``."""
    edges = set()
    for pair in route:
        a, b = sorted((int(row), int(col)) for row, col in pair)
        if (b[0] - a[0], b[1] - a[1]) not in ((0, 1), (1, 0)) or min(a) < 0:
            raise ValueError(
                f"the route of stabilizer {check} joins {a} and {b}, which are not adjacent cells"
            )
        edges.add((a, b))
    reached = {terminals[0]}
    while frontier := {cell for edge in edges if reached & {*edge} for cell in edge} - reached:
        reached |= frontier
    for cell in sorted({*terminals, *(cell for edge in edges for cell in edge)} - reached):
        raise ValueError(
            f"the route of stabilizer {check} does not connect {cell} to {terminals[0]}"
        )
    return sorted(edges)
