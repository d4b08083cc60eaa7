"""Linear algebra over GF(2). Elimination uses Python integers as bit vectors."""

from collections.abc import Iterable, Sequence
from itertools import pairwise

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from tncontract.support.options import TooLargeError
from tncontract.support.ragged import runs

_MOST_BITS, _FEW_SELECTED = 2**34, 0.015
_BLOCK_BYTES = 2**17  # transposing is fast only within the cache


def multiply(matrix: sparse.csr_array, vectors: np.ndarray) -> np.ndarray:
    """Return ``matrix`` times each row of ``vectors``.

    Sums wrap at 256, which keeps their parity.
    """
    step = max(_BLOCK_BYTES // max(*matrix.shape, 1), 64)
    if vectors.ndim == 1 or len(vectors) <= step:
        return np.ascontiguousarray((matrix @ vectors.T).T) & 1
    starts = range(0, len(vectors), step)
    return np.concatenate([multiply(matrix, vectors[start : start + step]) for start in starts])


def combine(rows: np.ndarray, selections: np.ndarray) -> np.ndarray:
    """Return, for each selection of a few dense rows, their sum."""
    return add_rows(np.zeros((len(selections), rows.shape[1]), np.uint8), rows, selections)


def add_rows(totals: np.ndarray, rows: np.ndarray, selections: np.ndarray) -> np.ndarray:
    """Add to each of ``totals``, in place, its selection of ``rows``."""
    for row, selected in zip(rows, selections.T):
        totals[np.ix_(selected > 0, row > 0)] ^= 1
    return totals


def combine_sparse(rows: sparse.csr_array, selections: np.ndarray) -> np.ndarray:
    """Return the sum of each selection of sparse rows.

    Where few are selected, only those are visited.
    """
    if np.count_nonzero(selections) > _FEW_SELECTED * selections.size:
        return multiply(rows.T, selections)
    places = np.flatnonzero(selections.view(bool))
    owners, selected = np.divmod(places, max(selections.shape[1], 1))
    starts, stops = rows.indptr[selected], rows.indptr[selected + 1]
    bounds = np.append(0, np.cumsum(stops - starts))[
        np.searchsorted(owners, np.arange(len(selections) + 1))
    ]
    ones, shape = np.ones(bounds[-1], np.uint8), (len(selections), rows.shape[1])
    total = sparse.csr_array((ones, rows.indices[runs(starts, stops)], bounds), shape).toarray()
    return np.bitwise_and(total, 1, out=total)


def to_bits(numbers: np.ndarray, count: int) -> np.ndarray:
    """Return the lowest bits of integers along a new last axis, the least significant first."""
    return (numbers[..., None] >> np.arange(count) & 1).astype(np.uint8)


def reduced(matrix: sparse.sparray, copy: bool = True) -> sparse.csr_array:
    """Return a matrix of integers modulo 2, with sorted indices and no stored zeros."""
    rows = sparse.csr_array(matrix, copy=copy)
    rows.sum_duplicates()
    rows.data = (rows.data & 1).astype(np.uint8)
    rows.eliminate_zeros()
    return rows


def row_relations(matrix: sparse.sparray) -> sparse.csr_array:
    """Return a basis of the sets of rows that sum to zero. No two of them end in the same row."""
    rows = reduced(matrix)
    groups = _tied_rows(rows)
    return reduced(_relations(reduced(groups @ rows)) @ groups)


def _tied_rows(rows: sparse.csr_array) -> sparse.csr_array:
    """Group the rows that are tied, as (groups, rows), in the order of their last rows.

    A column with two ones ties its rows together: a relation has both or neither. That leaves next
    to nothing of a matching graph.
    """
    columns, count = rows.tocsc(), rows.shape[0]
    starts = columns.indptr[:-1][np.diff(columns.indptr) == 2]
    ends = columns.indices[starts], columns.indices[starts + 1]
    links = sparse.coo_array((np.ones(len(starts), bool), ends), shape=(count, count))
    groups, labels = csgraph.connected_components(links, directed=False)
    lasts = np.zeros(groups, int)
    np.maximum.at(lasts, labels, np.arange(count))
    places = np.argsort(np.argsort(lasts))[labels], np.arange(count)
    return sparse.csr_array((np.ones(count, np.uint8), places), shape=(groups, count))


def _relations(rows: sparse.csr_array) -> sparse.csr_array:
    kept = _not_peeled(rows)
    rest = rows[kept]
    columns, rest.indices = np.unique(rest.indices, return_inverse=True)
    if len(kept) * len(columns) > _MOST_BITS:
        raise TooLargeError(
            f"telling which syndromes are possible needs an elimination of {len(kept):,} by "
            f"{len(columns):,} bits, and the limit is {_MOST_BITS:,}; use fewer rounds"
        )
    found = unpack(Span(pack(rest)).relations, len(kept))
    shape = (found.shape[0], rows.shape[0])
    return sparse.csr_array((found.data, kept[found.indices], found.indptr), shape=shape)


def _not_peeled(rows: sparse.csr_array) -> np.ndarray:
    """Drop, again and again, each row that has a column to itself: it is in no relation."""
    numbers = np.repeat(np.arange(rows.shape[0]), np.diff(rows.indptr))
    users = np.bincount(rows.indices, minlength=rows.shape[1])
    sums = np.bincount(rows.indices, numbers, minlength=rows.shape[1]).astype(np.int64)
    kept, lonely = np.ones(rows.shape[0], dtype=bool), np.flatnonzero(users == 1)
    while len(lonely):
        dropped = np.unique(sums[lonely])
        kept[dropped] = False
        entries = runs(rows.indptr[dropped], rows.indptr[dropped + 1])
        columns = rows.indices[entries]
        np.subtract.at(users, columns, 1)
        np.subtract.at(sums, columns, numbers[entries])
        lonely = columns[users[columns] == 1]
    return np.flatnonzero(kept)


def pack(matrix: sparse.sparray) -> list[int]:
    """Return the rows of a sparse matrix as integers."""
    rows = matrix.tocsr()
    columns, odd, bounds = rows.indices.tolist(), (rows.data & 1).tolist(), rows.indptr.tolist()
    packed = []
    for a, b in pairwise(bounds):
        low = min(columns[a:b], default=0)  # short integers add up faster
        packed.append(sum(odd[i] << columns[i] - low for i in range(a, b)) << low)
    return packed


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
    """A span holds all sums of some vectors.

    A combination is an integer whose bit i selects vector i.

    Attributes:
        independent: The vectors that are not in the span of those before them.
        relations: For each other vector, a combination that includes it and sums to zero.
    """

    def __init__(self, vectors: Iterable[int]) -> None:
        self._pivots: dict[int, tuple[int, int]] = {}
        self.independent: list[int] = []
        self.relations: list[int] = []
        for vector in vectors:
            self.add(vector)

    def add(self, vector: int) -> bool:
        """Take one more vector, and tell whether it is independent."""
        number = len(self.independent) + len(self.relations)
        rest, combination = self._reduce(vector, 1 << number)
        if rest:
            self._pivots[rest.bit_length()] = rest, combination
            self.independent.append(number)
        else:
            self.relations.append(combination)
        return bool(rest)

    def _reduce(self, vector: int, combination: int) -> tuple[int, int]:
        while pivot := self._pivots.get(vector.bit_length()):
            vector, combination = vector ^ pivot[0], combination ^ pivot[1]
        return vector, combination

    def solve(self, vector: int) -> int | None:
        """Return a combination that sums to ``vector``, if there is one."""
        rest, combination = self._reduce(vector, 0)
        return None if rest else combination

    def inverse(self) -> list[int]:
        """Return the combination that gives each unit vector, if the span is the whole space."""
        units: list[int] = []
        for bit in range(len(self._pivots)):
            vector, combination = self._pivots[bit + 1]
            vector ^= 1 << bit
            while vector:
                lower = vector.bit_length() - 1
                vector, combination = vector ^ (1 << lower), combination ^ units[lower]
            units.append(combination)
        return units
