"""A likely error in every coset, for BP to start from."""

from collections.abc import Sequence

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from codes import gf2
from codes.graphs.edges import NotMatchableError
from codes.problems.problem import DecodingProblem
from decoders.matching.matcher import Matcher, shots_by_priors


class LikelyErrors:
    """Correlated matching with the logical bits added as detectors, and forced."""

    def __init__(self, problem: DecodingProblem) -> None:
        self._problem, graph = problem, problem.matching_graph(problem.priors)
        m, readout = len(graph.nodes), problem.readout.toarray().T
        flips = np.array([np.bitwise_xor.reduce(readout[list(bits)]) for bits in graph.flips])
        flips, self._shifts = _move_to_boundary(graph.ends, flips, m)
        # Matching can force only logical bits of which no edge flips two, so use such a basis.
        self._basis = np.unique(flips[flips.any(axis=1)], axis=0)
        bits = problem.num_logical_bits
        images = gf2.combine(self._basis, gf2.to_bits(np.arange(2**bits), bits))
        node = {row.tobytes(): m + i for i, row in enumerate(self._basis)}
        self._ends = [
            [*ends, node[row.tobytes()]] if row.any() else ends
            for ends, row in zip(graph.ends, flips)
        ]
        spans = len(self._basis) == bits and len(np.unique(images, axis=0)) == 2**bits
        if not spans or any(len(ends) > 2 for ends in self._ends):
            raise NotMatchableError(
                f"warm_start needs each logical operator of {problem!r} to run along a boundary of "
                "its own, so that matching can be forced into each coset; use warm_start=False, "
                "or AutoDecoder (auto)"
            )
        self._coordinates = np.argsort(images @ 2 ** np.arange(bits))
        self._matcher = self._make_matcher(problem.priors)

    def find(self, syndromes: np.ndarray, priors: np.ndarray | None) -> np.ndarray:
        """A likely answer in each class, of shape (shots, classes, answer bits)."""
        if priors is None:
            return self._find(self._matcher, syndromes)
        found = np.empty(
            (len(syndromes), len(self._coordinates), self._problem.answer_bits), np.uint8
        )
        for shots in shots_by_priors(priors):
            found[shots] = self._find(self._make_matcher(priors[shots[0]]), syndromes[shots])
        return found

    def _make_matcher(self, priors: np.ndarray) -> Matcher:
        graph, bits = self._problem.matching_graph(priors), self._problem.num_logical_bits
        forced = graph._replace(
            nodes=np.append(graph.nodes, self._problem.num_detectors + np.arange(bits)),
            ends=self._ends,
            frame_syndrome=np.pad(graph.frame_syndrome, (0, bits)),
        )
        return Matcher(forced, correlated=True)

    def _find(self, matcher: Matcher, syndromes: np.ndarray) -> np.ndarray:
        graph, bits, classes = matcher.graph, len(self._basis), len(self._coordinates)
        defects = graph.defects(np.pad(syndromes, ((0, 0), (0, bits))))[:, : self._shifts.shape[1]]
        offsets = gf2.multiply(self._shifts, defects) ^ self._problem.logical_bits(
            graph.frame_answer
        )
        wanted = (offsets @ 2 ** np.arange(bits))[:, None] ^ np.arange(classes)
        forced = gf2.to_bits(self._coordinates[wanted].ravel(), bits)
        answers = matcher.match(np.hstack([syndromes.repeat(classes, axis=0), forced]))
        return answers.reshape(len(syndromes), classes, -1)


def _move_to_boundary(
    checks: Sequence[Sequence[int]], flips: np.ndarray, m: int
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
    moved = [
        row ^ np.bitwise_xor.reduce(shifts[list(ends)], axis=0) for row, ends in zip(flips, checks)
    ]
    return np.array(moved), sparse.csr_array(shifts.T)
