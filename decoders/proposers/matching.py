"""Matching as a proposer. It is deterministic, so it is asked once."""

import math
from abc import abstractmethod

import numpy as np

from codes.problems.problem import DecodingProblem
from decoders.likelihood.risk import STEEPNESS
from decoders.matching.matcher import shots_by_priors
from decoders.matching.matchers import Matchers
from decoders.proposers.base import Proposals, Proposer
from tncontract.networks.priors import Priors

# In nats, the errors of plain and of correlated matching's complementary gaps. What plain matching
# overlooks adds up along a string, so on long ones its error is a share of the usual gap. With a
# fixed error, large codes would fail as a fixed share of plain matching's failures.
# benchmarks/fit_cascade.py fits all three.
PLAIN_ERROR, CORRELATED_ERROR, ERROR_PER_GAP = 10.0, 12.0, 0.3


class _Matching(Proposer):
    """PyMatching cannot change its weights, so each set of priors gets matchers of its own."""

    def __init__(self, problem: DecodingProblem, matchers: Matchers) -> None:
        self._problem, self._matchers = problem, matchers

    def propose(self, syndromes: np.ndarray, priors: Priors | None, attempts: range) -> Proposals:
        if priors is None:
            return self._match(self._matchers, syndromes)
        groups = shots_by_priors(priors)
        own = (Matchers(self._problem, priors[shots[0]], self._matchers) for shots in groups)
        parts = [self._match(matchers, syndromes[shots]) for matchers, shots in zip(own, groups)]
        return Proposals.stacked(parts).take(np.argsort(np.concatenate(groups)))

    @abstractmethod
    def _match(self, matchers: Matchers, syndromes: np.ndarray) -> Proposals: ...


class GapProposer(_Matching):
    """Plain matching in each class. It names the best, and votes by its complementary gap.

    Args:
        evidence: In nats. It follows a rival only until it has this much against it.
        error: Of its gaps; see `plain_error`.
    """

    def __init__(
        self, problem: DecodingProblem, matchers: Matchers, evidence: float, error: float
    ) -> None:
        super().__init__(problem, matchers)
        self._error, self._max_gap = error, _gap_for(evidence, error)

    def describe(self, attempts: range) -> str:
        return f"plain matching in each class, up to a gap of {self._max_gap:.3g}"

    def _match(self, matchers: Matchers, syndromes: np.ndarray) -> Proposals:
        classes, gaps = matchers.plain_gaps(syndromes, self._max_gap)
        votes = STEEPNESS * (gaps[:, None] + 1e-9) / self._error  # even a tie names a class
        return Proposals.of_classes(classes[:, None, None], votes, is_searched=True)


class MatchingProposer(_Matching):
    """Correlated matching's faults and, where classes can be forced, those of each close rival.

    Args:
        evidence: As for `GapProposer`. With ``None`` it proposes no rivals.
    """

    def __init__(
        self, problem: DecodingProblem, matchers: Matchers, evidence: float | None
    ) -> None:
        super().__init__(problem, matchers)
        is_forced = evidence and matchers.boundary_nodes
        self._max_gap = _gap_for(evidence, CORRELATED_ERROR) if evidence and is_forced else None

    def describe(self, attempts: range) -> str:
        return "correlated matching" + " in each class" * bool(self._max_gap)

    def _match(self, matchers: Matchers, syndromes: np.ndarray) -> Proposals:
        structure, boundary = self._problem.parity_structure, matchers.boundary_nodes
        found = Proposals.of(matchers.explain(syndromes), structure, 0.0)
        if not boundary or not self._max_gap:
            return found
        best, coverage = found.words[:, 0, 0], STEEPNESS * self._max_gap / CORRELATED_ERROR
        for string in boundary.strings():
            classes = best ^ np.bitwise_xor.reduce(boundary.labels[list(string)])
            rival = matchers.explain_in(classes, syndromes, self._max_gap)
            found = found.beside(Proposals.of(rival, structure, 0.0, coverage, is_searched=True))
        return found


def plain_error(usual_gap: float) -> float:
    """Of plain matching's gap, from that of a usual shot, which measures the strings' length."""
    return max(PLAIN_ERROR, ERROR_PER_GAP * usual_gap)


def _gap_for(evidence: float, error: float) -> float:
    return math.ceil(2 * error * evidence / STEEPNESS + 0.01) / 2
