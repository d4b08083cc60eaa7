"""Minimum-weight perfect matching, the baseline."""

import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np

from codes.graphs.edges import MatchingGraph, NotMatchableError
from codes.origins.faults import describe_cause
from codes.problems.problem import DecodingProblem
from decoders.base import Answers, ProblemDecoder
from decoders.matching.faults import FaultFinder
from decoders.matching.matcher import AnswerMatcher, Matcher, shots_by_priors
from tncontract.networks.parity.explanations import Explanations
from tncontract.networks.parity.priors import Priors
from tncontract.support.options import check_choice
from tncontract.support.threads import Lazy


class MatchingDecoder(ProblemDecoder):
    """This runs PyMatching on a code and its noise or a model, if faults split into edges.

    Per-shot priors are slow: PyMatching's graph is built again for each set of them.

    Args:
        code: A `StabilizerCode`, an `ErrorModel`, or anything that `ErrorModel.from_stim` takes.
        noise: For a code, the `PauliNoise` that the decoder assumes. Omit it for an error model,
            which holds its own probabilities.
        correlated: Match twice, so that each edge of a fault makes its other edges cheaper.
    """

    def __init__(self, code: Any, noise: Any = None, *, correlated: bool = False) -> None:
        super().__init__(code, noise)
        check_choice("correlated", correlated, (True, False))
        self.correlated = bool(correlated)
        try:
            self._matching = _Matching(self.problem, None, self.correlated)
        except NotMatchableError as error:
            if error.fault is None or self.problem.circuit is None:
                raise
            cause = describe_cause(self.problem.circuit, error.fault)
            raise NotMatchableError(f"{error}. That fault comes from {cause}") from None
        if self._matching.is_guessed:
            warnings.warn(
                "this model does not say how its faults split into edges, so matching guesses and "
                "may fail more often; give it the circuit, or a model made with decompose_errors",
                stacklevel=2,
            )

    def __repr__(self) -> str:
        return f"MatchingDecoder({self.problem!r}, correlated={self.correlated})"

    def decode_checked(self, syndromes: np.ndarray, priors: Priors | None) -> Answers:
        possible = self.problem.feasibility(syndromes, priors).possible
        if priors is None and possible.all():
            return Answers(self._matching.match(syndromes), possible)
        answers = self._any_answers(syndromes)
        for matching, shots in self._groups(priors, possible):
            answers[shots] = matching.match(syndromes[shots])
        return Answers(answers, possible)

    def trace_checked(
        self, syndromes: np.ndarray, priors: Priors | None
    ) -> tuple[Answers, Explanations]:
        possible = self.problem.feasibility(syndromes, priors).possible
        answers, found = self._any_answers(syndromes), Explanations.missing(len(syndromes))
        for matching, shots in self._groups(priors, possible):
            answers[shots] = matching.match(syndromes[shots])
            found = found.replaced(shots, matching.explain(syndromes[shots]))
        return Answers(answers, possible), found

    def _any_answers(self, syndromes: np.ndarray) -> np.ndarray:
        any_class = np.zeros((len(syndromes), self.problem.num_logical_bits), np.uint8)
        return self.problem.answers(syndromes, any_class)

    def _groups(
        self, priors: Priors | None, possible: np.ndarray
    ) -> Iterator[tuple["_Matching", np.ndarray]]:
        shots = np.flatnonzero(possible)
        if priors is None:
            yield self._matching, shots
            return
        for places in shots_by_priors(priors[shots]):
            yield _Matching(self.problem, priors[shots[places[0]]], self.correlated), shots[places]


class _Matching(Lazy):
    """This matches under one set of priors.

    Where stim's own model will do, our graph is not built for it.
    """

    def __init__(
        self, problem: DecodingProblem, priors: np.ndarray | None, correlated: bool
    ) -> None:
        super().__init__()
        self._problem, self._answer_matcher = problem, None
        if priors is None and (model := problem.graphlike_model()) is not None:
            self._matcher = Matcher(model, correlated)
        else:
            graph = problem.matching_graph(problem.priors if priors is None else priors)
            self._answer_matcher = AnswerMatcher(graph, correlated)
            self._matcher = self._answer_matcher.matcher
        self.is_guessed = bool(self._answer_matcher and self._answer_matcher.graph.guessed)

    def match(self, syndromes: np.ndarray) -> np.ndarray:
        if self._answer_matcher:
            return self._answer_matcher.match(syndromes)
        return self._matcher.flips(syndromes, self._problem.answer_bits)

    def explain(self, syndromes: np.ndarray) -> Explanations:
        graph, finder = self.once(_Matching._fault_finder)
        return finder.explain(self._matcher.edges(graph.defects(syndromes)))

    def _fault_finder(self) -> tuple[MatchingGraph, FaultFinder]:
        own = self._answer_matcher
        graph = own.graph if own else self._problem.matching_graph(self._problem.priors)
        return graph, FaultFinder(graph)
