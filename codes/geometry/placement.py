"""From arbitrary qubit positions to a compact grid."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from itertools import combinations, count

import numpy as np

from codes.geometry.layout import Cell, Edge
from codes.geometry.routing import find_routes

_MAX_CELLS_PER_QUBIT = 6
_SMALL_BOND_BITS = 2  # up to here, a smaller grid is worth more than smaller bonds


def place(
    coords: np.ndarray, supports: Sequence[Sequence[int]]
) -> tuple[list[Cell], list[list[Edge]]]:
    """Choose cells and routes, by reading the positions as a grid with small bonds."""
    options: list[tuple[tuple[int, int, int], list[Cell], list[list[Edge]]]] = []
    distinct = {cells.tobytes(): cells for cells in _spread_out(coords, supports)}
    for array in sorted(distinct.values(), key=_area):
        if any(score <= (_SMALL_BOND_BITS, _area(array), 1) for score, _, _ in options):
            break  # no grid from here on can do better
        cells = [(row, col) for row, col in array.tolist()]
        routes = find_routes([[cells[qubit] for qubit in qubits] for qubits in supports])
        bits = max(Counter(edge for route in routes for edge in route).values(), default=0)
        options.append(((max(bits, _SMALL_BOND_BITS), _area(array), bits), cells, routes))
    return min(options, key=lambda option: option[0])[1:]


def _area(cells: np.ndarray) -> int:
    return int(np.prod(cells.max(axis=0) + 1))


def _spread_out(coords: np.ndarray, supports: Sequence[Sequence[int]]) -> Iterator[np.ndarray]:
    """Give adjacent cells to qubits that share a position, one below or one beside the other."""
    layers = layer_numbers(coords)
    if not layers.any():
        yield from _candidates(coords, supports)
        return
    positions, which = np.unique(coords, axis=0, return_inverse=True)
    for cells in _candidates(positions, [sorted(set(which[list(qubits)])) for qubits in supports]):
        for axis in (0, 1):
            depths = np.zeros(cells[:, axis].max() + 1, int)
            np.maximum.at(depths, cells[which, axis], layers + 1)
            spread = cells[which]
            spread[:, axis] = (depths.cumsum() - depths)[spread[:, axis]] + layers
            yield spread


def layer_numbers(coords: np.ndarray) -> np.ndarray:
    """Count for each qubit how many before it have the same position."""
    counters: dict[tuple[float, ...], Iterator[int]] = defaultdict(count)
    return np.array([next(counters[tuple(position)]) for position in coords.tolist()])


def _candidates(coords: np.ndarray, supports: Sequence[Sequence[int]]) -> Iterator[np.ndarray]:
    n = len(coords)
    coords = coords - coords.min(axis=0)
    coords /= coords.max() or 1
    for frame in (np.eye(2), *_lattice_bases(coords, supports)):
        positions = coords @ np.linalg.inv(frame)
        for tolerance in (1e-4, 0.2):  # the second absorbs jitter
            cells = np.stack([_ranks(axis, tolerance) for axis in positions.T], axis=1)
            if _area(cells) <= _MAX_CELLS_PER_QUBIT * n and len(np.unique(cells, axis=0)) == n:
                yield cells
    # Any positions at all: columns with equal numbers of qubits, each sorted from the top.
    height, width = np.maximum(coords.max(axis=0), 1 / n)
    per_column = int(np.clip(np.round(np.sqrt(n * height / width)), 1, n))
    cols = np.argsort(np.lexsort(coords.T)) // per_column
    rows = np.argsort(np.lexsort((coords[:, 0], cols))) % per_column
    yield np.stack([rows, cols], axis=1)


def _ranks(values: np.ndarray, tolerance: float) -> np.ndarray:
    """Number the distinct values, merging those much closer than the wide gaps between them."""
    order = np.argsort(values)
    gaps = np.diff(values[order])
    wide = np.sort(gaps)[::-1][: max(int(np.sqrt(len(values)) / 2), 1)]
    threshold = max(tolerance * wide[-1], 1e-9) if len(wide) else 0
    ranks = np.zeros(len(values), dtype=int)
    ranks[order[1:]] = np.cumsum(gaps > threshold)
    return ranks


def _lattice_bases(coords: np.ndarray, supports: Sequence[Sequence[int]]) -> Iterator[np.ndarray]:
    """Return pairs of the commonest steps within a stabilizer. They undo shear and rotation."""
    counts: Counter[tuple[float, ...]] = Counter()
    exact = {}
    pairs = sorted({pair for qubits in supports for pair in combinations(qubits[:8], 2)})
    steps = np.array([coords[b] - coords[a] for a, b in pairs]).reshape(-1, 2)
    for step, rounded in zip(steps, np.round(steps, 6).tolist()):
        key = max(tuple(rounded), (-rounded[0], -rounded[1]))
        counts[key] += 1
        exact[key] = step if key == tuple(rounded) else -step
    for first, second in combinations([exact[key] for key, _ in counts.most_common(4)], 2):
        basis = np.array([first, second])
        if abs(np.linalg.det(basis)) > 1e-3 * np.prod(np.linalg.norm(basis, axis=1)):
            # Keep the orientation of the given axes as far as possible.
            basis = basis if abs(first[0] * second[1]) >= abs(first[1] * second[0]) else basis[::-1]
            yield basis * np.where(np.diag(basis) < 0, -1, 1)[:, None]
