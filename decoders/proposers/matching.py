"""Matching as a proposer. It is deterministic, so it is asked once."""

import math
from dataclasses import dataclass

import numpy as np

from codes.problems.problem import DecodingProblem
from decoders.likelihood.proposals import Proposals
from decoders.likelihood.risk import STEEPNESS
from decoders.matching.matchers import Matchers
from decoders.proposers.base import Proposer, Request

# In nats, the errors of plain and of correlated matching's complementary gaps. What plain matching
# overlooks adds up along a string, so on long ones its error is a share of the usual gap. With a
# fixed error, large codes would fail as a fixed share of plain matching's failures.
# benchmarks/fit_cascade.py fits all three.
PLAIN_ERROR, CORRELATED_ERROR, ERROR_PER_GAP = 10.0, 12.0, 0.3


class GapProposer(Proposer):
    """The gate is plain matching in each class. It names the best, and votes by its gap.

    Args:
        evidence: In nats. It follows a rival only until it has this much against it.
        error: Of its gaps; see `plain_error`.
    """

    def __init__(self, matchers: Matchers, evidence: float, error: float) -> None:
        self._matchers, self._error, self._max_gap = matchers, error, _gap_for(evidence, error)

    def describe(self, attempts: range) -> str:
        return f"plain matching in each class, up to a gap of {self._max_gap:.3g}"

    def speaks_for(self, has_priors: bool, is_usual: bool) -> bool:
        return is_usual

    def votes(self, syndromes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Find each shot's class, and the nats for it."""
        classes, gaps = self._matchers.plain_gaps(syndromes, self._max_gap)
        return classes, STEEPNESS * (gaps + 1e-9) / self._error  # even a tie names a class

    def propose(self, request: Request) -> Proposals:
        classes, votes = self.votes(request.syndromes)
        return Proposals.of_classes(classes[:, None, None], votes[:, None], is_searched=True)


@dataclass(frozen=True)
class MatchingProposer(Proposer):
    """Correlated matching proposes its faults. It cannot take a shot's own priors."""

    problem: DecodingProblem
    matchers: Matchers
    is_matching = True

    def describe(self, attempts: range) -> str:
        return "correlated matching"

    def speaks_for(self, has_priors: bool, is_usual: bool) -> bool:
        return not has_priors

    def propose(self, request: Request) -> Proposals:
        found = self.matchers.explain(request.syndromes)
        return Proposals.of(found, self.problem.parity_structure, 0.0)


@dataclass(frozen=True)
class RivalProposer(MatchingProposer):
    """Matching is forced into each class that one string parts from its own.

    Args:
        evidence: As for `GapProposer`.
    """

    evidence: float
    is_matching = False

    def describe(self, attempts: range) -> str:
        return "correlated matching in each rival class"

    def propose(self, request: Request) -> Proposals:
        matchers, structure = self.matchers, self.problem.parity_structure
        assert matchers.boundary_nodes
        max_gap = _gap_for(self.evidence, CORRELATED_ERROR)
        found = Proposals.none(*request.matched.shape)
        for flips in matchers.boundary_nodes.string_labels():
            rival = matchers.explain_in(request.matched[:, 0] ^ flips, request.syndromes, max_gap)
            coverage = STEEPNESS * max_gap / CORRELATED_ERROR
            found = found.beside(Proposals.of(rival, structure, 0.0, coverage, is_searched=True))
        return found


def plain_error(gaps: np.ndarray, is_wrong: np.ndarray, gain: float) -> float:
    """Fit the error of plain matching's gaps to a sample. It is raised, but never lowered.

    Args:
        gaps: They are infinite where no rival is possible.
        gain: From 0 to 1, how far correlations matter.
    """
    signed = np.where(is_wrong, -gaps, gaps)[gaps < np.inf]
    usual_gap = np.median(abs(signed)) if len(signed) else 0
    errors = max(PLAIN_ERROR, ERROR_PER_GAP * gain * usual_gap) * np.linspace(1, 2, 21)
    surprises = np.logaddexp(0, -STEEPNESS * signed / errors[:, None]).sum(axis=1)
    return float(errors[np.argmax(surprises < surprises.min() + 1 / 2)])  # within one deviation


def _gap_for(evidence: float, error: float) -> float:
    return math.ceil(2 * error * evidence / STEEPNESS + 0.01) / 2
