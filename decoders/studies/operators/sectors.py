"""A problem's faults, sorted into the sectors in which logical operators are sought.

A Y fault is an X fault and a Z fault at once. Where every such fault is a sum of faults that each
lie in one sector, an operator has a part in some sector that is logical too, and no heavier. So
each sector can be searched alone.
"""

import functools
from contextlib import suppress
from itertools import pairwise

import numpy as np
from scipy import sparse

from codes.graphs.edges import NotMatchableError
from codes.problems.constraints import Constraints
from codes.problems.problem import DecodingProblem
from decoders.explanations.bposd.sectors import find_sectors, split_into_parts
from tncontract.networks.parity.structure import ParityStructure, column_hashes
from tncontract.support.ragged import owners_of

Operator = tuple[int, ...]  # its parts, in increasing order

_TWO_EDGES = 4  # checks
_MIXED, _UNSEEN = -2, -1  # in place of a sector, for a fault in several and for one in none


class Sector:
    """A sector's *parts* are the distinct effects of the faults that lie wholly in it.

    Attributes:
        checks: (checks, parts), without the checks that no part flips.
        outputs: (logical bits, parts)
        faults: The likeliest fault that is just each part, numbered as in `Explanations`.
        members: (parts, faults) The probability of each fault that has the part, alone or not.
        is_mixed: Whether each fault has parts in several sectors.
    """

    def __init__(
        self,
        checks: sparse.csc_array,
        outputs: sparse.csc_array,
        faults: np.ndarray,
        members: sparse.csr_array,
        is_mixed: np.ndarray,
    ) -> None:
        rows = checks.tocsr()
        self.checks = rows[np.diff(rows.indptr) > 0].tocsc().sorted_indices()
        self.outputs, self.faults, self.members = outputs, faults, members
        self.is_mixed = is_mixed

    def __len__(self) -> int:
        return len(self.faults)

    @functools.cached_property
    def checks_of(self) -> list[list[int]]:
        return _lists(self.checks)

    @functools.cached_property
    def parts_at(self) -> list[list[int]]:
        """List the parts that flip each check."""
        return _lists(self.checks.tocsr())

    @functools.cached_property
    def classes(self) -> list[int]:
        """Return the logical bits that each part flips, as an integer."""
        return [sum(1 << bit for bit in bits) for bits in _lists(self.outputs)]

    def is_logical(self, parts: Operator) -> bool:
        """Tell whether parts that flip no check flip some logical bit."""
        flipped = 0
        for part in parts:
            flipped ^= self.classes[part]
        return flipped != 0

    @property
    def is_graph(self) -> bool:
        return bool((np.diff(self.checks.indptr) <= 2).all())

    @property
    def has_logicals(self) -> bool:
        if not self.outputs.nnz:
            return False
        priors = np.full((len(self), 2), 0.5)
        return Constraints(self.checks.tocsr(), self.outputs.tocsr(), priors).free_bits > 0


def _lists(matrix: sparse.csr_array | sparse.csc_array) -> list[list[int]]:
    items = matrix.indices.tolist()
    return [items[start:stop] for start, stop in pairwise(matrix.indptr.tolist())]


def sectors_of(problem: DecodingProblem, merges: bool = True) -> list[Sector]:
    """List the sectors that hold logical operators. Some lightest operator lies in one of them.

    If some fault is no sum of parts, the last sector holds all faults whole.

    Args:
        merges: Without this, faults with the same effect stay parts of their own.
    """
    structure = problem.parity_structure
    chances = structure.fault_chances().ravel()
    columns = structure.plan(ParityStructure.fault_columns)
    faults = np.flatnonzero((chances > 0) & (np.diff(columns.indptr) > 0))
    faults = faults[np.argsort(-chances[faults], kind="stable")]
    if not len(faults):
        return []
    effects, count = columns[:, faults], structure.checks.shape[0]
    checks, outputs, hashes = effects[:count], effects[count:], column_hashes(effects)

    def sector(own: np.ndarray, owners: sparse.csr_array) -> Sector:
        entries = chances[faults[owners.indices]], faults[owners.indices], owners.indptr
        members = sparse.csr_array(entries, (len(own), len(chances)))
        is_mixed, parts = np.zeros(len(chances), bool), own[owners_of(owners.indptr)]
        is_mixed[faults[owners.indices]] = hashes[owners.indices] != hashes[parts]
        return Sector(checks[:, own], outputs[:, own], faults[own], members, is_mixed)

    _, distinct, kinds = np.unique(hashes, return_index=True, return_inverse=True)
    alike = sparse.csr_array((np.ones(len(kinds)), (kinds, np.arange(len(kinds)))))
    firsts = distinct[kinds]
    is_part = (firsts == np.arange(len(firsts))) | (not merges)

    def divided(sectors: np.ndarray) -> list[Sector]:
        homes, sums = _decomposed(checks, sectors, hashes, firsts)
        parts = [np.flatnonzero(is_part & (homes == x)) for x in np.unique(homes[homes != _MIXED])]
        found = [sector(own, sums[own]) for own in parts]
        if not np.diff(sums.tocsc().indptr).all():
            found.append(sector(distinct, alike))
        return [each for each in found if each.has_logicals]

    found = divided(find_sectors(checks, chances[faults]) if checks.nnz else np.zeros(count, int))
    if not are_graphs(found) and np.diff(checks.indptr).max() <= _TWO_EDGES:
        with suppress(NotMatchableError):  # in a small code, only stim's splits tell X from Z
            graph, components = problem.matching_graph(problem.priors), np.zeros(count, int)
            components[graph.nodes] = graph.components()
            return graphs if are_graphs(graphs := divided(components)) else found
    return found


def are_graphs(sectors: list[Sector]) -> bool:
    return all(sector.is_graph for sector in sectors)


def _decomposed(
    checks: sparse.csc_array, sectors: np.ndarray, hashes: np.ndarray, firsts: np.ndarray
) -> tuple[np.ndarray, sparse.csr_array]:
    """Return each fault's sector, and a matrix whose column for it lists faults that add up to it.

    Each of those lies in one sector. The column is empty if there are none.

    Args:
        sectors: Of each check.
        firsts: For each fault, the first with the same effect.
    """
    count = len(hashes)
    homes, numbers = np.full(count, _UNSEEN), np.arange(count)
    if not checks.nnz:
        return homes, sparse.csr_array((np.ones(count), (firsts, numbers)), (count, count))
    pieces = split_into_parts(checks, sectors).of_faults
    sizes, owners = np.diff(pieces.indptr), owners_of(pieces.indptr)
    homes[sizes == 1] = sectors[checks.indices[checks.indptr[:-1][sizes == 1]]]
    homes[sizes > 1] = _MIXED
    alone = np.full(pieces.shape[1], count)  # the first fault that is just each piece
    np.minimum.at(alone, pieces.indices[sizes[owners] == 1], owners[sizes[owners] == 1])
    terms, totals = alone[pieces.indices], np.zeros(count, np.uint64)
    np.bitwise_xor.at(totals, owners, np.append(hashes, np.uint64(0))[terms])
    is_term = ((sizes > 1) & (totals == hashes))[owners]
    places = np.hstack([[terms[is_term], owners[is_term]], [firsts[sizes < 2], numbers[sizes < 2]]])
    return homes, sparse.csr_array((np.ones(places.shape[1]), places), (count, count))
