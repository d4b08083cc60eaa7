"""The one loop: take shots from stage to stage until their risk is small enough."""

from collections.abc import Hashable, Sequence
from typing import TYPE_CHECKING

import numpy as np

from decoders.cascade.evidence import Findings
from decoders.cascade.risk import gap_risk, judge
from decoders.cascade.tools import Tools
from decoders.likelihood.verdicts import Verdict
from tncontract.networks.explanations import Explanations
from tncontract.networks.priors import Priors

if TYPE_CHECKING:
    from decoders.cascade.stages import Stage


class Run:
    """One batch on its split through a cascade. Nothing about a shot depends on the others.

    Args:
        resolve_gap: If given, the risk includes that of an inaccurate gap.
        seeds: If given, stages find explanations too; see `Contractor.trace_open`.

    Attributes:
        risk: (shots,) It is 1 where no stage has found anything.
    """

    def __init__(
        self,
        tools: Tools,
        syndromes: np.ndarray,
        priors: Priors | None = None,
        resolve_gap: float | None = None,
        seeds: np.ndarray | None = None,
    ) -> None:
        self.tools, self.syndromes, self.priors, self.seeds = tools, syndromes, priors, seeds
        self.feasibility = tools.problem.feasibility(syndromes, priors)
        self.findings: dict[Hashable, Findings] = {}
        self.risk, self.cost = np.ones(len(syndromes)), 0.0
        self._resolve_gap = resolve_gap
        self._standing = np.full(len(syndromes), -1)  # which of the findings
        self._bound = np.full(len(syndromes), -np.inf)
        self._width = max(-(-tools.problem.num_logical_bits // 64), 1)

    def climb(self, stages: Sequence["Stage"], shots: np.ndarray, tolerance: float) -> np.ndarray:
        """Returns the shots that are still in doubt after the last stage."""
        for stage in stages:
            if not len(shots):
                break
            self._hear(stage, shots)
            shots = shots[self.risk[shots] > tolerance]
        return shots

    def _hear(self, stage: "Stage", shots: np.ndarray) -> None:
        found = stage.assess(self, shots)
        if stage.method not in self.findings:
            self.findings[stage.method] = Findings(len(self.risk), self._width)
        for evidence in found:
            resolving = self._resolve_gap
            own_gap_risk = 0.0 if resolving is None else gap_risk(evidence, resolving)
            self.findings[stage.method].add(evidence, own_gap_risk)
            self._bound[evidence.shots] = np.maximum(self._bound[evidence.shots], evidence.bound)
            self.cost += evidence.cost
        methods = list(self.findings.values())
        standing, risk = judge(methods, self._bound, shots)
        gap_risks = np.array([method.gap_risk[shots] for method in methods])
        self.risk[shots] = np.maximum(risk, gap_risks[standing, np.arange(len(shots))])
        self._standing[shots] = standing

    def _by_method(self) -> list[tuple[Findings, np.ndarray]]:
        methods = enumerate(self.findings.values())
        return [(findings, np.flatnonzero(self._standing == n)) for n, findings in methods]

    @property
    def words(self) -> np.ndarray:
        """(shots, words) The classes that stand."""
        words = np.zeros((len(self.risk), self._width), np.int64)
        for findings, shots in self._by_method():
            words[shots] = findings.words[shots]
        return words

    @property
    def possible(self) -> np.ndarray:
        """(shots,) False where linear algebra, or a contraction that pruned nothing, says so."""
        possible = self.feasibility.possible.copy()
        for findings in self.findings.values():
            for evidence in findings.evidence:
                if evidence.verdict is not None:
                    possible[evidence.shots] &= evidence.verdict.possible
        return possible

    @property
    def lost(self) -> np.ndarray:
        """(shots,) Where no stage found any class, though some class is possible."""
        is_lost = self.feasibility.possible.copy()
        for findings, shots in self._by_method():
            is_lost[shots] = (findings.source[shots] < 0) | (findings.estimate[shots] == -np.inf)
        return is_lost & self.possible if is_lost.any() else is_lost

    def verdicts(self) -> list[tuple[Verdict, np.ndarray]]:
        """Each with the rows in which it stands.

        Matching has no estimates. Where its class stands, a contraction's are judged for it.
        """
        found, is_bare = [], self._standing >= 0
        for findings, shots in self._by_method():
            for evidence, places, rows in findings.about(shots):
                if evidence.verdict is not None:
                    found.append((evidence.verdict, rows))
                    is_bare[shots[places]] = False
        words = self.words
        for findings in self.findings.values() if is_bare.any() else ():
            for evidence, _, rows in findings.about(np.flatnonzero(is_bare)):
                if evidence.verdict is not None:
                    found.append((evidence.verdict.insisting_on(words[evidence.shots]), rows))
        return found

    def explanations(self) -> Explanations:
        """Of the classes that stand, where their evidence has them."""
        found = Explanations.missing(len(self.risk))
        for findings, shots in self._by_method():
            found = found.replaced(shots, findings.explanations(shots, columns=1))
        return found
