"""What the networks of a batch have in common: their graph, and where their zeros are."""

import math
from collections.abc import Callable, Hashable, Sequence
from typing import Any, TypeVar

import numpy as np

from tncontract.networks.network import grid_indices, grid_labels

T = TypeVar("T")
ZERO = -1


class Pattern:
    """A pattern is a tensor with its numbers left out.

    Equal patterns share all work that is planned for them.

    Attributes:
        slots: In the tensor's shape, which of the site's values each entry takes, or ``ZERO``.
        width: How many values the site has.
        wiring: Whether the only value is always 1, as in a tensor that just copies indices.
    """

    def __init__(self, slots: np.ndarray, width: int, wiring: bool = False) -> None:
        self.slots = np.array(slots, dtype=np.int32, order="C")
        self.width = width
        self.wiring = wiring
        self.sparse = bool((self.slots == ZERO).any())
        self._key = (self.slots.tobytes(), self.slots.shape, width, wiring)

    @classmethod
    def dense(cls, shape: Sequence[int]) -> "Pattern":
        return cls(np.arange(math.prod(shape)).reshape(shape), math.prod(shape))

    @classmethod
    def of_support(cls, used: np.ndarray) -> "Pattern":
        """Make a pattern with a value of its own for each entry that is marked."""
        if used.all():
            return cls.dense(used.shape)
        return cls(np.where(used, used.cumsum().reshape(used.shape) - 1, ZERO), int(used.sum()))

    @classmethod
    def copy(cls, size: int, legs: int) -> "Pattern":
        """Make the pattern that is one where all the indices agree, and zero elsewhere."""
        slots = np.full((size,) * legs, ZERO)
        slots[(np.arange(size),) * legs] = 0
        return cls(slots, 1, wiring=True)

    def __hash__(self) -> int:
        return hash(self._key)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Pattern) and self._key == other._key

    def with_slots(self, slots: np.ndarray) -> "Pattern":
        return Pattern(slots, self.width, self.wiring)


def fill(slots: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Make tensors of shape (..., *slots.shape) from values of shape (..., width)."""
    padded = np.concatenate([values, np.zeros_like(values[..., :1])], axis=-1)
    return padded[..., slots]  # ZERO is -1, so it picks the padding


class Planned:
    """This keeps what is planned for it. Plans are not pickled."""

    def __init__(self) -> None:
        self._plans: dict[Hashable, Any] = {}

    def plan(self, make: Callable[..., T], *options: Hashable) -> T:
        """Return ``make(self, *options)``, computed once."""
        key = (make, options)
        if key not in self._plans:
            self._plans[key] = make(self, *options)
        return self._plans[key]

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "_plans": {}}


class Structure(Planned):
    """A structure has one pattern per site, and the integer labels that join their legs.

    Attributes:
        partition: If BP is to run between given blocks, the number of each site's.
        given: How many of the first sites are the user's own tensors.
    """

    def __init__(
        self,
        patterns: Sequence[Pattern],
        indices: Sequence[Sequence[int]],
        grid: tuple[int, int] | None = None,
        partition: Sequence[int] | None = None,
        given: int | None = None,
    ) -> None:
        super().__init__()
        shared: dict[Pattern, Pattern] = {}
        self.patterns = tuple(shared.setdefault(pattern, pattern) for pattern in patterns)
        self.indices = tuple(map(tuple, indices))
        self.grid, self.partition = grid, tuple(partition or ())
        self.given = given or len(self.patterns)
        self.widths = np.array([pattern.width for pattern in self.patterns], dtype=np.int64)

    @classmethod
    def of_grid(cls, cells: Sequence[Pattern], rows: int, cols: int) -> "Structure":
        """Make a grid from four-legged patterns, listed row by row."""
        inner = [[label >= 0 for label in legs] for legs in grid_labels(rows, cols)]
        shapes = [
            tuple(size for size, kept in zip(cell.slots.shape, legs) if kept)
            for cell, legs in zip(cells, inner)
        ]
        return cls(_reshaped(cells, shapes), grid_indices(rows, cols), (rows, cols))

    def partitioned(self, partition: Sequence[int]) -> "Structure":
        return Structure(self.patterns, self.indices, self.grid, partition, self.given)

    def cells(self) -> list[Pattern]:
        """Return a grid's patterns with all four legs, row by row."""
        assert self.grid is not None
        shapes = []
        for pattern, legs in zip(self.patterns, grid_labels(*self.grid)):
            sizes = iter(pattern.slots.shape)
            shapes.append(tuple(next(sizes) if label >= 0 else 1 for label in legs))
        return _reshaped(self.patterns, shapes)


def _reshaped(patterns: Sequence[Pattern], shapes: Sequence[tuple[int, ...]]) -> list[Pattern]:
    made = {
        (p, shape): p.with_slots(p.slots.reshape(shape)) for p, shape in {*zip(patterns, shapes)}
    }
    return [made[key] for key in zip(patterns, shapes)]
