"""The few facts about a problem from which its plan follows. Each is found once, on first use.

Some come from a sample of shots. It is always the same one, and work is counted and not timed, so
the plan repeats.
"""

import contextlib
import math
from collections.abc import Iterator, Sequence

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from codes.formulations.parities import parities_among
from codes.graphs.edges import NotMatchableError
from codes.problems.problem import DecodingProblem
from decoders.cascade.run import climb
from decoders.cascade.stages import Batch, Stage
from decoders.likelihood.findings import Findings
from decoders.likelihood.risk import Goal
from decoders.likelihood.single import DQMLDecoder
from decoders.likelihood.words import pack_words
from decoders.matching.matchers import Matchers
from decoders.proposers.bposd import agreeing_runs, evidence_of_agreement
from decoders.proposers.matching import plain_error
from tncontract import Contractor, ExactContractor, GridNetwork, SparseContractor, TooLargeError
from tncontract.hooks import estimate_cost
from tncontract.networks.parity.priors import fault_cost
from tncontract.support.threads import Lazy, LazyProperty

STATES = 256  # of a first sweep, and of a focus
RUNG = 3.0  # nats between sweeps; each such step costs about five times as much
_ENTROPY = 0x70696C6F74  # "pilot" in ASCII, so that no user's or benchmark's seed gives these shots
_HANDFUL, _MOST_SHOTS = 64, 4096
_SAMPLE_SIZE = 2**28  # shots times faults; BP takes a second or two for as many
_TRIED_EVENTS = 2**17  # matching and sweeps take a few seconds for as many
_ENOUGH = 25  # cases, which give a rate to 20%
CROWDED = 28  # detectors in a cross-section; past that, half of a string makes any sweep wide
_LEAST_BEAM, _MOST_STATES, _PROBED_EVENTS = 6.5, 2**13, 2**12  # of the sweep that finds a width
_SMALL_CODE = 200  # qubits
_CORRELATED = 0.1  # the share of faults with several edges; surface codes have 0.2 to 0.3
_CLOSE = 4.0  # nats; gaps are about evenly spread up to here


