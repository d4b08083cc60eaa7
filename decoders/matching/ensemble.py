"""Many matchers of one problem, which make different mistakes. Each is built on first use.

Combining matchings with perturbed weights is known from Harmony (arXiv:2401.12434) and Libra
(arXiv:2408.12135).
"""

import functools
from collections.abc import Iterator

import numpy as np
from scipy import sparse

from codes import gf2
from codes.graphs.bridges import without_bridges
from codes.graphs.edges import BOUNDARY, MatchingGraph
from codes.graphs.forcing import BoundaryNodes, find_boundary_nodes, forced_graph, span_of
from codes.problems.problem import DecodingProblem
from decoders.matching.faults import FaultFinder
from decoders.matching.matcher import (
    LEAST_PROBABILITY,
    GraphText,
    Matcher,
    WeightedEdges,
    logical_graph,
    shots_by_priors,
)
from tncontract.networks.explanations import Explanations
from tncontract.networks.priors import Priors
from tncontract.ragged import owners_of
from tncontract.threads import Lazy

_DOUBLE_COUNTED = 0.2  # see `MatchingGraph.double_counted_share`; surface codes have about 0.05
_CORRELATED = 0.75  # see `MatchingGraph.correlated_share`
_SPREADS = (0.8, 0.45)  # of the log-probabilities, in the even and in the odd members


class Ensemble(Lazy):
    """Member 0 is correlated matching itself. Raises `NotMatchableError`.

    Attributes:
        is_faithful: Whether matching's weights can be believed. They cannot if many faults are
            counted twice, as when a colour code is split into edges, or if nearly all faults
            have several edges, as under pure Y noise.
    """

    def __init__(
        self, problem: DecodingProblem, priors: np.ndarray, like: "Ensemble | None" = None
    ) -> None:
        """``like`` is one of the same problem under other priors, whose shape this one takes."""
        super().__init__()
        self._problem, self._bits = problem, problem.num_logical_bits
        self.graph: MatchingGraph = logical_graph(problem, priors)
        self.is_faithful: bool = like.is_faithful if like else _is_faithful(self.graph)
        self._is_cut: bool = (
            like._is_cut
            if like
            else not self.is_faithful and _is_faithful(without_bridges(self.graph))
        )
        if self._is_cut:
            self.graph, self.is_faithful = without_bridges(self.graph), True

    @functools.cached_property
    def correlated_share(self) -> float:
        return self.graph.correlated_share()

    def reweighted(
        self, priors: Priors | None, shots: np.ndarray
    ) -> Iterator[tuple["Ensemble", np.ndarray]]:
        """For each set of priors among these shots an ensemble, and their places in ``shots``.

        PyMatching cannot change its weights, so each builds its own matchers, which is slow.
        """
        if priors is None:
            yield self, np.arange(len(shots))
            return
        for places in shots_by_priors(priors[shots]):
            yield Ensemble(self._problem, priors[shots[places[0]]], like=self), np.array(places)

    @property
    def boundary_nodes(self) -> BoundaryNodes | None:
        """``None`` if classes cannot be forced."""
        return self.once(_boundary_nodes)

    def flips(self, member: int, defects: np.ndarray) -> np.ndarray:
        """(shots, logical bits)"""
        return (
            self.once(_member, member, None).flips(defects, self._bits)
            ^ self.graph.reference_answer
        )

    def explain(self, member: int | None, defects: np.ndarray) -> Explanations:
        """The member ``None`` is plain matching."""
        matcher = self.once(_plain) if member is None else self.once(_member, member, None)
        return self.once(_finder, None).explain(matcher.edges(defects))

    def explain_in(
        self, classes: np.ndarray, member: int, defects: np.ndarray, max_gap: float
    ) -> Explanations:
        """In these classes, or in a better one where they are over ``max_gap`` nats behind it."""
        assert self.boundary_nodes
        forced = np.hstack([defects, self.boundary_nodes.settings(defects, classes)])
        matched = self.once(_member, member, max_gap).edges(forced)
        return self.once(_finder, max_gap).explain(matched)

    def plain_gaps(self, defects: np.ndarray, max_gap: float) -> tuple[np.ndarray, np.ndarray]:
        """Plain matching's classes, and their complementary gaps, capped at ``max_gap``."""
        boundary_nodes = self.boundary_nodes
        assert boundary_nodes
        classes, gaps = boundary_nodes.offsets(defects), np.full(len(defects), max_gap)
        for component in np.unique(boundary_nodes.components).tolist():
            labels = boundary_nodes.labels[boundary_nodes.components == component]
            nodes, matcher = self.once(_component, component, max_gap)
            bits = np.zeros((len(defects), len(nodes) + len(labels)), np.uint8)
            bits[:, : len(nodes)] = defects.take(nodes, axis=1)
            weights = np.empty((2 ** len(labels), len(defects)))
            for setting in range(len(weights)):
                bits[:, len(nodes) :] = gf2.to_bits(np.array(setting), len(labels))
                weights[setting] = matcher.weights(np.packbits(bits, axis=1, bitorder="little"))
            classes ^= span_of(labels)[weights.argmin(axis=0)]
            weights.sort(axis=0)
            gaps = np.minimum(gaps, weights[1] - weights[0])
        return classes, gaps


