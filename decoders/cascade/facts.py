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

from codes.graphs.edges import NotMatchableError
from codes.problems.parity_formulation import parities_among
from codes.problems.problem import DecodingProblem
from decoders.cascade.run import climb
from decoders.cascade.stages import Batch, Stage
from decoders.likelihood.findings import Findings
from decoders.likelihood.risk import Goal
from decoders.likelihood.single import DQMLDecoder
from decoders.likelihood.words import pack_words
from decoders.matching.matchers import Matchers
from decoders.proposers.bposd import count_agreements, evidence_of_agreement
from tncontract import Contractor, ExactContractor, GridNetwork, SparseContractor, TooLargeError
from tncontract.hooks import estimate_cost
from tncontract.networks.priors import fault_cost
from tncontract.threads import Lazy

STATES = 256  # of a first sweep, and of a focus
RUNG = 3.0  # nats between sweeps; each such step costs about five times as much
_ENTROPY = 0x70696C6F74  # "pilot" in ASCII, so that no user's or benchmark's seed gives these shots
_HANDFUL, _MOST_SHOTS = 64, 4096
_SAMPLE_SIZE = 2**27  # shots times faults; BP takes a second or two for as many
_ENOUGH = 25  # cases, which give a rate to 20%
_CROWDED = 16  # detection events in a cross-section, with which no sweep is narrow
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
        """Per shot, of a contractor whose work does not depend on it. Infinite if it is refused."""
        return self.once(_cost, contractor)

    @property
    def exact_cost(self) -> float:
        """Of the cosets of a code. Infinite for anything large, which is not worth planning."""
        is_small = len(self.formulations) > 1 and len(self.problem.priors) <= _SMALL_CODE
        return self.cost(ExactContractor()) if is_small else math.inf

    @property
    def has_grid(self) -> bool:
        return self.formulations[0].network_type is GridNetwork

    @property
    def narrowest_sweep(self) -> tuple[float, str]:
        """What a narrow sweep costs for each detection event, and its cheaper direction."""
        return self.once(_narrowest_sweep)

    @property
    def matchers(self) -> Matchers | None:
        """``None`` if matching does not apply."""
        return self.once(_matchers)

    @property
    def gain_over_matching(self) -> float:
        """From 1 down to 0. Where no fault has several edges, matching is nearly optimal."""
        return self.once(_gain_over_matching)

    @property
    def usual_gap(self) -> float:
        """The median of plain matching's complementary gaps, if classes can be forced."""
        return self.once(_usual_gap)

    @property
    def fault_cost(self) -> float:
        """Of a typical fault, in nats."""
        return self.once(_fault_cost)

    @property
    def sample(self) -> tuple[np.ndarray, np.ndarray]:
        """Syndromes, and their true classes."""
        return self.once(_sample)

    @property
    def usual_events(self) -> tuple[float, float]:
        """The least and the most detection events of all but about 1% of shots."""
        return self.once(_usual_events)

    @property
    def event_density(self) -> float:
        """The share of detectors that fire."""
        return float(self.sample[0].sum() / max(self.sample[0].size, 1))

    def agreement(self) -> np.ndarray:
        """What it is worth that two runs of BP agree; see `BPOSDProposer`."""
        return self.once(_agreement)

    def doubt(self, stage: Stage, goal: Goal) -> float:
        """The share of shots that a stage leaves in doubt."""
        return self.once(_doubt, stage, goal)

    def trial(self, stages: Sequence[Stage], goal: Goal, shots: slice) -> list[Findings]:
        """`climb`, with some of the sample."""
        feasibility = self.problem.feasibility(self.sample[0][shots], None)
        blank = Findings.blank(feasibility.possible, self.problem.num_logical_bits)
        return climb(stages, blank, Batch(feasibility), goal)

    def failure_rate(self, stages: Sequence[Stage], goal: Goal) -> float:
        """From the close calls that these stages see, since those far outnumber the failures.

        A call with the gap g is lost with the chance 1 / (1 + e^g), whose integral is ln 2.
        """
        close = 0
        for shots in self.growing_lots():
            history = self.trial(stages, goal, shots)
            last = history[0].updated(history[1:])
            close += int(((last.gap < _CLOSE) & (last.largest_gap < np.inf)).sum())
            if close >= _ENOUGH:
                break
        return math.log(2) / _CLOSE * (close - math.sqrt(close)) / shots.stop

    def growing_lots(self) -> Iterator[slice]:
        """The sample, for counts that end once they have enough cases."""
        done, size = 0, len(self.sample[0])
        while done < size:
            yield slice(done, done := min(2 * done + _HANDFUL, size))


