"""PyMatching, on a problem's matching graph."""

import hashlib
import threading
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from codes.algebra import gf2
from codes.circuits.model_text import joined, model_text, target_texts
from codes.graphs.edges import MatchingGraph
from codes.problems.problem import DecodingProblem
from tncontract.networks.parity.priors import Priors
from tncontract.support.ragged import bounds_of
from tncontract.support.threads import checkpoint

LEAST_PROBABILITY = 1e-30  # an impossible fault keeps a heavy edge, so that matching cannot fail
_MOST_PROBABILITY, _MOST_CORRELATED = 1 - 1e-9, 0.499
_BITS_PER_CALL = 2**18  # PyMatching holds the GIL and defers Ctrl-C


class MatchedEdges(NamedTuple):
    ends: np.ndarray  # (edges, 2) of one shot after another
    bounds: np.ndarray


class WeightedEdges(NamedTuple):
    """This graph has no observables, and PyMatching reads it many times faster than a model."""

    incidence: sparse.csc_array  # (nodes, edges)
    weights: np.ndarray


class Matcher:
    """A matcher is a ``pymatching.Matching`` that is picklable and safe for threads.

    Its methods take *defects*, the bits of the model's own detectors, of shots that are possible.

    Args:
        model: A detector error model that PyMatching takes, its text, or `WeightedEdges`.
    """

    def __init__(self, model: Any, correlated: bool) -> None:
        self._model, self._correlated = model, correlated
        self._lock = threading.Lock()  # a Matching changes while it decodes
        self._matching: Any = None

    def __reduce__(self) -> tuple[Any, ...]:
        return Matcher, (self._model, self._correlated)

    @property
    def matching(self) -> Any:
        if self._matching is None:
            self._matching = self._build()
        return self._matching

    def _build(self) -> Any:
        import stim
        from pymatching import Matching

        if isinstance(model := self._model, WeightedEdges):
            no_flips = sparse.csc_array((0, len(model.weights)), dtype=np.uint8)
            return Matching.from_check_matrix(
                model.incidence,
                model.weights,
                faults_matrix=no_flips,
                use_virtual_boundary_node=True,
            )
        model = stim.DetectorErrorModel(model) if isinstance(model, str) else model
        return Matching.from_detector_error_model(model, enable_correlations=self._correlated)

    def flips(self, defects: np.ndarray, bits: int) -> np.ndarray:
        """Return the predicted flips, as (shots, bits)."""
        flips = np.zeros((len(defects), bits), np.uint8)
        for chunk in _chunks(defects) if bits else ():
            with self._lock:
                flips[chunk] = self.matching.decode_batch(
                    defects[chunk], enable_correlations=self._correlated
                )
        return flips

    def weights(self, packed: np.ndarray) -> np.ndarray:
        """Return each matching's weight in nats, for defects that are packed as stim does."""
        weights = np.zeros(len(packed))
        for chunk in _chunks(packed, bits_each=8):
            with self._lock:
                weights[chunk] = self.matching.decode_batch(
                    packed[chunk], return_weights=True, bit_packed_shots=True
                )[1]
        return weights

    def edges(self, defects: np.ndarray) -> MatchedEdges:
        found, counts = [np.empty((0, 2), np.int64)], np.zeros(len(defects), np.int64)
        for chunk in _chunks(defects):
            with self._lock:
                decode = self.matching.decode_to_edges_array
                own = [decode(row, enable_correlations=self._correlated) for row in defects[chunk]]
            counts[chunk] = list(map(len, own))
            found += own
        return MatchedEdges(np.concatenate(found, dtype=np.int64), bounds_of(counts))


def _chunks(rows: np.ndarray, bits_each: int = 1) -> Iterator[slice]:
    step = max(_BITS_PER_CALL // (bits_each * rows.shape[1] + 1), 1)
    for start in range(0, len(rows) if rows.size else 0, step):
        checkpoint()
        yield slice(start, start + step)


def plain_matcher(graph: MatchingGraph) -> Matcher:
    """Make a matcher that gives edges and weights, but no flips."""
    edges = graph.taken_edges()
    chances = graph.marginals[edges].clip(LEAST_PROBABILITY, 0.5)
    incidence = graph._replace(ends=graph.ends[edges]).incidence()
    return Matcher(WeightedEdges(incidence.T, np.log(1 / chances - 1)), correlated=False)


def matcher_of(graph: MatchingGraph, correlated: bool) -> Matcher:
    """Make a matcher of a graph, with one edge standing for all its parallel ones.

    PyMatching would add up parallel edges whatever they flip, and keep the first one's flips.
    """
    stand_ins = graph.stand_ins()
    effects = gf2.reduced(sparse.hstack([graph.incidence(), graph.flips], "csr"))
    texts = [*target_texts(effects.T, len(graph.nodes)), ""]
    targets = [texts[edge] for edge in stand_ins.tolist()]
    chances, sizes, most = graph.marginals, np.ones(len(targets)), _MOST_PROBABILITY
    if correlated:
        targets = joined(" ^ ", targets, graph.split_bounds, graph.split_edges)
        chances, sizes, most = graph.split_chances, np.diff(graph.split_bounds), _MOST_CORRELATED
    order = [i for i in np.lexsort((-chances, sizes > 1)).tolist() if targets[i]]
    chances, targets = chances[order].clip(LEAST_PROBABILITY, most), [targets[i] for i in order]
    return Matcher(model_text(chances, targets, len(graph.nodes), graph.flips.shape[1]), correlated)


class AnswerMatcher:
    """This finds likely answers for syndromes that are possible."""

    def __init__(self, graph: MatchingGraph, correlated: bool) -> None:
        self.graph, self.matcher = graph, matcher_of(graph, correlated)

    def match(self, syndromes: np.ndarray) -> np.ndarray:
        reference = self.graph.reference_answer
        return reference ^ self.matcher.flips(self.graph.defects(syndromes), len(reference))


def shots_by_priors(priors: Priors) -> list[list[int]]:
    """Group the shots that have the same priors, and so can share a matcher."""
    groups: dict[bytes, list[int]] = {}
    for shot in range(len(priors)):
        groups.setdefault(hashlib.sha256(priors[shot].tobytes()).digest(), []).append(shot)
    return list(groups.values())


def logical_graph(problem: DecodingProblem, priors: np.ndarray) -> MatchingGraph:
    """Build the graph whose answers are the logical bits only, which is PyMatching's fast way."""
    graph = problem.matching_graph(priors)
    flips = gf2.reduced(graph.flips @ problem.readout.T)
    return graph._replace(
        flips=flips, reference_answer=problem.logical_bits(graph.reference_answer)
    )
