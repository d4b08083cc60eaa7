"""Light, paired logical operators for a code that is given without them.

Eliminating the qubits in some order reveals, one after another, the Paulis that commute with every
generator and live on the qubits so far. Orders that start at a boundary find the logicals along
it; others are tried for luck. A Pauli is an integer here, with its x bits lowest.
"""

from collections.abc import Iterator

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from codes.algebra import gf2
from codes.algebra.paulis import dual

_SHUFFLES, _SHUFFLING_EFFORT = 24, 3_000_000  # the effort is shuffles times qubits squared
_SPARE_CANDIDATES = 200


def derive_logicals(
    group: sparse.csr_array, k: int, coords: np.ndarray | None
) -> tuple[sparse.csr_array, sparse.csr_array]:
    """Find logical Xs and Zs that commute with the rows of ``group``.

    In a CSS code they are X and Z.
    """
    algebra = _Algebra(group)
    pool, xs, zs = algebra.candidates(k, coords) if k else [], [], []
    for _ in range(k):
        pool.sort(key=algebra.weight)  # stable, so those along boundaries win ties
        x, z = next((a, b) for a in pool for b in pool if algebra.anticommute(a, b))
        if (x >> algebra.n).bit_count() > (z >> algebra.n).bit_count():
            x, z = z, x
        xs.append(x)
        zs.append(z)
        for place, pauli in enumerate(pool):
            change = x * algebra.anticommute(pauli, z) ^ z * algebra.anticommute(pauli, x)
            pool[place] = pauli ^ change
        pool = algebra.lightest_of_each_class(pool)
    return gf2.unpack(list(map(algebra.lightened, xs)), group.shape[1]), gf2.unpack(
        list(map(algebra.lightened, zs)), group.shape[1]
    )


class _Algebra:
    def __init__(self, group: sparse.csr_array) -> None:
        self.n, self._group = group.shape[1] // 2, group
        self._low, generators = (1 << self.n) - 1, gf2.pack(group)
        self._basis: list[int] = []  # of the logicals, with their halves swapped
        duals = dual(group)
        central = np.diff(gf2.reduced(duals @ group.T).indptr) == 0
        self._stabilizers = [pauli for pauli, keep in zip(generators, central) if keep]
        self._span, self._syndromes = gf2.Span(generators), duals.T.tocsr()

    def weight(self, pauli: int) -> int:
        return (pauli & self._low | pauli >> self.n).bit_count()

    def anticommute(self, a: int, b: int) -> int:
        return (a & self._swapped(b)).bit_count() & 1

    def _swapped(self, pauli: int) -> int:
        return pauli >> self.n | (pauli & self._low) << self.n

    def lightened(self, pauli: int) -> int:
        """Multiply an operator by whichever stabilizers lower its weight."""
        weight, before = self.weight(pauli), -1
        while weight != before:
            before = weight
            for stabilizer in self._stabilizers:
                if pauli & stabilizer and (lower := self.weight(pauli ^ stabilizer)) < weight:
                    pauli, weight = pauli ^ stabilizer, lower
        return pauli

    def lightest_of_each_class(self, paulis: list[int]) -> list[int]:
        best: dict[bytes, int] = {}
        for pauli in sorted(paulis, key=self.weight):
            best.setdefault(bytes((pauli & other).bit_count() & 1 for other in self._basis), pauli)
        return [pauli for signature, pauli in best.items() if any(signature)]

    def candidates(self, k: int, coords: np.ndarray | None) -> list[int]:
        """Return logicals that generate all others, and light ones besides."""
        found: list[int] = []
        generating: list[int] = []
        for order in self._orders(coords):
            columns = np.column_stack([order, order + self.n]).ravel()
            relations = gf2.unpack(
                gf2.Span(gf2.pack(self._syndromes[columns])).relations, len(columns)
            )
            relations.indices = columns[relations.indices]
            paulis = gf2.pack(relations)
            for pauli in paulis:
                if len(generating) < 2 * k and self._span.add(pauli):
                    generating.append(pauli)
                    self._basis.append(self._swapped(pauli))
            found += map(self.lightened, self.lightest_of_each_class(paulis)[: 4 * k])
        return self.lightest_of_each_class(found)[: 4 * k + _SPARE_CANDIDATES] + generating

    def _orders(self, coords: np.ndarray | None) -> Iterator[np.ndarray]:
        if coords is not None:
            rows, cols = -coords.round(6).T
            yield from (np.lexsort((rows, cols)), np.lexsort((cols, rows)))
        touches = (self._group[:, : self.n] + self._group[:, self.n :]).astype(bool)
        banded = csgraph.reverse_cuthill_mckee((touches.T @ touches).tocsr(), symmetric_mode=True)
        yield from (np.arange(self.n)[::-1], banded, banded[::-1])
        generator = np.random.default_rng(0)
        for _ in range(min(_SHUFFLING_EFFORT // self.n**2, _SHUFFLES)):
            yield generator.permutation(self.n)
