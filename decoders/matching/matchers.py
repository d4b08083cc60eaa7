"""The matchers of one problem. Each is built on first use."""

import numpy as np
from scipy import sparse

from codes.graphs.bridges import without_bridges
from codes.graphs.edges import MatchingGraph, NotMatchableError
from codes.graphs.forcing import BoundaryNodes, find_boundary_nodes, forced_graph
from codes.problems.problem import DecodingProblem
from decoders.matching.faults import FaultFinder
from decoders.matching.gaps import PlainGaps
from decoders.matching.matcher import Matcher, logical_graph, matcher_of
from tncontract.networks.parity.explanations import Explanations
from tncontract.support.threads import Lazy

_DOUBLE_COUNTED = 0.2  # see `MatchingGraph.double_counted_share`; surface codes have about 0.05
_CORRELATED = 0.75  # see `MatchingGraph.correlated_share`


class Matchers(Lazy):
    """These are a problem's matchers.

    Making them raises `NotMatchableError`, also where matching's weights cannot be believed. They
    cannot if many faults are counted twice, as when a colour code is split into edges, or if nearly
    all faults have several edges, as under pure Y noise.
    """

    def __init__(self, problem: DecodingProblem) -> None:
        super().__init__()
        self.graph = logical_graph(problem, problem.priors)
        if not _is_reliable(self.graph):
            self.graph = without_bridges(self.graph)
        if not _is_reliable(self.graph):
            raise NotMatchableError("too many faults have several edges")

    @property
    def boundary_nodes(self) -> BoundaryNodes | None:
        """Return the boundary nodes, or ``None`` if classes cannot be forced."""
        return self.once(_boundary_nodes)

    def explain(self, syndromes: np.ndarray) -> Explanations:
        return self._explain(self.graph.defects(syndromes), None)

    def explain_in(
        self, classes: np.ndarray, syndromes: np.ndarray, max_gap: float
    ) -> Explanations:
        """Explain shots in these classes, or in a better one that is over ``max_gap`` ahead."""
        assert self.boundary_nodes
        defects = self.graph.defects(syndromes)
        forced = np.hstack([defects, self.boundary_nodes.settings(defects, classes)])
        return self._explain(forced, max_gap)

    def _explain(self, defects: np.ndarray, max_gap: float | None) -> Explanations:
        return self.once(_finder, max_gap).explain(self.once(_matcher, max_gap).edges(defects))

    def plain_gaps(self, syndromes: np.ndarray, max_gap: float) -> tuple[np.ndarray, np.ndarray]:
        """Return plain matching's classes, and their complementary gaps, capped at ``max_gap``."""
        return self.once(_plain_gaps, max_gap).find(syndromes)


def _is_reliable(graph: MatchingGraph) -> bool:
    return graph.double_counted_share() < _DOUBLE_COUNTED and graph.correlated_share() < _CORRELATED


def _boundary_nodes(matchers: Matchers) -> BoundaryNodes | None:
    bits = matchers.graph.flips.shape[1]
    return find_boundary_nodes(matchers.graph, sparse.eye_array(bits, dtype=np.uint8, format="csr"))


def _graph(matchers: Matchers, max_gap: float | None) -> MatchingGraph:
    if max_gap is None or not matchers.boundary_nodes:
        return matchers.graph
    return forced_graph(matchers.graph, matchers.boundary_nodes, max_gap)


def _finder(matchers: Matchers, max_gap: float | None) -> FaultFinder:
    return FaultFinder(matchers.once(_graph, max_gap))


def _matcher(matchers: Matchers, max_gap: float | None) -> Matcher:
    return matcher_of(matchers.once(_graph, max_gap), correlated=True)


def _plain_gaps(matchers: Matchers, max_gap: float) -> PlainGaps:
    assert matchers.boundary_nodes
    return PlainGaps(matchers.graph, matchers.boundary_nodes, max_gap)
