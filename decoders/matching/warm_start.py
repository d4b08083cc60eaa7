"""A likely error in every coset, for BP to start from."""

import functools
from collections.abc import Sequence

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from codes import gf2
from codes.edges import NotMatchableError
from codes.problem import DecodingProblem
from decoders.matching.matcher import Matcher, shots_by_priors


class LikelyErrors:
    """Correlated matching, once freely and then with the logical boundaries forced.

    Each boundary that a logical operator ends on becomes a node, whose parity can be forced. The
    changes that come from separate parts of the graph are simply added, so the planar code's four
    cosets take one free matching and two forced ones.
    """

    def __init__(self, problem: DecodingProblem) -> None:
        self._problem, graph = problem, problem.matching_graph(problem.priors)
        m, bits = len(graph.nodes), problem.num_logical_bits
        self._answers = _incidence(graph.flips, problem.answer_bits)
        flips = (self._answers @ problem.readout.T).toarray() & 1
        flips = _move_to_boundary(graph.ends, flips, m)
        boundaries = np.unique(flips[flips.any(axis=1)], axis=0)  # by the logical bits they flip
        self._crossings = sparse.csr_array(
            (flips == boundaries[:, None]).all(axis=2), dtype=np.uint8
        )
        self._ends = [
            [*ends, *(m + np.flatnonzero(row))]
            for ends, row in zip(graph.ends, self._crossings.T.toarray())
        ]
        settings = gf2.to_bits(np.arange(2**bits), bits)
        classes = gf2.combine(boundaries, settings) @ 2 ** np.arange(bits)
        if len(boundaries) != bits or len(set(classes)) < 2**bits or max(map(len, self._ends)) > 2:
            raise NotMatchableError(
                f"warm_start needs each logical operator of {problem!r} to run along a boundary of "
                "its own, so that matching can be forced into each coset; use warm_start=False, "
                "or AutoDecoder (auto)"
            )

        nodes = _incidence(self._ends, m + bits)
        parts = csgraph.connected_components(nodes.T @ nodes, directed=False)[1]
        # Each set of boundaries to flip is a sum of *turns*: sets that lie within one part.
        masks = np.unique((parts[m:, None] == parts[m:]) @ 2 ** np.arange(bits))
        pieces = np.arange(2**bits)[:, None] & masks
        turns = np.unique(pieces[pieces > 0])
        self._turns = gf2.to_bits(turns, bits)
        self._turns_of = [np.searchsorted(turns, row[row > 0]) for row in pieces]
        self._matchers = self._make_matchers(problem.priors)

    def find(self, syndromes: np.ndarray, priors: np.ndarray | None) -> np.ndarray:
        """A likely answer in each class, of shape (shots, classes, answer bits)."""
        if priors is None:
            return self._find(*self._matchers, syndromes)
        found = np.empty((len(syndromes), len(self._turns_of), self._problem.answer_bits), np.uint8)
        for shots in shots_by_priors(priors):
            found[shots] = self._find(*self._make_matchers(priors[shots[0]]), syndromes[shots])
        return found

    def _make_matchers(self, priors: np.ndarray) -> tuple[Matcher, Matcher, np.ndarray]:
        """The free and the forced one, which answer with edges; and the frame's answer."""
        graph, bits = self._problem.matching_graph(priors), self._problem.num_logical_bits
        edges = range(len(graph.ends))
        free = graph._replace(
            flips=[[edge] for edge in edges], frame_answer=np.zeros(len(edges), np.uint8)
        )
        forced = free._replace(
            nodes=np.append(graph.nodes, self._problem.num_detectors + np.arange(bits)),
            ends=self._ends,
            frame_syndrome=np.pad(graph.frame_syndrome, (0, bits)),
        )
        return (
            Matcher(free, correlated=True),
            Matcher(forced, correlated=True),
            graph.frame_answer,
        )

    def _find(
        self, free: Matcher, forced: Matcher, frame: np.ndarray, syndromes: np.ndarray
    ) -> np.ndarray:
        first = free.match(syndromes)
        crossed = gf2.multiply(self._crossings, first)
        changes = [
            forced.match(np.hstack([syndromes, crossed ^ turn])) ^ first for turn in self._turns
        ]
        found = np.empty((len(syndromes), len(self._turns_of), len(frame)), np.uint8)
        for turns in self._turns_of:
            edges = functools.reduce(np.bitwise_xor, (changes[turn] for turn in turns), first)
            answers = gf2.multiply(self._answers.T, edges) ^ frame
            classes = self._problem.logical_bits(answers) @ 2 ** np.arange(
                self._problem.num_logical_bits
            )
            found[np.arange(len(found)), classes] = answers
        return found


def _incidence(lists: Sequence[Sequence[int]], width: int) -> sparse.csr_array:
    columns = np.array([x for items in lists for x in items], int)
    bounds = np.cumsum([0, *map(len, lists)])
    return sparse.csr_array((np.ones(len(columns), np.uint8), columns, bounds), (len(lists), width))


def _move_to_boundary(checks: Sequence[Sequence[int]], flips: np.ndarray, m: int) -> np.ndarray:
    """Multiply the logicals by checks until, if possible, only edges with one end flip them.

    Returns the new flips of each edge.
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
    return np.array(moved)
