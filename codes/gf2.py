"""Linear algebra over GF(2). Elimination uses Python integers as bit vectors."""

from collections.abc import Iterable, Sequence
from itertools import pairwise

import numpy as np
from scipy import sparse

_BLOCK_BYTES = 2**17  # transposing is fast only within the cache


def multiply(matrix: sparse.csr_array, vectors: np.ndarray) -> np.ndarray:
    """``matrix`` times each row of ``vectors``. Sums wrap at 256, which keeps their parity."""
    step = max(_BLOCK_BYTES // max(matrix.shape), 64)
    if vectors.ndim == 1 or len(vectors) <= step:
        return np.ascontiguousarray((matrix @ vectors.T).T) & 1
    starts = range(0, len(vectors), step)
    return np.concatenate([multiply(matrix, vectors[start : start + step]) for start in starts])


def pack(matrix: sparse.sparray) -> list[int]:
    """The rows of a sparse matrix as integers."""
    rows = sparse.csr_array(matrix)
    columns, odd, bounds = rows.indices.tolist(), (rows.data & 1).tolist(), rows.indptr.tolist()
    return [sum(odd[i] << columns[i] for i in range(a, b)) for a, b in pairwise(bounds)]


def unpack(rows: Sequence[int], width: int) -> sparse.csr_array:
    columns = [_ones(row) for row in rows]
    bounds = np.cumsum([0, *map(len, columns)], dtype=np.int32)
    indices = np.concatenate([np.empty(0, np.int32), *columns])
    return sparse.csr_array(
        (np.ones(len(indices), np.uint8), indices, bounds), shape=(len(rows), width)
    )


def _ones(row: int) -> np.ndarray:
    octets = np.frombuffer(row.to_bytes(-(-row.bit_length() // 8), "little"), np.uint8)
    return np.flatnonzero(np.unpackbits(octets, bitorder="little").view(bool)).astype(np.int32)


class Span:
    """The span of some vectors. A combination is an integer whose bit i selects vector i.

    Attributes:
        independent: The vectors that are not in the span of those before them.
        relations: For each other vector, a combination that includes it and sums to zero.
    """

    def __init__(self, vectors: Iterable[int]) -> None:
        self._pivots: dict[int, tuple[int, int]] = {}
        self.independent: list[int] = []
        self.relations: list[int] = []
        for number, vector in enumerate(vectors):
            rest, combination = self._reduce(vector, 1 << number)
            if rest:
                self._pivots[rest.bit_length()] = rest, combination
                self.independent.append(number)
            else:
                self.relations.append(combination)

    def _reduce(self, vector: int, combination: int) -> tuple[int, int]:
        while pivot := self._pivots.get(vector.bit_length()):
            vector, combination = vector ^ pivot[0], combination ^ pivot[1]
        return vector, combination

    def solve(self, vector: int) -> int | None:
        """A combination that sums to ``vector``, if there is one."""
        rest, combination = self._reduce(vector, 0)
        return None if rest else combination

    def inverse(self) -> list[int]:
        """For a span that is the whole space, the combination that gives each unit vector."""
        units: list[int] = []
        for bit in range(len(self._pivots)):
            vector, combination = self._pivots[bit + 1]
            vector ^= 1 << bit
            while vector:
                lower = vector.bit_length() - 1
                vector, combination = vector ^ (1 << lower), combination ^ units[lower]
            units.append(combination)
        return units