class Facts(Lazy):
    def __init__(self, problem: DecodingProblem) -> None:
        super().__init__()
        self.problem, self.formulations = problem, problem.compact_formulations()
        self.parities = parities_among(self.formulations)

    def decoder(self, contractor: Contractor) -> DQMLDecoder:
        return self.once(_decoder, contractor)

    def cost(self, contractor: Contractor) -> float:
        """Return the cost per shot of a contractor whose work does not depend on the shot.

        Infinite if it is refused.
        """
        return self.once(_cost, contractor)

    @property
    def exact_cost(self) -> float:
        """Return the cost of contracting a code's cosets exactly.

        Infinite for anything large, which is not worth planning.
        """
        is_small = len(self.formulations) > 1 and len(self.problem.priors) <= _SMALL_CODE
        return self.cost(ExactContractor()) if is_small else math.inf

    @property
    def has_grid(self) -> bool:
        return self.formulations[0].network_type is GridNetwork

    @LazyProperty
    def narrowest_sweep(self) -> tuple[float, str]:
        """Return what a narrow sweep costs for each detection event, and its cheaper direction."""
        networks = self.parities.networks(self.sample[0][: 8 * _HANDFUL], None)
        events, found = max(networks.parities.sum() / len(networks), 1), (math.inf, "forward")
        if networks.parities.shape[1] > CROWDED * _cross_sections(networks.structure.checks):
            return found
        beam = min(max(self.fault_cost, _LEAST_BEAM), 60)
        networks = networks[: max(int(_PROBED_EVENTS / events), 1)]
        for direction in ("forward", "backward"):
            work = _MOST_STATES * events
            sweep = SparseContractor(
                beam, STATES, margin=beam - RUNG, direction=direction, max_work=work
            )
            with contextlib.suppress(TooLargeError):
                found = min(found, (estimate_cost(sweep, networks) / events, direction))
        return found

    @LazyProperty
    def matchers(self) -> Matchers | None:
        """Return the problem's matchers, or ``None`` if matching does not apply."""
        with contextlib.suppress(NotMatchableError):
            return None if self.problem.has_own_networks else Matchers(self.problem)
        return None

    @LazyProperty
    def gain_over_matching(self) -> float:
        """Rate from 1 down to 0 how much there is to gain over matching.

        Where no fault has several edges, matching is nearly optimal.
        """
        share = self.matchers.graph.correlated_share() if self.matchers else 1.0
        return min(share / _CORRELATED, 1)

    @LazyProperty
    def plain_gaps(self) -> tuple[np.ndarray, np.ndarray]:
        """Return plain matching's gaps and failures on the sample, while failures may show."""
        assert self.matchers
        (syndromes, truth), gaps, is_wrong = self.sample, np.zeros(0), np.zeros(0, bool)
        for shots in self.growing_lots(_TRIED_EVENTS):
            classes, own_gaps = self.matchers.plain_gaps(syndromes[shots], math.inf)
            gaps = np.append(gaps, own_gaps)
            is_wrong = np.append(is_wrong, classes != truth[shots, 0])
            if is_wrong.sum() > 4 * _ENOUGH or (gaps < _CLOSE).sum() < len(gaps) / _ENOUGH:
                break
        return gaps, is_wrong

    @LazyProperty
    def gate_error(self) -> float:
        """Return the error of plain matching's complementary gaps, if classes can be forced."""
        return plain_error(*self.plain_gaps, self.gain_over_matching)

    @property
    def settled_share(self) -> float:
        """Return the share of the sample whose gap in plain matching exceeds that error."""
        return float(np.mean(self.plain_gaps[0] > self.gate_error))

    @LazyProperty
    def mean_events(self) -> float:
        """Return the detection events of a mean shot, and at least one."""
        return max(float(self.sample[0].sum()) / len(self.sample[0]), 1.0)

    @LazyProperty
    def fault_cost(self) -> float:
        """Return the cost of a typical fault, in nats."""
        return fault_cost(self.problem.priors)

    @LazyProperty
    def sample(self) -> tuple[np.ndarray, np.ndarray]:
        """Draw the sample's syndromes, and their true classes."""
        shots = min(max(_SAMPLE_SIZE // (len(self.problem.priors) + 1), _HANDFUL), _MOST_SHOTS)
        syndromes, flips = self.problem.sample_shots(_ENTROPY, 0, shots)
        return syndromes, pack_words(flips)

    @LazyProperty
    def usual_events(self) -> tuple[float, float]:
        """Return the least and the most detection events of all but about 1% of shots."""
        events = self.sample[0].sum(axis=1)
        return events.mean() - 2.3 * events.std(), events.mean() + 3 * events.std() + 4

    def agreement(self) -> np.ndarray:
        """Return what it is worth that two runs of BP agree; see `BPOSDProposer`."""
        return self.once(_agreement)

    def trial(self, stages: Sequence[Stage], goal: Goal, shots: slice) -> list[Findings]:
        """Take some of the sample through these stages, as `climb` does."""
        feasibility = self.problem.feasibility(self.sample[0][shots], None)
        blank = Findings.blank(feasibility.possible, self.problem.num_logical_bits)
        return climb(stages, blank, Batch(feasibility), goal)

    def failure_rate(self, stages: Sequence[Stage], goal: Goal) -> float:
        """Estimate it from the failures of these stages or, if they are more, the close calls.

        A call with the gap g is lost with the chance 1 / (1 + e^g), whose integral is ln 2.
        """
        close = wrong = 0
        for shots in self.growing_lots(_TRIED_EVENTS):
            history = self.trial(stages, goal, shots)
            last = history[0].updated(history[1:])
            close += int(((last.gap < _CLOSE) & (last.largest_gap < np.inf)).sum())
            wrong += int((last.words != self.sample[1][shots]).any(axis=1).sum())
            if max(close, wrong) >= _ENOUGH:
                break
        failures = math.log(2) / _CLOSE * (close - math.sqrt(close)), wrong - math.sqrt(wrong)
        return max(failures) / shots.stop

    def growing_lots(self, most_events: float = math.inf) -> Iterator[slice]:
        """Cut the sample into growing lots, for counts that end once they have enough cases."""
        done, size = 0, len(self.sample[0])
        while done < size and self.sample[0][:done].sum() < most_events:
            yield slice(done, done := min(2 * done + _HANDFUL, size))


def _decoder(facts: Facts, contractor: Contractor) -> DQMLDecoder:
    return DQMLDecoder(facts.problem.drawn_as(facts.formulations), contractor, rule="likelihood")


def _cost(facts: Facts, contractor: Contractor) -> float:
    quiet = np.zeros((1, facts.problem.num_detectors), np.uint8)
    with contextlib.suppress(TooLargeError):
        networks = facts.decoder(contractor).formulation.networks(quiet, None)
        return estimate_cost(contractor, networks)
    return math.inf


def _cross_sections(checks: sparse.csr_array) -> float:
    """Return the number of checks that one must pass through to cross the network."""
    if not checks.nnz:
        return 1.0
    graph = sparse.block_array([[None, checks], [checks.T, None]], format="csr")
    labels = csgraph.connected_components(graph, directed=False)[1][: checks.shape[0]]
    sizes = np.bincount(labels)
    end = csgraph.breadth_first_order(graph, np.argmax(labels == sizes.argmax()))[0][-1]
    steps = csgraph.dijkstra(graph, indices=end, unweighted=True)
    return (steps[steps < np.inf].max() + 1) / 2 * len(labels) / sizes.max()


def _agreement(facts: Facts) -> np.ndarray:
    (syndromes, truth), runs = facts.sample, np.zeros((0, 3), int)
    for shots in facts.growing_lots():
        networks = facts.parities.networks(syndromes[shots], None)
        runs = np.vstack([runs, agreeing_runs(networks, truth[shots])])
        if runs[:, 2].sum() >= 8 * _ENOUGH:
            break
    return evidence_of_agreement(runs)
