"""PyMatching, on a problem's matching graph."""

import threading
from typing import Any

import numpy as np

from codes.graphs.edges import MatchingGraph
from codes.problems.problem import DecodingProblem

_LEAST_PROBABILITY = 1e-30  # an impossible fault keeps a heavy edge, so that matching cannot fail
_MOST_PROBABILITY, _MOST_CORRELATED = 1 - 1e-9, 0.499
_BITS_PER_CALL = 2**16  # PyMatching holds the GIL and defers Ctrl-C


class Matcher:
    """Finds likely answers for syndromes that are possible. Picklable, and safe for threads."""

    def __init__(self, graph: MatchingGraph, correlated: bool) -> None:
        targets = [
            " ".join([*(f"D{d}" for d in ends), *(f"L{bit}" for bit in flips)]) if ends else ""
            for ends, flips in zip(graph.ends, graph.flips)
        ]
        if correlated:
            errors = [(p, " ^ ".join(targets[e] for e in edges)) for p, edges in graph.faults]
        else:
            errors = list(zip(graph.marginals, targets))
        # Of parallel edges PyMatching keeps the first one's observables, so sort by probability.
        errors.sort(key=lambda error: ("^" in error[1], -error[0]))
        most = _MOST_CORRELATED if correlated else _MOST_PROBABILITY
        lines = [
            f"error({min(max(float(p), _LEAST_PROBABILITY), most)!r}) {flips}"
            for p, flips in errors
            if flips
        ]
        lines += [f"detector D{len(graph.nodes) - 1}"] * bool(len(graph.nodes))
        lines += [f"logical_observable L{len(graph.frame_answer) - 1}"] * bool(
            len(graph.frame_answer)
        )
        self.graph, self._model, self._correlated = graph, "\n".join(lines), correlated
        self._local = threading.local()

    def __getstate__(self) -> Any:
        return self.graph, self._model, self._correlated

    def __setstate__(self, state: Any) -> None:
        self.graph, self._model, self._correlated = state
        self._local = threading.local()

    @property
    def matching(self) -> Any:
        """This thread's own ``pymatching.Matching``, since one changes while it decodes."""
        if not hasattr(self._local, "matching"):
            import pymatching
            import stim

            self._local.matching = pymatching.Matching.from_detector_error_model(
                stim.DetectorErrorModel(self._model), enable_correlations=self._correlated
            )
        return self._local.matching

    def match(self, syndromes: np.ndarray) -> np.ndarray:
        defects = self.graph.defects(syndromes)
        answers = np.tile(self.graph.frame_answer, (len(defects), 1))
        step = max(_BITS_PER_CALL // (defects.shape[1] + 1), 1)
        for start in range(0, len(defects) if defects.size and answers.size else 0, step):
            answers[start : start + step] ^= self.matching.decode_batch(
                defects[start : start + step], enable_correlations=self._correlated
            )
        return answers


def shots_by_priors(priors: np.ndarray) -> list[list[int]]:
    """The shots that have the same priors, and so can share a matcher."""
    groups: dict[bytes, list[int]] = {}
    for shot, own in enumerate(priors):
        groups.setdefault(own.tobytes(), []).append(shot)
    return list(groups.values())


def logical_matcher(problem: DecodingProblem, correlated: bool) -> Matcher:
    """One that answers with the logical bits only, which is PyMatching's fast way."""
    graph, readout = problem.matching_graph(problem.priors), problem.readout.toarray().T
    flips = [np.flatnonzero(np.bitwise_xor.reduce(readout[list(bits)])) for bits in graph.flips]
    frame = problem.logical_bits(graph.frame_answer)
    return Matcher(
        graph._replace(flips=[x.tolist() for x in flips], frame_answer=frame), correlated
    )
