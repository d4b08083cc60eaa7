"""Minimum-weight perfect matching, the baseline."""

import warnings
from typing import Any

import numpy as np

from decoders.base import Answers, ProblemDecoder
from decoders.matching.matcher import Matcher, shots_by_priors
from tncontract.options import check_choice


class MatchingDecoder(ProblemDecoder):
    """PyMatching, for a code and its noise or for an error model, if faults split into edges.

    Per-shot priors are slow: PyMatching's graph is built again for each set of them.

    Args:
        correlated: Match twice, so that each edge of a fault makes its other edges cheaper.
    """

    def __init__(self, code: Any, noise: Any = None, *, correlated: bool = False) -> None:
        super().__init__(code, noise)
        check_choice("correlated", correlated, (True, False))
        self.correlated = bool(correlated)
        self._matcher = self._make_matcher(self.problem.priors)
        if self._matcher.graph.guessed:
            warnings.warn(
                "this model does not say how its faults split into edges, so matching guesses and "
                "may fail more often; give it the circuit, or a model made with decompose_errors",
                stacklevel=2,
            )

    def __repr__(self) -> str:
        return f"MatchingDecoder({self.problem!r}, correlated={self.correlated})"

    def _make_matcher(self, priors: np.ndarray) -> Matcher:
        return Matcher(self.problem.matching_graph(priors), self.correlated)

    def decode_checked(self, syndromes: np.ndarray, priors: np.ndarray | None) -> Answers:
        possible = self.problem.feasibility(syndromes, priors).possible
        if priors is None and possible.all():
            return Answers(self._matcher.match(syndromes), possible)
        any_class = np.zeros((len(syndromes), self.problem.num_logical_bits), np.uint8)
        answers, shots = self.problem.answers(syndromes, any_class), np.flatnonzero(possible)
        if priors is None:
            answers[shots] = self._matcher.match(syndromes[shots])
        else:
            for group in (shots[places] for places in shots_by_priors(priors[shots])):
                answers[group] = self._make_matcher(priors[group[0]]).match(syndromes[group])
        return Answers(answers, possible)
