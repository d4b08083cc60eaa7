"""Routes that connect each stabilizer's qubits and keep the bonds small."""

import functools
from collections import Counter, defaultdict
from collections.abc import Sequence

from codes.geometry.layout import Cell, Edge

# What one more bit multiplies an edge's cost by. Horizontal edges become the physical legs of a
# boundary MPS that sweeps by columns, where a bit that crosses twice wastes half of chi.
_GROWTH_ACROSS, _GROWTH_DOWN = 6.0, 2.5
_PASSES = 2


def find_routes(supports: Sequence[Sequence[Cell]]) -> list[list[Edge]]:
    """Find for each set of cells, the comb that adds least to the bonds, given the other routes."""
    groups = defaultdict(list)  # stabilizers on the same qubits travel together
    for number, cells in enumerate(supports):
        groups[tuple(sorted(cells))].append(number)
    load: Counter[Edge] = Counter()
    chosen: dict[tuple[Cell, ...], list[Edge]] = {}

    def cost(route: list[Edge], bits: int) -> float:
        growths = (_GROWTH_ACROSS if a[0] == b[0] else _GROWTH_DOWN for a, b in route)
        total = sum(
            g ** min(load[edge], 100) * (g ** min(bits, 100) - 1) for g, edge in zip(growths, route)
        )
        return round(total, 6)

    options = {
        cells: _combs(cells) for cells in sorted(groups, key=lambda cells: (len(cells) > 2, cells))
    }
    for _ in range(_PASSES):
        for cells, combs in options.items():
            bits = len(groups[cells])
            for edge in chosen.get(cells, ()):
                load[edge] -= bits
            chosen[cells] = min(combs, key=functools.partial(cost, bits=bits))
            for edge in chosen[cells]:
                load[edge] += bits
    return [chosen[tuple(sorted(cells))] for cells in supports]


def _combs(cells: Sequence[Cell]) -> list[list[Edge]]:
    """List trees made of one straight trunk, and a straight branch from it to each cell."""
    mirrored = _combs_along_rows([(col, row) for row, col in cells])
    return _combs_along_rows(cells) + [[(a[::-1], b[::-1]) for a, b in comb] for comb in mirrored]


def _combs_along_rows(cells: Sequence[Cell]) -> list[list[Edge]]:
    rows, cols = zip(*cells)
    return [
        [((trunk, col), (trunk, col + 1)) for col in range(min(cols), max(cols))]
        + sorted(
            {
                ((r, col), (r + 1, col))
                for row, col in cells
                for r in range(min(row, trunk), max(row, trunk))
            }
        )
        for trunk in range(min(rows), max(rows) + 1)
    ]
