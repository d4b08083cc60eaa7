"""A stage assesses some shots and states its cost. These contract, or match; see also `focus`.

Stages are frozen values. What they need beyond their options comes from the run's `Tools`.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable
from dataclasses import dataclass, field, fields

import numpy as np

from decoders.cascade.evidence import Evidence
from decoders.cascade.fitted import COSTS, GATE_ERROR, UNSEEN, VOTE_EXCESS
from decoders.cascade.risk import STEEPNESS
from decoders.cascade.run import Run
from decoders.cascade.tools import Tools
from decoders.likelihood.single import DQMLDecoder
from decoders.likelihood.words import pack_words
from tncontract import Contractor
from tncontract.networks.explanations import Explanations
from tncontract.networks.priors import fault_cost
from tncontract.threads import parallel_map, slices

_BITS_PER_CHUNK = 2**22


class Stage(ABC):
    @property
    @abstractmethod
    def method(self) -> Hashable:
        """A stage supersedes earlier ones of its method. Other methods make other mistakes."""

    @abstractmethod
    def assess(self, run: Run, shots: np.ndarray) -> list[Evidence]:
        """``shots`` are places in the run's batch, in order."""

    def matchers(self) -> set[Hashable]:
        """Names for those that it may have to build."""
        return set()

    def contractors(self) -> list[Contractor]:
        return []


@dataclass(frozen=True)
class Contraction(Stage):
    """Contracts the whole network, with the cascade's own decoder unless one is given."""

    contractor: Contractor
    decoder: DQMLDecoder | None = field(default=None, compare=False, repr=False)

    def __str__(self) -> str:
        return f"contract with {described(self.contractor)}"

    def contractors(self) -> list[Contractor]:
        return [self.contractor]

    @property
    def method(self) -> Hashable:
        is_backward = getattr(self.contractor, "direction", None) == "backward"
        return type(self.contractor), is_backward

    def assess(self, run: Run, shots: np.ndarray) -> list[Evidence]:
        decoder, found = self.decoder or run.tools.decoder(self.contractor), []
        observables = max(run.tools.problem.num_logical_bits, 1)
        for verdict in decoder.assess(run.feasibility, run.priors, shots, run.seeds):
            cost = verdict.cost
            if cost is None:
                cost = 0.0 if self.decoder else run.tools.fixed_cost(decoder) * len(verdict.shots)
            evidence = Evidence.of(verdict, cost + COSTS.shot * len(verdict.shots))
            if verdict.is_lower_bound:
                has_no_rival = (verdict.lead.most == np.inf) & (verdict.own > -np.inf)
                evidence = evidence._replace(unseen=UNSEEN / observables * has_no_rival)
            found.append(evidence)
        return found


@dataclass(frozen=True)
class Gate(Stage):
    """Plain matching, forced into each class. The lead is its complementary gap."""

    max_gap: float
    method = "matching"

    def __str__(self) -> str:
        return f"match plainly in each class, up to a gap of {self.max_gap:.3g}"

    def matchers(self) -> set[Hashable]:
        return {"gate"}

    def assess(self, run: Run, shots: np.ndarray) -> list[Evidence]:
        ensemble = run.tools.ensemble
        assert ensemble and ensemble.boundary_nodes
        boundary_nodes = np.unique(ensemble.boundary_nodes.components, return_counts=True)[1]
        each = COSTS.gate * (2 ** boundary_nodes.max(initial=0) - 1)

        def assess_chunk(own: np.ndarray) -> Evidence:
            classes, gaps = np.empty(len(own), np.int64), np.empty(len(own))
            cost, parts, order = COSTS.shot * len(own), [], []
            for weighted, places in ensemble.reweighted(run.priors, own):
                defects = weighted.graph.defects(run.syndromes[own[places]])
                classes[places], gaps[places] = weighted.plain_gaps(defects, self.max_gap)
                cost += each * (
                    np.count_nonzero(defects) + 2 * len(places)
                )  # boundary_nodes count too
                if run.seeds is not None:
                    parts.append(weighted.explain(None, defects))
                    order.append(places)
            explanations = Explanations.in_order(parts, order) if parts else None
            errors = np.full(len(own), GATE_ERROR)
            return Evidence(own, classes[:, None], gaps, errors, cost, explanations=explanations)

        return in_chunks(assess_chunk, run, shots)


@dataclass(frozen=True)
class Vote(Stage):
    """Correlated matching, and perturbed copies of it. There is a lead only if all agree."""

    members: int
    failure_rate: float

    @property
    def method(self) -> Hashable:
        """A focus supersedes a vote, but must outweigh correlated matching itself."""
        return "matching" if self.members > 1 else "correlated matching"

    def __str__(self) -> str:
        others = f", and {self.members - 1} perturbed copies" * (self.members > 1)
        return f"match with correlations{others}"

    def matchers(self) -> set[Hashable]:
        return {(member, None) for member in range(self.members)}

    def assess(self, run: Run, shots: np.ndarray) -> list[Evidence]:
        ensemble = run.tools.ensemble
        assert ensemble
        # Matching may be off by a fault in each of two classes, which is a lot if faults are rare.
        error = max(STEEPNESS, 2 * min(run.tools.once(typical_cost), 1e3))
        lead = unanimous_lead(self.members, self.failure_rate) * error / STEEPNESS

        def assess_chunk(own: np.ndarray) -> Evidence:
            defects = ensemble.graph.defects(run.syndromes[own])
            flips, agreeing = ensemble.flips(0, defects), np.arange(len(own))
            for member in range(1, self.members):
                others = ensemble.flips(member, defects[agreeing])
                agreeing = agreeing[(others == flips[agreeing]).all(axis=1)]
            leads, errors = np.zeros(len(own)), np.full(len(own), error)
            leads[agreeing] = lead
            events = np.count_nonzero(defects)
            cost = self.members * COSTS.correlated * events + COSTS.shot * len(own)
            explanations = None if run.seeds is None else ensemble.explain(0, defects)
            return Evidence(own, pack_words(flips), leads, errors, cost, explanations=explanations)

        return in_chunks(assess_chunk, run, shots)


def typical_cost(tools: Tools) -> float:
    """Of one fault, in nats."""
    return fault_cost(tools.problem.priors)


def unanimous_lead(members: int, failure_rate: float) -> float:
    """The log-odds against a better class that none of so many matchings has found."""
    return max(math.log(members**2 / (VOTE_EXCESS * failure_rate)), 0.0)


def in_chunks(
    assess: Callable[[np.ndarray], Evidence], run: Run, shots: np.ndarray, share: int = 1
) -> list[Evidence]:
    """On all threads. A stage that needs more memory per shot takes a smaller ``share``."""
    most = max(_BITS_PER_CHUNK // share // (run.syndromes.shape[1] + 1), 1)
    return parallel_map(assess, [shots[chunk] for chunk in slices(len(shots), most)])


def described(contractor: Contractor) -> str:
    """Its class, and the options that are not at their defaults."""
    options = fields(contractor) if hasattr(contractor, "__dataclass_fields__") else ()  # type: ignore[arg-type]
    changed = [f.name for f in options if getattr(contractor, f.name) != f.default]
    listed = ", ".join(f"{name}={getattr(contractor, name)}" for name in changed)
    return f"{type(contractor).__name__}({listed})"
