"""Stages that get proposals from cheap methods, and contract only where those differ.

Each starts from the best explanations that the focus before it found.
"""

from abc import abstractmethod
from collections.abc import Hashable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from codes import gf2
from decoders.cascade.evidence import Evidence
from decoders.cascade.fitted import (
    ALIKE,
    COSTS,
    FOCUS_ERROR,
    FORCED_ERROR,
    LONG_STRING,
    LOST,
    SOUND_SWEEP,
    UNSEEN,
)
from decoders.cascade.risk import STEEPNESS
from decoders.cascade.run import Run
from decoders.cascade.stages import Stage, in_chunks, unanimous_lead
from decoders.likelihood.verdicts import make_verdict
from decoders.matching.ensemble import Ensemble
from tncontract import Contractor, SparseContractor
from tncontract.kernels.sparse.records import TRACED
from tncontract.networks.explanations import Explanations
from tncontract.uncertainty import PRUNED_CROWD

_MEMORY_SHARE = 8


class Proposals(NamedTuple):
    explanations: list[Explanations]
    lead: np.ndarray | float  # over any class that none of them is in
    error: float  # of that lead
    proposers: int  # so far
    cost: float
    totals: np.ndarray | None = None
    contested_lead: float | None = None  # where two classes are found, a third is far likelier


@dataclass(frozen=True)
class Focus(Stage):
    contractor: SparseContractor
    padding: int

    def contractors(self) -> list[Contractor]:
        return [self.contractor]

    @abstractmethod
    def propose(self, run: Run, shots: np.ndarray) -> Proposals: ...

    def assess(self, run: Run, shots: np.ndarray) -> list[Evidence]:
        return in_chunks(lambda own: self._assess_chunk(run, own), run, shots, _MEMORY_SHARE)

    def _assess_chunk(self, run: Run, shots: np.ndarray) -> Evidence:
        proposals, before = self.propose(run, shots), run.findings.get(self.method)
        kept = [before.explanations(shots, TRACED)] if before else []
        pool = Explanations.side_by_side([*kept, *proposals.explanations])
        rows = np.flatnonzero((pool.counts >= 0).any(axis=1))
        shots, unseen = shots[rows], np.broadcast_to(proposals.lead, len(shots))[rows]
        priors = None if run.priors is None else run.priors[shots]
        networks = run.tools.parities.networks(run.syndromes[shots], priors)
        seeds = np.zeros(len(shots), np.int64) if run.seeds is None else run.seeds[shots]
        entries = self.contractor.focus_open(networks, pool.take(rows), seeds, self.padding)
        assert entries.explanations

        is_contested = entries.explanations.counts[:, 1] >= 0
        if proposals.contested_lead is not None and run.tools.problem.num_logical_bits > 1:
            unseen = np.where(is_contested, proposals.contested_lead, unseen)
        floor = entries.log_values[0] - unseen
        # The spread was fitted with the sweep's pruning, which so counts only if it left no rival.
        pruned = np.where(is_contested, -np.inf, entries.log_floor - UNSEEN)
        length = entries.explanations.distances()
        string = FOCUS_ERROR * length / proposals.proposers**0.5 + (length / LONG_STRING) ** 2
        missing = np.maximum(pruned + PRUNED_CROWD, floor + proposals.error)
        entries = entries._replace(
            log_floor=np.maximum(pruned, floor),
            log_missing=missing + entries.log_spread,
            log_spread=string + entries.log_spread / proposals.proposers**0.5,
        )
        verdict = make_verdict(entries, "likelihood", run.feasibility, shots)
        evidence = Evidence.of(verdict, proposals.cost + entries.cost.sum())
        totals = None if proposals.totals is None else proposals.totals[rows]
        return evidence._replace(estimate=np.inf, proposed=totals)  # its values are not whole


