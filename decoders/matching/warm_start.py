"""A likely error in every coset, for BP to start from."""

import numpy as np

from codes.graphs.edges import NotMatchableError
from codes.graphs.forcing import find_boundary_nodes, forced_graph
from codes.problems.problem import DecodingProblem
from decoders.matching.matcher import AnswerMatcher, shots_by_priors
from tncontract.networks.parity.priors import Priors


class LikelyErrors:
    """This is correlated matching, forced into each class in turn."""

    def __init__(self, problem: DecodingProblem) -> None:
        self._problem, self._classes = problem, 2**problem.num_logical_bits
        self._forced = _Forced(problem, problem.priors)

    def find(self, syndromes: np.ndarray, priors: Priors | None) -> np.ndarray:
        """Find a likely answer in each class, of shape (shots, classes, answer bits)."""
        if priors is None:
            return self._forced.match(syndromes, self._classes)
        found = np.empty((len(syndromes), self._classes, self._problem.answer_bits), np.uint8)
        for shots in shots_by_priors(priors):
            forced = _Forced(self._problem, priors[shots[0]])
            found[shots] = forced.match(syndromes[shots], self._classes)
        return found


class _Forced:
    def __init__(self, problem: DecodingProblem, priors: np.ndarray) -> None:
        self._graph = problem.matching_graph(priors)
        boundary_nodes = find_boundary_nodes(self._graph, problem.readout)
        if boundary_nodes is None or len(boundary_nodes.labels) < problem.num_logical_bits:
            raise NotMatchableError(
                f"warm_start needs each logical operator of {problem!r} to run along a boundary of "
                "its own, so that matching can be forced into each coset; use warm_start=False, "
                "or AutoDecoder (auto)"
            )
        self._boundary_nodes = boundary_nodes
        self._matcher = AnswerMatcher(
            forced_graph(self._graph, boundary_nodes, np.inf), correlated=True
        )

    def match(self, syndromes: np.ndarray, classes: int) -> np.ndarray:
        repeated = syndromes.repeat(classes, axis=0)
        wanted = np.tile(np.arange(classes), len(syndromes))
        settings = self._boundary_nodes.settings(self._graph.defects(repeated), wanted)
        answers = self._matcher.match(np.hstack([repeated, settings]))
        return answers.reshape(len(syndromes), classes, answers.shape[1])
