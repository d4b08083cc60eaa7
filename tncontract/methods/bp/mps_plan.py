"""The small grids that MPS blockBP sweeps: a block framed by its incoming messages."""

import functools
import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from tncontract.methods.bp.graph import BlockGraph
from tncontract.methods.mps.plan import Grid, SweepPlan, bond_sizes
from tncontract.networks.network import DOWN, LEFT, RIGHT, UP
from tncontract.networks.structure import Pattern, Structure

Cells = tuple[tuple[Pattern, ...], ...]
Shape = tuple[int, int, int]  # (left bond, physical, right bond)
SIDES = (UP, RIGHT, DOWN, LEFT)
_SHORT_SIDE, _WIDE_CHI = 3, 16
_MIRRORED_SHARE = 0.5
_CORNER = Pattern.dense((1, 1, 1, 1))


class Sending(NamedTuple):
    plan: SweepPlan
    mirrored: bool  # whether the sweep gives the message from its last tensor to its first


class FramedBlock:
    """This plans the sweeps of one kind of block. Messages run left to right, or top to bottom.

    ::

        1  m  m  1       The sites of the framed grid are numbered: the block's cells row by row,
        m  T  T  m       the tensors of the messages from above, the right, below and the left,
        m  T  T  m       and last the 1 that fills the corners. The message sent through a side is
        1  m  m  1       the boundary MPS of a sweep towards it, without that side of the frame.

    Attributes:
        shapes: Per side, the shapes of the message's tensors.
        entries: How many numbers the block and its messages hold.
        passes: Of the fit of each column, when sending.
    """

    def __init__(self, cells: Cells, chi: int) -> None:
        self._cells, self._chi = cells, chi
        borders = (cells[0], [row[-1] for row in cells], cells[-1], [row[0] for row in cells])
        self.shapes = [
            message_shapes([cell.slots.shape[side] for cell in borders[side]], chi)
            for side in SIDES
        ]
        # In a short column with a wide bond, one pass finds all the directions that matter.
        self.passes = 1 if max(map(len, borders)) <= _SHORT_SIDE and chi >= _WIDE_CHI else 2
        self.entries = sum(cell.width for row in cells for cell in row)
        self.entries += sum(math.prod(shape) for shapes in self.shapes for shape in shapes)

    @functools.cached_property
    def trace(self) -> SweepPlan:
        """Return the sweep over the whole frame."""
        return self._plan(self._frame[0], UP, RIGHT, DOWN, LEFT)

    @functools.cached_property
    def send(self) -> list[Sending]:
        """Return, per side, the sweep that gives the outgoing message."""
        sites = self._frame[0]
        return [
            self._plan_sending(sites.T[:, :0:-1], LEFT, UP, RIGHT, DOWN),
            self._plan_sending(sites[:, :-1], UP, RIGHT, DOWN, LEFT),
            self._plan_sending(sites.T[:, :-1], LEFT, DOWN, RIGHT, UP),
            self._plan_sending(sites[:, :0:-1], UP, LEFT, DOWN, RIGHT),
        ]

    @property
    def whole_frame(self) -> Grid:
        return Grid(self._frame[1], self._frame[0], SIDES)

    @property
    def sweeps(self) -> list[SweepPlan]:
        return [self.trace, *(sending.plan for sending in self.send)]

    def _plan_sending(
        self, sites: np.ndarray, up: int, right: int, down: int, left: int
    ) -> Sending:
        """Plan the sweep that sends a message.

        Mirrored, a sweep may meet its largest tensors where the bonds are small.
        """
        plain = self._plan(sites, up, right, down, left)
        mirrored = self._plan(sites[::-1], down, right, up, left)
        pays = mirrored.last_pass < _MIRRORED_SHARE * plain.last_pass
        return Sending(mirrored if pays else plain, pays)

    @functools.cached_property
    def _frame(self) -> tuple[np.ndarray, list[Pattern]]:
        """Return the site at each place of the framed grid, and each site's pattern."""
        patterns = [cell for row in self._cells for cell in row]
        inside = np.arange(len(patterns)).reshape(len(self._cells), -1)
        sites = np.pad(inside, 1, constant_values=-1)
        places = (sites[0, 1:-1], sites[1:-1, -1], sites[-1, 1:-1], sites[1:-1, 0])
        for side in SIDES:
            places[side][:] = len(patterns) + np.arange(len(self.shapes[side]))
            patterns += [_facing(shape, side) for shape in self.shapes[side]]
        sites[sites < 0] = len(patterns)
        return sites, [*patterns, _CORNER]

    def _plan(self, sites: np.ndarray, *legs: int) -> SweepPlan:
        return Grid(self._frame[1], sites, legs).plan(self._chi)