def _decoder(facts: Facts, contractor: Contractor) -> DQMLDecoder:
    return DQMLDecoder(facts.problem.drawn_as(facts.formulations), contractor, rule="likelihood")


def _cost(facts: Facts, contractor: Contractor) -> float:
    quiet = np.zeros((1, facts.problem.num_detectors), np.uint8)
    with contextlib.suppress(TooLargeError):
        networks = facts.decoder(contractor).formulation.networks(quiet, None)
        return estimate_cost(contractor, networks)
    return math.inf


def _narrowest_sweep(facts: Facts) -> tuple[float, str]:
    networks = facts.parities.networks(facts.sample[0][: 8 * _HANDFUL], None)
    events, found = max(networks.parities.sum() / len(networks), 1), (math.inf, "forward")
    if events > _CROWDED * _cross_sections(networks.structure.checks):
        return found
    beam = min(max(facts.fault_cost, _LEAST_BEAM), 60)
    networks = networks[: max(int(_PROBED_EVENTS / events), 1)]
    for direction in ("forward", "backward"):
        work = _MOST_STATES * events
        sweep = SparseContractor(
            beam, STATES, margin=beam - RUNG, direction=direction, max_work=work
        )
        with contextlib.suppress(TooLargeError):
            found = min(found, (estimate_cost(sweep, networks) / events, direction))
    return found


def _cross_sections(checks: sparse.csr_array) -> float:
    """The number of checks that one must pass through to cross the network."""
    if not checks.nnz:
        return 1.0
    graph = sparse.block_array([[None, checks], [checks.T, None]], format="csr")
    labels = csgraph.connected_components(graph, directed=False)[1][: checks.shape[0]]
    sizes = np.bincount(labels)
    end = csgraph.breadth_first_order(graph, np.argmax(labels == sizes.argmax()))[0][-1]
    steps = csgraph.dijkstra(graph, indices=end, unweighted=True)
    return (steps[steps < np.inf].max() + 1) / 2 * len(labels) / sizes.max()


def _doubt(facts: Facts, stage: Stage, goal: Goal) -> float:
    return 1 - goal.is_met(facts.trial([stage], goal, slice(2 * _HANDFUL))[0]).mean()


def _matchers(facts: Facts) -> Matchers | None:
    with contextlib.suppress(NotMatchableError):
        return Matchers(facts.problem, facts.problem.priors)
    return None


def _gain_over_matching(facts: Facts) -> float:
    return min(facts.matchers.graph.correlated_share() / _CORRELATED, 1) if facts.matchers else 1.0


def _usual_gap(facts: Facts) -> float:
    assert facts.matchers
    gaps = facts.matchers.plain_gaps(facts.sample[0][: _HANDFUL // 2], math.inf)[1]
    return float(np.median(gaps))


def _fault_cost(facts: Facts) -> float:
    return fault_cost(facts.problem.priors)


def _sample(facts: Facts) -> tuple[np.ndarray, np.ndarray]:
    shots = min(max(_SAMPLE_SIZE // (len(facts.problem.priors) + 1), _HANDFUL), _MOST_SHOTS)
    syndromes, flips = facts.problem.sample_shots(_ENTROPY, 0, shots)
    return syndromes, pack_words(flips)


def _usual_events(facts: Facts) -> tuple[float, float]:
    events = facts.sample[0].sum(axis=1)
    return events.mean() - 2.3 * events.std(), events.mean() + 3 * events.std() + 4


def _agreement(facts: Facts) -> np.ndarray:
    (syndromes, truth), counts = facts.sample, np.zeros((2, 2), int)
    for shots in facts.growing_lots():
        counts += count_agreements(facts.parities.networks(syndromes[shots], None), truth[shots])
        if counts[:, 1].min() >= _ENOUGH:
            break
    return evidence_of_agreement(counts)
