"""Coarse-graining a grid by contracting square blocks into single tensors."""

import math
from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from tncontract.networks.batch import NetworkBatch
from tncontract.networks.structure import ZERO, Pattern, Structure, fill
from tncontract.networks.tables import Tables


class Coarsening:
    """This fuses ``size`` x ``size`` blocks of a structure; those at far edges may be smaller."""

    def __init__(self, structure: Structure, size: int) -> None:
        assert structure.grid is not None
        cells = structure.plan(Structure.cells)
        self.size, self._grid = size, tuple(-(-side // size) for side in structure.grid)
        self._groups = defaultdict(list)
        for number, block in enumerate(squares(structure.grid, size)):
            key = tuple(tuple(cells[site] for site in row) for row in block.tolist())
            self._groups[key].append((number, block))
        self.entries = sum(_entries(key) * len(blocks) for key, blocks in self._groups.items())
        # Fusing passes through strips whose open legs may be far more than those of the block.
        self.peak = max(_peak(key) * len(blocks) for key, blocks in self._groups.items())
        self._structure: Structure | None = None

    @property
    def structure(self) -> Structure:
        if self._structure is None:
            patterns: dict[int, Pattern] = {}
            for key, blocks in self._groups.items():
                used = (
                    _fuse([[(cell.slots != ZERO)[None] * 1.0 for cell in row] for row in key])[0]
                    > 0
                )
                used.flat[0] |= not used.any()
                patterns.update(dict.fromkeys((n for n, _ in blocks), Pattern.of_support(used)))
            self._structure = Structure.of_grid(
                [patterns[n] for n in sorted(patterns)], *self._grid
            )
        return self._structure

    def apply(self, batch: NetworkBatch) -> NetworkBatch:
        """Return the coarse networks, made from the normalised values of ``batch``."""
        coarse, dtype = self.structure.plan(Structure.cells), batch.tables.values.dtype
        tables: dict[int, np.ndarray] = {}
        rows_of = batch.tables.rows
        choices = np.empty((len(batch), len(coarse)), np.int32)
        for key, blocks in self._groups.items():
            numbers, sites = [number for number, _ in blocks], np.array([b for _, b in blocks])
            # A block is fused once for all the networks that agree in it.
            chosen = batch.choices[:, sites].reshape(len(batch) * len(blocks), -1)
            rows = np.column_stack([np.tile(np.arange(len(blocks)), len(batch)), chosen])
            distinct, which = np.unique(rows, axis=0, return_inverse=True)
            owners, options = distinct[:, 0], distinct[:, 1:].reshape(-1, *sites.shape[1:])
            fused = _fuse([
                [
                    fill(cell.slots, rows_of(sites[owners, r, c], options[:, r, c], dtype))
                    for c, cell in enumerate(row)
                ]
                for r, row in enumerate(key)
            ])  # fmt: skip
            firsts = np.searchsorted(owners, np.arange(len(blocks)))
            values = fused[:, coarse[numbers[0]].slots != ZERO]
            tables.update(zip(numbers, np.split(values, firsts[1:])))
            choices[:, numbers] = which.reshape(len(batch), -1) - firsts
        packed = Tables([tables[number] for number in sorted(tables)])
        return NetworkBatch.assemble(self.structure, packed, choices, batch.hint)


def squares(grid: tuple[int, int], size: int) -> list[np.ndarray]:
    """Return, row by row, the sites of each block in its own rows and columns."""
    sites = np.arange(math.prod(grid)).reshape(grid)
    rows, cols = (range(0, side, size) for side in grid)
    return [sites[r : r + size, c : c + size] for r in rows for c in cols]


def _entries(block: Sequence[Sequence[Pattern]]) -> int:
    sides = (block[0], [row[-1] for row in block], block[-1], [row[0] for row in block])
    return math.prod(cell.slots.shape[leg] for leg, side in enumerate(sides) for cell in side)


def _peak(block: Sequence[Sequence[Pattern]]) -> int:
    """Count the entries that `_fuse` holds: every row, and two copies of the largest part."""
    rows = [max(_entries([row[:end]]) for end in range(1, len(row) + 1)) for row in block]
    return sum(rows) + 2 * max(*rows, *(_entries(block[:end]) for end in range(1, len(block) + 1)))


def _fuse(block: Sequence[Sequence[np.ndarray]]) -> np.ndarray:
    """Contract stacks of (up, right, down, left) tensors. Legs merge downward and rightward."""
    rows = []
    for row in block:
        line = row[0]
        for tensor in row[1:]:
            line = _join(line, tensor)
        # Mirrored in the diagonal, rows join like columns.
        rows.append(line.transpose(0, 4, 3, 2, 1))
    whole = rows[0]
    for line in rows[1:]:
        whole = _join(whole, line)
    return whole.transpose(0, 4, 3, 2, 1)


def _join(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """Contract a's right leg with b's left leg."""
    (count, u, bond, d, left), (_, v, right, e, _) = a.shape, b.shape
    product = a.transpose(0, 1, 3, 4, 2).reshape(count, -1, bond) @ b.reshape(
        count, -1, bond
    ).transpose(0, 2, 1)
    legs = product.reshape(count, u, d, left, v, right, e).transpose(0, 1, 4, 5, 2, 6, 3)
    return legs.reshape(count, u * v, right, d * e, left)
