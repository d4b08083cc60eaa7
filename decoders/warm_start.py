"""A likely error in every coset, for BP to start from."""

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from codes import PauliNoise, StabilizerCode, gf2
from codes.paulis import from_letters
from decoders.matching_graph import Matcher, MatchingGraph, NotMatchableError

HINT = 0.2  # the odds with which BP starts each stabilizer bit as flipped


class LikelyErrors:
    """Correlated matching with the logical parities added as detectors, and forced."""

    def __init__(self, code: StabilizerCode, noise: PauliNoise) -> None:
        self._code, self._graph = code, MatchingGraph.of(code, noise)
        m = len(self._graph.nodes)
        flips, self._shifts = _move_to_boundary(
            self._graph.checks, self._graph.logical_flips(code), m
        )
        detectors = [
            [*checks, *(m + np.flatnonzero(row))] for checks, row in zip(self._graph.checks, flips)
        ]
        if any(len(ends) > 2 for ends in detectors):
            raise NotMatchableError(
                f"warm_start needs each logical operator of {code!r} to run along a boundary of "
                "its own, so that matching can be forced into each coset; use warm_start=False, "
                "or AutoDecoder (auto)"
            )
        self._matcher = Matcher.of_edges(self._graph, detectors, m + 2 * code.k, correlated=True)

    def find(self, syndromes: np.ndarray, members: np.ndarray) -> np.ndarray:
        """A likely Pauli in the coset of each of ``members``: letters, shape (shots, cosets, n)."""
        code, graph = self._code, self._graph
        shots, cosets, n = members.shape
        defects = graph.defects(syndromes).repeat(cosets, axis=0)
        parities = gf2.multiply(
            code._observables, from_letters(members ^ graph.frame).reshape(-1, 2 * n)
        )
        parities ^= gf2.multiply(self._shifts, defects)
        edges = self._matcher.match(np.concatenate([defects, parities], axis=1))
        return (graph.to_letters(edges) ^ graph.frame).reshape(shots, cosets, n)


def _move_to_boundary(
    checks: list[list[int]], flips: np.ndarray, m: int
) -> tuple[np.ndarray, sparse.csr_array]:
    """Multiply the logicals by checks until, if possible, only edges with one end flip them.

    Returns the new flips of each edge, and the checks that went into each logical.
    """
    inner = {(ends[0], ends[1]): edge for edge, ends in enumerate(checks) if len(ends) == 2}
    adjacency = sparse.csr_array(
        (np.ones(len(inner)), np.reshape(list(inner), (-1, 2)).T.astype(np.int32)), shape=(m, m)
    )
    shifts = np.zeros((m, flips.shape[1]), np.uint8)
    for root in np.unique(
        csgraph.connected_components(adjacency, directed=False)[1], return_index=True
    )[1]:
        order, parents = csgraph.breadth_first_order(adjacency, root, directed=False)
        for check in order[1:]:
            parent = parents[check]
            shifts[check] = shifts[parent] ^ flips[inner[min(check, parent), max(check, parent)]]
    moved = [row ^ np.bitwise_xor.reduce(shifts[ends], axis=0) for row, ends in zip(flips, checks)]
    return np.array(moved), sparse.csr_array(shifts.T)
