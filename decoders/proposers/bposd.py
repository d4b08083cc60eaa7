"""BP with OSD as a proposer."""

from collections.abc import Callable

import numpy as np

from codes.problems.parity_formulation import ParityFormulation
from decoders.proposers.base import Proposals, Proposer
from tncontract.bposd.runs import OPTIONS, bposd
from tncontract.networks.parity import ParityBatch
from tncontract.networks.priors import Priors

# Runs make much the same mistakes, so each one after the second adds only this share of the
# evidence of two, or else this many nats. benchmarks/fit_cascade.py fits both.
FURTHER_SHARE, LEAST_VOTE = 0.12, 0.3
_BRIEF = OPTIONS._replace(rounds=1, further_columns=100)


class BPOSDProposer(Proposer):
    """An attempt is a run with a seed of its own.

    Args:
        evidence: Gives the nats that two agreeing runs are worth on this problem, if BP has not
            converged and if it has. See `evidence_of_agreement`.
    """

    runs_in_parallel = True

    def __init__(
        self, parities: ParityFormulation, evidence: Callable[[], np.ndarray] = lambda: np.zeros(2)
    ) -> None:
        self._parities, self._evidence = parities, evidence

    def describe(self, attempts: range) -> str:
        return f"BP with OSD, runs {attempts.start + 1} to {attempts.stop}"

    def propose(self, syndromes: np.ndarray, priors: Priors | None, attempts: range) -> Proposals:
        networks = self._parities.networks(syndromes, priors)
        explanations, unmet, _ = bposd(networks, attempts)
        of_two = self._evidence()[1 * (unmet == 0)]
        votes = np.maximum(FURTHER_SHARE * of_two, LEAST_VOTE)
        coverage = np.maximum(of_two - 2 * votes, 0).max(axis=1)
        return Proposals.of(explanations, networks.structure, votes, coverage)


class ForcedBPOSDProposer(Proposer):
    """BP with OSD in each class, with the observables as further detectors. It has no vote.

    Where about half of a logical operator has happened, free runs can all settle on the same half.
    These are brief, so that OSD searches before BP has made up its mind.
    """

    runs_in_parallel = True

    def __init__(self, parities: ParityFormulation) -> None:
        self._parities = parities

    def describe(self, attempts: range) -> str:
        return "BP with OSD in each class"

    def propose(self, syndromes: np.ndarray, priors: Priors | None, attempts: range) -> Proposals:
        networks = self._parities.networks(syndromes, priors)
        found = bposd(networks.closed(), attempts, _BRIEF).explanations
        by_shot = found._replace(counts=found.counts.reshape(len(syndromes), -1))
        return Proposals.of(by_shot, networks.structure, 0.0)


def count_agreements(networks: ParityBatch, truth: np.ndarray) -> np.ndarray:
    """(2, 2) Runs that agree with another, by whether they converged and whether they are wrong."""
    explanations, unmet, _ = bposd(networks, range(2))
    pairs = Proposals.of(explanations, networks.structure, 1.0)
    agreeing = pairs.are_in(pairs.words[:, 0]).all(axis=1)
    kinds = 2 * (unmet == 0) + ~pairs.are_in(truth)
    return np.bincount(kinds[agreeing].ravel(), minlength=4).reshape(2, 2)


def evidence_of_agreement(counts: np.ndarray) -> np.ndarray:
    """From `count_agreements`. Half a wrong run is added, so that a small sample claims little."""
    return np.log(0.5 * (counts.sum(axis=1) + 1) / (counts[:, 1] + 0.5)).clip(min=0)
