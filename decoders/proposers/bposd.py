"""BP with OSD as a proposer."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from codes.formulations.parities import ParityFormulation
from decoders.explanations.bposd.runs import OPTIONS, Avoidance, Options, bposd
from decoders.likelihood.proposals import Proposals
from decoders.proposers.base import Proposer, Request
from tncontract.networks.parity.network import ParityBatch

# benchmarks/fit_cascade.py tries all of these. Runs make much the same mistakes, so each one after
# the second adds only this share of the evidence of two, or this many nats if it has converged.
FURTHER_SHARE, LEAST_VOTE = 0.18, 0.45
UNUSUAL_SHARE = 0.5  # of the evidence, for a shot with more or fewer events than the sample's
# Where a trap has caught many runs, shorter and noisier ones escape it sooner.
NOISY = OPTIONS._replace(rounds=8, noise_range=round(0.95 * 2**15))
BRIEF = NOISY._replace(rounds=3)
AVOIDANCE = 0.55  # of a typical fault's cost


@dataclass(frozen=True)
class BPOSDProposer(Proposer):
    """This proposer runs BP with OSD. An attempt is a run with a seed of its own.

    Args:
        evidence: Gives the table of `evidence_of_agreement` for this problem.
    """

    parities: ParityFormulation
    evidence: Callable[[], np.ndarray] = lambda: np.zeros((2, 1))
    options: Options = OPTIONS
    runs_in_parallel = True

    def describe(self, attempts: range) -> str:
        return f"BP with OSD, runs {attempts.start + 1} to {attempts.stop}"

    def propose(self, request: Request) -> Proposals:
        networks, table = self.parities.networks(request.syndromes, request.priors), self.evidence()
        explanations, unmet, largest = bposd(networks, request.attempts, self.options)
        of_two = table[1 * (unmet == 0), np.minimum(largest, table.shape[1] - 1)]
        if not request.is_usual and request.priors is None:  # own priors count in the cluster
            of_two *= UNUSUAL_SHARE
        votes = np.maximum(FURTHER_SHARE * of_two, LEAST_VOTE * (unmet == 0))
        # The sample speaks of the first two runs. Of many, one would look good by luck.
        coverage = np.maximum(of_two - 2 * votes, 0).mean(axis=1) * (request.attempts.start == 0)
        return Proposals.of(explanations, networks.structure, votes, coverage)


@dataclass(frozen=True)
class AvoidingProposer(Proposer):
    """These runs of BP avoid the explanation that stands, and have no vote.

    Where about half of a logical operator has happened, free runs can all settle on the same half.
    """

    parities: ParityFormulation
    fault_cost: float
    runs_in_parallel = True

    def describe(self, attempts: range) -> str:
        return "BP with OSD, away from the best explanation"

    def propose(self, request: Request) -> Proposals:
        networks = self.parities.networks(request.syndromes, request.priors)
        avoidance = Avoidance(request.standing().first(), AVOIDANCE * self.fault_cost)
        found = bposd(networks, request.attempts, BRIEF, avoidance).explanations
        return Proposals.of(found, networks.structure, 0.0)


def agreeing_runs(networks: ParityBatch, truth: np.ndarray) -> np.ndarray:
    """List the runs that agree with a second one, in rows of (converged, cluster size, wrong)."""
    explanations, unmet, largest = bposd(networks, range(2))
    pairs = Proposals.of(explanations, networks.structure, 1.0)
    agree = pairs.are_in(pairs.words[:, 0]).all(axis=1)
    return np.stack([unmet == 0, largest, ~pairs.are_in(truth)], axis=2)[agree].reshape(-1, 3)


def evidence_of_agreement(runs: np.ndarray) -> np.ndarray:
    """Tabulate the nats that two agreeing runs are worth, by convergence and by cluster size.

    A wrong class needs a large cluster, so the share of wrong runs grows with the size. At one size
    it is therefore at most the share over any range of sizes that starts there. Half a wrong run is
    added, so that a rare size claims little, and one beyond the sample nothing.
    """
    sizes = runs[:, 1].max(initial=0) + 2
    counts = np.zeros((2, sizes, 2))
    np.add.at(counts, tuple(runs.T), 1)
    shares = np.empty((2, sizes))
    for size in range(sizes):
        right, wrong = counts[:, size:].cumsum(axis=1).transpose(2, 0, 1)
        shares[:, size] = ((wrong + 0.5) / (right + wrong + 1)).min(axis=1)
    return np.log(0.5 / np.maximum.accumulate(shares, axis=1)).clip(min=0)
