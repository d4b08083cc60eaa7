"""The one builder of coset networks, for every code.

A coset's probability is a sum over one bit per independent stabilizer. Each bond carries some of
those bits. A site's tensor demands that all its copies of a bit agree and, if it holds a qubit,
gives the probability of the coset's representative times the stabilizers that are switched on.
"""

import functools
from collections import defaultdict
from collections.abc import Sequence

import numpy as np
from scipy import sparse

from codes.geometry.layout import Cell, Edge, Layout, checked_cells, checked_route
from codes.geometry.placement import place
from codes.geometry.routing import find_routes
from tncontract.networks import NetworkBatch
from tncontract.networks.structure import ZERO, Pattern, Structure
from tncontract.networks.tables import Tables
from tncontract.support.options import TooLargeError

MAX_TENSOR_BITS = 22
_PRODUCTS = np.arange(4)[:, None] ^ np.arange(4)  # the multiplication table of the letters
Legs = Sequence[Sequence[int]]  # the stabilizers that each leg of a site carries


class CosetNetworks:
    """This is the structure that all coset networks of one code share.

    Attributes:
        sites: The site that holds each qubit.
        cells: On a grid, the row and column of that site.
    """

    def __init__(
        self,
        checks: sparse.csr_array,
        independent: Sequence[int],
        layout: Layout | None,
        coords: np.ndarray | None,
    ) -> None:
        n = checks.shape[1] // 2
        # A redundant generator gets no bit: with one, every stabilizer would be counted twice.
        self._letters: list[dict[int, int]] = [defaultdict(int) for _ in range(n)]
        supports = {}
        for check in independent:
            columns = checks.indices[checks.indptr[check] : checks.indptr[check + 1]].tolist()
            for column in columns:
                self._letters[column % n][check] ^= 1 if column < n else 3
            supports[check] = sorted({column % n for column in columns})
        # The bit of a one-qubit stabilizer crosses no bond, so it is summed over in the table.
        self._local = [
            (qs[0], self._letters[qs[0]][check]) for check, qs in supports.items() if len(qs) == 1
        ]

        if layout is not None:
            cells = checked_cells(layout, n)
            self._on_grid(cells, supports, _own_routes(layout, cells, supports, checks.shape[0]))
        elif coords is not None:
            cells, routes = place(coords, list(supports.values()))
            self._on_grid(cells, supports, routes)
        else:
            self._on_graph(supports)

    def tables(self, priors: np.ndarray) -> Tables:
        """Return the numbers for priors of shape (count, n, 4); option 4i + letter uses prior i."""
        weights = np.array(priors)
        for qubit, letter in self._local:
            weights[:, qubit] += weights[:, qubit, _PRODUCTS[letter]]
        per_qubit = weights.transpose(1, 0, 2)[:, :, _PRODUCTS].reshape(len(self.sites), -1, 4)
        tables = [np.ones((1, 1))] * len(self.structure.patterns)
        for site, table in zip(self.sites.tolist(), per_qubit):
            tables[site] = table
        return Tables(tables)

    def batch(self, tables: Tables, letters: np.ndarray, hint: float = 1.0) -> NetworkBatch:
        """Build the networks around letters (shots, cosets, n), under one prior or one each."""
        options = letters
        if tables.most_options > 4:
            options = letters + 4 * np.arange(len(letters), dtype=np.int32)[:, None, None]
        by_site = np.zeros((len(self.structure.patterns), *letters.shape[:2]), options.dtype)
        by_site[self.sites] = options.transpose(2, 0, 1)
        return NetworkBatch.assemble(
            self.structure, tables, by_site.reshape(len(by_site), -1).T, hint
        )

    def _on_grid(
        self, cells: list[Cell], supports: dict[int, list[int]], routes: list[list[Edge]]
    ) -> None:
        bonds = defaultdict(list)
        for check, route in zip(supports, routes):
            for edge in route:
                bonds[edge].append(check)
        rows, cols = (max(axis) + 1 for axis in zip(*cells, *(end for _, end in bonds)))
        self.cells = np.array(cells)
        self.sites = self.cells @ (cols, 1)
        around = [
            (((r - 1, c), (r, c)), ((r, c), (r, c + 1)), ((r, c), (r + 1, c)), ((r, c - 1), (r, c)))
            for r in range(rows)
            for c in range(cols)
        ]
        legs = [[bonds.get(edge, ()) for edge in edges] for edges in around]
        self.structure = Structure.of_grid(self._patterns(legs), rows, cols)

    def _on_graph(self, supports: dict[int, list[int]]) -> None:
        """Wire a site per qubit, and for each stabilizer a chain of three-legged copy tensors."""
        self.sites = np.arange(len(self._letters))
        indices: list[list[int]] = [[] for _ in self._letters]
        carried: list[list[int]] = []

        def join(first: int, second: int, check: int) -> None:
            indices[first].append(len(carried))
            indices[second].append(len(carried))
            carried.append([check])

        for check, (end, *others) in supports.items():
            for qubit in others[:-1]:
                indices.append([])
                join(end, len(indices) - 1, check)
                end = len(indices) - 1
                join(end, qubit, check)
            if others:
                join(end, others[-1], check)
        legs = [[carried[label] for label in labels] for labels in indices]
        self.structure = Structure(self._patterns(legs), indices)

    def _patterns(self, sites: Sequence[Legs]) -> list[Pattern]:
        qubits = {site: qubit for qubit, site in enumerate(self.sites.tolist())}
        patterns = []
        for site, legs in enumerate(sites):
            if sum(map(len, legs)) > MAX_TENSOR_BITS:
                raise TooLargeError(
                    f"one tensor of this code's network would have 2^{sum(map(len, legs))} "
                    f"entries (the limit is 2^{MAX_TENSOR_BITS}): too many stabilizers meet at "
                    "one place; use local generators, other qubit_coords, or none"
                )
            bits: dict[int, int] = {}
            local = tuple(tuple(bits.setdefault(check, len(bits)) for check in leg) for leg in legs)
            letters = (
                tuple(self._letters[qubits[site]].get(check, 0) for check in bits)
                if site in qubits
                else None
            )
            patterns.append(_pattern(local, len(bits), letters))
        return patterns


def _own_routes(
    layout: Layout, cells: list[Cell], supports: dict[int, list[int]], m: int
) -> list[list[Edge]]:
    terminals = [[cells[qubit] for qubit in qubits] for qubits in supports.values()]
    if layout.routes is None:
        return find_routes(terminals)
    if len(layout.routes) != m:
        raise ValueError(f"the layout has {len(layout.routes)} routes for {m} stabilizers")
    return [
        checked_route(check, layout.routes[check], ends) for check, ends in zip(supports, terminals)
    ]


@functools.lru_cache(maxsize=512)
def _pattern(
    legs: tuple[tuple[int, ...], ...], bits: int, letters: tuple[int, ...] | None
) -> Pattern:
    """Make a pattern with one entry per setting of the bits, whose slot is the letter applied."""
    settings = np.arange(2**bits)
    entry, product = np.zeros_like(settings), np.zeros_like(settings)
    for leg in legs:
        for bit in leg:
            entry = 2 * entry + (settings >> bit & 1)
    for bit, letter in enumerate(letters or ()):
        product ^= letter * (settings >> bit & 1)
    slots = np.full([2 ** len(leg) for leg in legs], ZERO)
    slots.flat[entry] = product
    return Pattern(slots, 1, wiring=True) if letters is None else Pattern(slots, 4)
