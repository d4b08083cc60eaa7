"""The one rule of trust: from the findings, the chance that more work would change the answer.

A rival may overtake the class that stands. Errors have exponential tails, and are exceeded in one
shot of 5,000, so with the score z = gap / error that has the chance

    exp(-STEEPNESS z) / 2        which is 1/2 at a tie, and 1/5000 at z = 1.

Or a better class was never proposed. Votes are in nats, and that has the chance exp(-votes) / 2.
"""

import math
from typing import NamedTuple

import numpy as np

from decoders.likelihood.estimates import NEGLIGIBLE
from decoders.likelihood.findings import Findings

TRUSTED = 1 / 5000
STEEPNESS = math.log(0.5 / TRUSTED)
RESOLVE_GAP = 4.0  # nats; by default, analysis makes smaller gaps accurate
TEMPERING = 0.25  # of votes, as odds against the truth; benchmarks/fit_cascade.py fits it
_GAP_TOLERANCE, _VALUE_TOLERANCE = 0.5, 1.0  # nats, as `AutoDecoder.analyze` promises
_VAST = 30.0  # nats; a rival whose estimate is zero or negative would make gap and error infinite


class Goal(NamedTuple):
    """A goal says when a shot is trusted, and so needs no more work.

    Attributes:
        tolerance: The risk that may be left.
        tie: In nats. A class that is better by less than this does not count as better.
        resolve_gap: If given, the answer includes the gap, capped there, and the class's value.
    """

    tolerance: float = TRUSTED
    tie: float = NEGLIGIBLE
    resolve_gap: float | None = None

    @property
    def evidence(self) -> float:
        """Return, in nats, the votes that meet this goal."""
        return math.log(0.5 / self.tolerance) + min(self.resolve_gap or 0, 100)

    def trusts(self, findings: Findings) -> np.ndarray:
        return findings.possible & (risk(findings, self.tie, self.resolve_gap) <= self.tolerance)

    def doubts(self, findings: Findings) -> np.ndarray:
        """Tell which shots are in doubt. An impossible shot is neither trusted nor in doubt."""
        return findings.possible & ~self.trusts(findings)


def risk(findings: Findings, tie: float, resolve_gap: float | None = None) -> np.ndarray:
    gap, error = gap_and_error(findings)
    votes = findings.votes
    against_rivals = evidence(np.where(gap < 0, 0, gap + tie), error)
    against_others = np.where(findings.is_whole, np.inf, findings.proposals.coverage + votes)
    if resolve_gap is None:
        # Votes are a second opinion on a whole contraction, and may double or halve its evidence.
        opinion = np.clip(votes, -against_rivals / 2, against_rivals)
        against_rivals += np.where(findings.is_whole, opinion, 0)
    else:
        capped = np.minimum(gap, resolve_gap)
        with np.errstate(invalid="ignore"):
            too_small = np.minimum(findings.largest_gap, min(resolve_gap, _VAST**2)) - gap
        against_rivals = np.minimum.reduce(
            [
                against_rivals,
                evidence(_GAP_TOLERANCE + gap - capped, error),
                evidence(_GAP_TOLERANCE, too_small),
                evidence(_VALUE_TOLERANCE, findings.value_error),
            ]
        )
        against_others = against_others - capped
        is_vague = ~findings.is_whole & (lead_over_the_unseen(findings) < capped - _GAP_TOLERANCE)
        against_others[is_vague] = 0
    return np.exp(-np.clip(np.minimum(against_rivals, against_others), 0, 600)) / 2


def lead_over_the_unseen(findings: Findings) -> np.ndarray:
    """Return the log-odds of the class that stands, against all that the proposals have left out.

    That is less than its votes. Agreement shows that no class is better, but not that the others
    are negligible, and once runs have differed their record on easy shots says little.
    """
    proposals, votes = findings.proposals, findings.votes
    is_contested = proposals.votes.sum(axis=1) > votes + NEGLIGIBLE
    from_agreement = proposals.coverage * np.where(is_contested, TEMPERING, 1) + TEMPERING * votes
    return np.where(proposals.is_searched, proposals.coverage + votes, from_agreement)


def gap_and_error(findings: Findings) -> tuple[np.ndarray, np.ndarray]:
    """Return the gap, and how much too large it may be.

    Both are finite unless a method has failed.
    """
    least = np.minimum(findings.least_gap, _VAST**3)
    gap = np.minimum(findings.gap, np.maximum(least, 0) + _VAST)
    return gap, np.where(least < _VAST**3, gap - least, 0)


def evidence(margin: np.ndarray | float, error: np.ndarray) -> np.ndarray:
    """Return the evidence in nats against an error that exceeds a margin."""
    return STEEPNESS * np.maximum(margin, 0) / np.fmax(error, 1e-100)
