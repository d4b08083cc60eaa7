"""What a stage reports: for each shot a class, its lead, the error of that lead, and its faults."""

from typing import NamedTuple

import numpy as np

from decoders.likelihood.verdicts import Verdict
from tncontract.networks.explanations import Explanations

_CERTAIN = 1e6  # nats, the lead of a class that has no rival
_VAST = 30.0  # nats; a rival whose estimate is negative or zero would make the lead infinite


class Evidence(NamedTuple):
    """Every array has one row per shot. Leads, errors and values are in nats."""

    shots: np.ndarray  # their places in the batch
    words: np.ndarray  # the class
    lead: np.ndarray  # over its best rival
    error: np.ndarray  # by how much the lead may be too large, in one shot of 5,000
    cost: float  # of all the shots, in the unit of `Contractor.estimate_cost`
    estimate: np.ndarray | float = np.inf  # of the class's log-probability, if there is one
    bound: np.ndarray | float = -np.inf  # a log-probability that some class surely reaches
    verdict: Verdict | None = None  # the estimates of all classes, if the stage contracts
    explanations: Explanations | None = None  # of the class, and then of its best rival
    proposed: np.ndarray | None = None  # (shots, sweeps) the totals of those that have proposed
    unseen: np.ndarray | float = (
        0.0  # adds to the lead, but not to the gap, where no rival was seen
    )

    @classmethod
    def of(cls, verdict: Verdict, cost: float) -> "Evidence":
        lead = verdict.lead
        least = np.nan_to_num(lead.least, nan=-np.inf, posinf=_CERTAIN, neginf=-np.inf)
        gap = np.minimum(lead.gap, np.clip(least + _VAST, _VAST, _CERTAIN))
        error = np.where(lead.converged, np.maximum(gap - least, 0), np.inf)
        bound = verdict.own if verdict.is_lower_bound else -np.inf
        return cls(
            verdict.shots, verdict.words, gap, error, cost, verdict.own, bound, verdict,
            verdict.explanations,
        )  # fmt: skip


class Findings:
    """The latest evidence of one method about each shot of a batch."""

    def __init__(self, shots: int, words: int) -> None:
        self.evidence: list[Evidence] = []
        self.source = np.full(shots, -1)  # which of those
        self.words = np.zeros((shots, words), np.int64)
        self.lead = np.zeros(shots)
        self.error = np.full(shots, np.inf)
        self.estimate = np.full(shots, np.inf)
        self.gap_risk = np.ones(shots)

    def add(self, evidence: Evidence, gap_risk: np.ndarray | float) -> None:
        shots = evidence.shots
        self.source[shots] = len(self.evidence)
        self.evidence.append(evidence)
        self.words[shots] = evidence.words
        self.lead[shots] = evidence.lead + evidence.unseen
        self.error[shots] = evidence.error
        self.estimate[shots] = evidence.estimate
        self.gap_risk[shots] = gap_risk

    def about(self, shots: np.ndarray) -> list[tuple[Evidence, np.ndarray, np.ndarray]]:
        """Each piece of evidence that is the latest on some of these shots, with their places in
        ``shots`` and in it."""
        sources = self.source[shots]
        order = np.argsort(sources, kind="stable")
        numbers, starts = np.unique(sources[order], return_index=True)
        return [
            (self.evidence[n], places, np.searchsorted(self.evidence[n].shots, shots[places]))
            for n, places in zip(numbers, np.split(order, starts[1:]))
            if n >= 0
        ]

    def explanations(self, shots: np.ndarray, columns: int) -> Explanations:
        """Missing where the evidence has fewer columns.

        So a focus, which asks for two, finds the same whether or not matching has noted its faults.
        """
        parts, rows = [Explanations.missing(1, columns)], np.zeros(len(shots), int)
        count = 1
        for evidence, places, own_rows in self.about(shots):
            if evidence.explanations and evidence.explanations.counts.shape[1] >= columns:
                parts.append(evidence.explanations.take(own_rows, slice(columns)))
                rows[places] = count + np.arange(len(places))
                count += len(places)
        return Explanations.stacked(parts).take(rows)