@dataclass(frozen=True)
class MatchingFocus(Focus):
    """Members of the ensemble propose: in every rival class too, if there is a ``max_gap``."""

    members: range
    max_gap: float | None
    failure_rate: float
    method = "matching"

    def __str__(self) -> str:
        count = self.members.stop
        matchings = f"{count} correlated matching" + "s" * (count > 1)
        if self.max_gap is None:
            return f"focus where {matchings} differ"
        return f"focus where the classes differ, with {matchings} in each"

    def matchers(self) -> set[Hashable]:
        return {(0, None), *((member, self.max_gap) for member in self.members)}

    def propose(self, run: Run, shots: np.ndarray) -> Proposals:
        ensemble = run.tools.ensemble
        assert ensemble
        defects, found = ensemble.graph.defects(run.syndromes[shots]), []
        if 0 in self.members:
            groups = ensemble.reweighted(run.priors, shots)
            parts, places = zip(*((self._first(run, own, shots[at]), at) for own, at in groups))
            found.append(Explanations.in_order(parts, places))
        for member in filter(None, self.members):
            if self.max_gap is None:
                found.append(ensemble.explain(member, defects))
                continue
            classes = run.findings[self.method].words[shots, 0]
            for change in (0, *_changes(ensemble)):
                found.append(ensemble.explain_in(classes ^ change, member, defects, self.max_gap))
        matchings = sum(part.counts.shape[1] for part in found)
        rivals = matchings - len(self.members)
        each = len(self.members) * COSTS.edges + rivals * COSTS.forced_edges
        cost = each * np.count_nonzero(defects) + COSTS.shot * matchings * len(shots)
        if self.max_gap is None:
            lead = unanimous_lead(self.members.stop, self.failure_rate)
            contested = unanimous_lead(self.members.stop, 1 / 2)
            return Proposals(found, lead, STEEPNESS, self.members.stop, cost, None, contested)
        return Proposals(found, self.max_gap, FORCED_ERROR, self.members.stop, cost)

    def _first(self, run: Run, ensemble: Ensemble, shots: np.ndarray) -> Explanations:
        """Correlated matching's own answer, and its rivals. Only these follow a shot's priors."""
        defects, problem = ensemble.graph.defects(run.syndromes[shots]), run.tools.problem
        free = ensemble.explain(0, defects)
        if self.max_gap is None:
            return free
        flips = gf2.reduced(problem.fault_bits(free) @ problem.logicals.T)
        classes = flips @ (1 << np.arange(problem.num_logical_bits))
        rivals = [
            ensemble.explain_in(classes ^ change, 0, defects, self.max_gap)
            for change in _changes(ensemble)
        ]
        return Explanations.side_by_side([free, *rivals])


def _changes(ensemble: Ensemble) -> list[int]:
    """What one string can add to a class."""
    boundary_nodes = ensemble.boundary_nodes
    assert boundary_nodes
    return [
        np.bitwise_xor.reduce(boundary_nodes.labels[list(string)])
        for string in boundary_nodes.strings()
    ]


@dataclass(frozen=True)
class SweepFocus(Focus):
    """Narrow sweeps propose. They cross the network in different orders, and so lose the error on
    different shots. One whose total is near the best of all is *sound*."""

    sweeps: tuple[SparseContractor, ...]
    method = "narrow sweeps"

    def __str__(self) -> str:
        axes = ", ".join(sorted({str(sweep.axis) for sweep in self.sweeps}))
        size = f"beam {self.sweeps[0].beam:.3g}, {self.sweeps[0].max_states} states, axis {axes}"
        return f"focus where {len(self.sweeps)} more sweeps differ ({size})"

    def contractors(self) -> list[Contractor]:
        return [self.contractor, *self.sweeps]

    def propose(self, run: Run, shots: np.ndarray) -> Proposals:
        priors = None if run.priors is None else run.priors[shots]
        networks = run.tools.parities.networks(run.syndromes[shots], priors)
        seeds = np.zeros(len(shots), np.int64) if run.seeds is None else run.seeds[shots]
        contractors = [run.tools.decoder(sweep).contractor for sweep in self.sweeps]
        found = [contractor.trace_open(networks, seeds) for contractor in contractors]
        totals = np.column_stack([self._earlier(run, shots), *(own.log_values[0] for own in found)])
        best = totals.max(axis=1, keepdims=True)
        sound = ((totals > best - ALIKE).sum(axis=1) + (totals > best - LOST).sum(axis=1)) / 2
        explanations = [own.explanations for own in found if own.explanations]
        cost = sum(own.cost.sum() for own in found)
        return Proposals(
            explanations, SOUND_SWEEP * sound, STEEPNESS, totals.shape[1], cost, totals
        )

    def _earlier(self, run: Run, shots: np.ndarray) -> np.ndarray:
        before = run.findings.get(self.method)
        parts = before.about(shots) if before else []
        known = [(e.proposed[rows], places) for e, places, rows in parts if e.proposed is not None]
        totals = np.full((len(shots), max((own.shape[1] for own, _ in known), default=0)), -np.inf)
        for own, places in known:
            totals[places, : own.shape[1]] = own
        return totals