def _is_faithful(graph: MatchingGraph) -> bool:
    return graph.double_counted_share() < _DOUBLE_COUNTED and graph.correlated_share() < _CORRELATED


def _boundary_nodes(ensemble: Ensemble) -> BoundaryNodes | None:
    graph = ensemble.graph
    return find_boundary_nodes(
        graph, sparse.eye_array(graph.flips.shape[1], dtype=np.uint8, format="csr")
    )


def _graph(ensemble: Ensemble, max_gap: float | None) -> MatchingGraph:
    """Forced, unless there is no way out."""
    if max_gap is None or not ensemble.boundary_nodes:
        return ensemble.graph
    return forced_graph(ensemble.graph, ensemble.boundary_nodes, max_gap)


def _text(ensemble: Ensemble, max_gap: float | None) -> GraphText:
    return GraphText(ensemble.once(_graph, max_gap), correlated=True)


def _finder(ensemble: Ensemble, max_gap: float | None) -> FaultFinder:
    return FaultFinder(ensemble.once(_graph, max_gap))


def _plain(ensemble: Ensemble) -> Matcher:
    return GraphText(ensemble.graph, correlated=False).matcher()


def _member(ensemble: Ensemble, member: int, max_gap: float | None) -> Matcher:
    """Each fault's probability gets a random factor of its own, and one from each of its edges."""
    graph, text = ensemble.graph, ensemble.once(_text, max_gap)
    generator, splits = np.random.default_rng(member), len(graph.split_chances)
    edge_terms = generator.standard_normal(len(graph.ends))[graph.split_edges]
    terms = generator.standard_normal(splits) + np.bincount(
        owners_of(graph.split_bounds), edge_terms, splits
    )
    chances = text.graph.split_chances.copy()
    if member:
        odds = chances[:splits] / (1 - chances[:splits]) * np.exp(_SPREADS[member % 2] * terms)
        chances[:splits] = odds / (1 + odds)
    return text.matcher(chances)


def _component(ensemble: Ensemble, component: int, max_gap: float) -> tuple[np.ndarray, Matcher]:
    """The nodes of one component, and a plain matcher of those and then of its boundary_nodes."""
    assert ensemble.boundary_nodes
    graph = ensemble.once(_graph, max_gap)
    is_kept = (
        np.append(ensemble.boundary_nodes.node_components, ensemble.boundary_nodes.components)
        == component
    )
    places = np.append(np.where(is_kept, np.cumsum(is_kept) - 1, BOUNDARY), BOUNDARY)
    edges = np.flatnonzero(places[graph.ends[:, 0]] != BOUNDARY)
    chances = graph.marginals[edges].clip(LEAST_PROBABILITY, 0.5)
    part = graph._replace(nodes=graph.nodes[is_kept], ends=places[graph.ends[edges]])
    nodes = np.flatnonzero(is_kept[: len(ensemble.graph.nodes)])
    return nodes, Matcher(
        WeightedEdges(part.incidence().T, np.log(1 / chances - 1)), correlated=False
    )
