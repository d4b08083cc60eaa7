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
from codes.graphs.forcing import Switches, find_switches, forced_graph, span_of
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

_ENTANGLED = 0.2  # see `MatchingGraph.entangled_share`; surface codes have about 0.05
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
    def switches(self) -> Switches | None:
        """``None`` if classes cannot be forced."""
        return self.once(_switches)

    def flips(self, member: int, defects: np.ndarray) -> np.ndarray:
        """(shots, logical bits)"""
        return self.once(_member, member, None).flips(defects, self._bits) ^ self.graph.frame_answer

    def explain(self, member: int | None, defects: np.ndarray) -> Explanations:
        """The member ``None`` is plain matching."""
        matcher = self.once(_plain) if member is None else self.once(_member, member, None)
        return self.once(_finder, None).explain(matcher.edges(defects))

    def explain_in(
        self, classes: np.ndarray, member: int, defects: np.ndarray, way_out: float
    ) -> Explanations:
        """In these classes, or in a better one where they are over ``way_out`` nats behind it."""
        assert self.switches
        forced = np.hstack([defects, self.switches.settings(defects, classes)])
        matched = self.once(_member, member, way_out).edges(forced)
        return self.once(_finder, way_out).explain(matched)

    def plain_gaps(self, defects: np.ndarray, way_out: float) -> tuple[np.ndarray, np.ndarray]:
        """Plain matching's classes, and their complementary gaps, capped at ``way_out``."""
        switches = self.switches
        assert switches
        classes, gaps = switches.offsets(defects), np.full(len(defects), way_out)
        for component in np.unique(switches.components).tolist():
            labels = switches.labels[switches.components == component]
            nodes, matcher = self.once(_component, component, way_out)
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
    return graph.entangled_share() < _ENTANGLED and graph.correlated_share() < _CORRELATED


def _switches(ensemble: Ensemble) -> Switches | None:
    graph = ensemble.graph
    return find_switches(
        graph, sparse.eye_array(graph.flips.shape[1], dtype=np.uint8, format="csr")
    )


def _graph(ensemble: Ensemble, way_out: float | None) -> MatchingGraph:
    """Forced, unless there is no way out."""
    if way_out is None or not ensemble.switches:
        return ensemble.graph
    return forced_graph(ensemble.graph, ensemble.switches, way_out)


def _text(ensemble: Ensemble, way_out: float | None) -> GraphText:
    return GraphText(ensemble.once(_graph, way_out), correlated=True)


def _finder(ensemble: Ensemble, way_out: float | None) -> FaultFinder:
    return FaultFinder(ensemble.once(_graph, way_out))


def _plain(ensemble: Ensemble) -> Matcher:
    return GraphText(ensemble.graph, correlated=False).matcher()


def _member(ensemble: Ensemble, member: int, way_out: float | None) -> Matcher:
    """Each fault's probability gets a random factor of its own, and one from each of its edges."""
    graph, text = ensemble.graph, ensemble.once(_text, way_out)
    generator, ways = np.random.default_rng(member), len(graph.way_chances)
    edge_terms = generator.standard_normal(len(graph.ends))[graph.way_edges]
    terms = generator.standard_normal(ways) + np.bincount(
        owners_of(graph.way_bounds), edge_terms, ways
    )
    chances = text.graph.way_chances.copy()
    if member:
        odds = chances[:ways] / (1 - chances[:ways]) * np.exp(_SPREADS[member % 2] * terms)
        chances[:ways] = odds / (1 + odds)
    return text.matcher(chances)


def _component(ensemble: Ensemble, component: int, way_out: float) -> tuple[np.ndarray, Matcher]:
    """The nodes of one component, and a plain matcher of those and then of its switches."""
    assert ensemble.switches
    graph = ensemble.once(_graph, way_out)
    is_kept = (
        np.append(ensemble.switches.node_components, ensemble.switches.components) == component
    )
    places = np.append(np.where(is_kept, np.cumsum(is_kept) - 1, BOUNDARY), BOUNDARY)
    edges = np.flatnonzero(places[graph.ends[:, 0]] != BOUNDARY)
    chances = graph.marginals[edges].clip(LEAST_PROBABILITY, 0.5)
    part = graph._replace(nodes=graph.nodes[is_kept], ends=places[graph.ends[edges]])
    nodes = np.flatnonzero(is_kept[: len(ensemble.graph.nodes)])
    return nodes, Matcher(
        WeightedEdges(part.incidence().T, np.log(1 / chances - 1)), correlated=False
    )