def message_shapes(physical: Sequence[int], chi: int) -> tuple[Shape, ...]:
    bonds = bond_sizes([chi] * (len(physical) + 1), physical)
    return tuple(zip(bonds, physical, bonds[1:]))


def _facing(shape: Shape, side: int) -> Pattern:
    """Turn an MPS tensor into a cell on one side of the frame, its physical leg inwards."""
    before, physical, after, unused = range(4)
    legs = {
        UP: (unused, after, physical, before),
        RIGHT: (before, unused, after, physical),
        DOWN: (physical, after, unused, before),
        LEFT: (before, physical, after, unused),
    }[side]
    dense = Pattern.dense((*shape, 1))
    return dense.with_slots(dense.slots.transpose(legs))


@functools.lru_cache(maxsize=256)
def plan_compression(shapes: tuple[Shape, ...], chi: int) -> SweepPlan:
    """Plan a single open column, whose sweep compresses an MPS and makes it canonical."""
    return SweepPlan(
        [[_facing(shape, LEFT)] for shape in shapes], np.arange(len(shapes))[:, None], chi
    )


class MPSPlan:
    """This plans the blocks of a grid, grouped by kind.

    Attributes:
        groups: For each kind, its `FramedBlock` and the numbers of its blocks.
        beside: ``beside[block, side]`` is the neighbouring block, or -1.
        entries: How many numbers one network's messages take.
    """

    def __init__(self, structure: Structure, block_size: int, chi: int) -> None:
        assert structure.grid is not None
        self.graph, self.chi = BlockGraph(structure, block_size), chi
        cells, cols = structure.plan(Structure.cells), structure.grid[1]
        kinds = defaultdict(list)
        for number, sites in enumerate(self.graph.blocks):
            rows = np.reshape(sites, (sites[-1] // cols - sites[0] // cols + 1, -1))
            kinds[tuple(tuple(cells[site] for site in row) for row in rows)].append(number)
        self.groups = [(FramedBlock(key, chi), np.array(numbers)) for key, numbers in kinds.items()]

        numbers = np.arange(len(self.graph.blocks)).reshape(-1, -(-cols // block_size))
        padded = np.pad(numbers, 1, constant_values=-1)
        shifted = (padded[:-2, 1:-1], padded[1:-1, 2:], padded[2:, 1:-1], padded[1:-1, :-2])
        self.beside = np.stack(shifted, axis=-1).reshape(-1, 4)

        # The message that a block receives on a side starts at starts[block, side] of a row.
        lengths = np.zeros(self.beside.shape, dtype=object)  # a hopeless size must not overflow
        for framed, blocks in self.groups:
            lengths[blocks] = [sum(map(math.prod, shapes)) for shapes in framed.shapes]
        self._lengths, self.entries = lengths, int(lengths.sum())

    @functools.cached_property
    def starts(self) -> np.ndarray:
        return (self._lengths.cumsum().reshape(-1, 4) - self._lengths).astype(np.int64)

    @functools.cached_property
    def operations(self) -> int:
        """Count the multiply-adds for one update of every block of one network."""
        return sum(
            len(blocks) * (sweep.operations[0] + framed.passes * sweep.operations[1])
            for framed, blocks in self.groups
            for sweep, _ in framed.send
        )

    @functools.cached_property
    def truncates(self) -> bool:
        """Tell whether chi limits any bond of any message, or of any boundary inside a block."""
        for framed, _ in self.groups:
            for shapes in framed.shapes:
                physical = [shape[1] for shape in shapes]
                if shapes != message_shapes(physical, self.chi + 1):
                    return True
        return any(s.truncates for framed, _ in self.groups for s in framed.sweeps)

    def memory(self) -> Iterator[int]:
        """Yield the bytes for messages and plans; then, as it takes the plans, for sweeps too."""
        stored = 64 * self.entries + 256 * sum(framed.entries for framed, _ in self.groups)
        yield stored
        for framed, _ in self.groups:
            yield stored + max(sweep.memory for sweep in framed.sweeps)
