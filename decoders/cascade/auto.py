"""The cascade as a decoder."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from codes.formulations.base import Formulation
from decoders.base import Answers, warn_if_impossible
from decoders.cascade.facts import Facts
from decoders.cascade.plan import Plan
from decoders.cascade.run import climb
from decoders.cascade.stages import Batch, Contract, Stage
from decoders.cascade.table import Table
from decoders.likelihood.base import LikelihoodDecoder
from decoders.likelihood.findings import Findings
from decoders.likelihood.result import Decoding
from decoders.likelihood.risk import RESOLVE_GAP, TRUSTED, Goal
from decoders.likelihood.single import DQMLDecoder
from decoders.likelihood.soft_output import SoftOutput
from decoders.likelihood.words import unpack_words
from decoders.proposers.matching import GapProposer
from decoders.proposers.own import OwnProposer
from tncontract import using_threads
from tncontract.networks.parity.explanations import Explanations
from tncontract.networks.parity.priors import Priors, differ_from
from tncontract.support.options import check_number

_RISK_PER_FAILURE, _MOST_RISK = 0.3, 0.03
_TIE = 0.3  # nats; such a tie, broken the wrong way, adds less than a sixth of a failure
_PLAN_SHOTS = 1024


class AutoDecoder(LikelihoodDecoder):
    """This decoder is near-optimal for any code under any noise, or an error model, with no tuning.

    Every shot goes through a cheap method, and only those left in doubt through more expensive
    ones. The methods are chosen on first use; print `plan` to see them.

    Args:
        code: A code, an `ErrorModel`, or anything that `ErrorModel.from_stim` takes.
        noise: The code's prior, a `PauliNoise`. Leave it out for an error model or a circuit.
        effort: From 0.01 to 1000. More buys accuracy with time: it divides the risk that a shot
            may be left with, and multiplies the work that may be spent on one.
        threads: ``None`` uses the cores available to the process.
        proposers: A list of decoders that propose in place of ours. Each has a method
            ``explain(detections, priors=None)``, which gives zeros and ones of shape
            (shots, faults) or, for a code, corrections. If they are two or more and all agree, a
            shot is settled.

    Examples:
        >>> from codes import PauliNoise, RotatedCode
        >>> code, noise = RotatedCode(5), PauliNoise.depolarizing(0.1)
        >>> syndromes = code.syndrome(noise.sample(code.n, 100, rng=1))
        >>> AutoDecoder(code, noise).decode_batch(syndromes).shape
        (100, 50)
    """

    hard_shot_cost = 50  # since only those reach the later stages

    def __init__(
        self,
        code: Any,
        noise: Any = None,
        *,
        effort: float = 1.0,
        threads: int | None = None,
        proposers: Sequence[Any] | None = None,
    ) -> None:
        super().__init__(code, noise, threads)
        self.effort = check_number("effort", effort, 0.01, 1000)
        self._own_proposer = None if proposers is None else OwnProposer(self.problem, proposers)
        self._own_stages: tuple[DQMLDecoder, ...] | None = None
        self.facts = Facts(self.problem)

    def __repr__(self) -> str:
        return f"AutoDecoder({self.problem!r}, effort={self.effort:g}, threads={self.threads})"

    @property
    def plan(self) -> Plan:
        """Return the stages that shots reach, and the share expected at each.

        It prints as a table.
        """
        with using_threads(self.threads):
            stages, goal = self.stages_for(), self.goal()
            history = self.facts.trial(stages, goal, slice(_PLAN_SHOTS))
        reached = [(str(stage), len(found)) for stage, found in zip(stages, history) if len(found)]
        names, counts = zip(*reached)
        doubtful = int(goal.doubts(history[0].updated(history)).sum())
        shares = tuple(count / counts[0] for count in (*counts, doubtful))
        return Plan(names, shares, goal.tolerance)

    @property
    def starts_with_bposd(self) -> bool:
        return not self._own_proposer and not self.stages

    @property
    def stages(self) -> tuple[DQMLDecoder, ...]:
        """List a decoder for each stage that contracts the whole network, cheapest first.

        Assigning a sequence of `DQMLDecoder` replaces the plan with just those.
        """
        whole = [stage for stage in self.stages_for() if isinstance(stage, Contract)]
        return tuple(stage.decoder(stage.contractor) for stage in whole)

    @stages.setter
    def stages(self, stages: Sequence[DQMLDecoder]) -> None:
        if not len(stages):
            raise ValueError("stages must hold at least one DQMLDecoder")
        self._own_stages = tuple(stages)

    def analyze(
        self,
        syndromes: ArrayLike,
        priors: ArrayLike | None = None,
        *,
        bit_packed: bool = False,
        resolve_gap: float = RESOLVE_GAP,
    ) -> Decoding:
        """Decode a batch, and report the classes' probabilities and how far to trust the choice.

        Args:
            syndromes: As for `decode_batch`.
            priors: Likewise.
            bit_packed: Likewise.
            resolve_gap: In nats. A shot is trusted only if its complementary gap, capped at this,
                is known to about 0.5.
        """
        check_number("resolve_gap", resolve_gap, 0, math.inf)
        decoding = self.analyze_checked(*self._checked(syndromes, priors, bit_packed), resolve_gap)
        warn_if_impossible(decoding.possible)
        return decoding

    def analyze_checked(
        self, syndromes: np.ndarray, priors: Priors | None, resolve_gap: float = RESOLVE_GAP
    ) -> Decoding:
        batch = Batch(self.problem.feasibility(syndromes, priors), priors)
        findings = self._find(batch, resolve_gap)
        trusted = Goal(resolve_gap=resolve_gap).trusts(findings)
        bits = self.problem.num_logical_bits
        return Decoding.of(SoftOutput(self.formulation, bits, batch.feasibility, findings), trusted)

    def decode_checked(self, syndromes: np.ndarray, priors: Priors | None) -> Answers:
        if len(syndromes) == 1 and priors is None and (settled := self._at_the_gate(syndromes)):
            return settled
        return self._decide(syndromes, priors, None)[0]

    def predict(self, syndromes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        findings = self._find(Batch(self.problem.feasibility(syndromes, None)))
        flips = unpack_words(findings.words, self.problem.num_logical_bits)
        return flips, self.goal().doubts(findings)

    def trace_checked(
        self, syndromes: np.ndarray, priors: Priors | None
    ) -> tuple[Answers, Explanations]:
        answers, findings = self._decide(syndromes, priors, np.zeros(len(syndromes), np.int64))
        found = findings.explanations.first()
        is_gated = findings.possible & (found.counts[:, 0] < 0) & ~self._has_own(syndromes, priors)
        if len(gated := np.flatnonzero(is_gated)) and self.facts.matchers:  # it names only a class
            found = found.replaced(gated, self.facts.matchers.explain(syndromes[gated]))
        return answers, found

    @property
    def formulation(self) -> Formulation:
        if self._own_stages:
            return self._own_stages[0].formulation
        return self.facts.once(_formulation)

    def goal(self, resolve_gap: float | None = None) -> Goal:
        """Return the goal at which a shot is settled.

        Decoding leaves a risk that is a share of the failure rate. Analysis leaves less.
        """
        if resolve_gap is not None:
            return Goal(TRUSTED / max(self.effort, 1), resolve_gap=resolve_gap)
        tolerance = min(self.facts.once(_usual_tolerance) / self.effort, 0.25)
        return Goal(tolerance, _TIE / max(self.effort, 1))

    def stages_for(self, resolve_gap: float | None = None) -> list[Stage]:
        if self._own_stages is None:
            return self.facts.once(_stages, self._table(resolve_gap), self._own_proposer)
        return [Contract(d.contractor, lambda _, d=d: d) for d in self._own_stages]  # type: ignore[misc]

    def _table(self, resolve_gap: float | None = None) -> Table:
        usual_tolerance = self.facts.once(_usual_tolerance)
        return Table(self.facts, self.goal(resolve_gap), self.effort, usual_tolerance)

    def _at_the_gate(self, syndromes: np.ndarray) -> Answers | None:
        """Answer a shot that the gate settles. Keeping findings would take five times as long."""
        gate = getattr(self.stages_for()[0], "proposer", None)
        least, most = self.facts.usual_events
        if not isinstance(gate, GapProposer) or not least <= np.count_nonzero(syndromes) <= most:
            return None
        if not (possible := self.problem.feasibility(syndromes, None).possible)[0]:
            return None
        words, votes = gate.votes(syndromes)
        if votes[0] < self.goal().evidence:
            return None
        flips = unpack_words(words[:, None], self.problem.num_logical_bits)
        return Answers(self.formulation.answers(syndromes, flips), possible)

    def _decide(
        self, syndromes: np.ndarray, priors: Priors | None, seeds: np.ndarray | None
    ) -> tuple[Answers, Findings]:
        findings = self._find(Batch(self.problem.feasibility(syndromes, priors), priors, seeds))
        answers, doubtful = self._answers(syndromes, findings), self.goal().doubts(findings)
        return Answers(answers, findings.possible, doubtful, findings.is_lost), findings

    def _has_own(self, syndromes: np.ndarray, priors: Priors | None) -> np.ndarray:
        """Tell which shots have priors other than the problem's."""
        if priors is None:
            return np.zeros(len(syndromes), bool)
        return differ_from(self.problem.priors, priors)

    def _find(self, batch: Batch, resolve_gap: float | None = None) -> Findings:
        """Take a batch through the cascade.

        Without ``resolve_gap``, skip the work that would only sharpen gaps.
        """
        goal, stages = self.goal(resolve_gap), self.stages_for(resolve_gap)
        findings = Findings.blank(batch.feasibility.possible, self.problem.num_logical_bits)
        history = []
        with using_threads(self.threads):
            for is_kind, kind in self._kinds(batch):
                history += climb(stages, findings.where(is_kind), kind, goal)
            findings = findings.updated(history)
            if self._own_stages is None and len(lost := np.flatnonzero(findings.is_lost)):
                stages = self._table(resolve_gap).proposals()
                findings = findings.updated(climb(stages, findings.take(lost), batch, goal))
        return findings

    def _kinds(self, batch: Batch) -> Iterator[tuple[np.ndarray, Batch]]:
        """Sort the possible shots into usual ones, unusual ones, and those with own priors."""
        syndromes, (least, most) = batch.feasibility.syndromes, self.facts.usual_events
        has_own = self._has_own(syndromes, batch.priors)
        events = syndromes.sum(axis=1, dtype=np.uint32)
        is_usual = (least <= events) & (events <= most)
        for is_kind, kind in (
            (~has_own & is_usual, batch._replace(priors=None)),
            (~has_own & ~is_usual, batch._replace(priors=None, is_usual=False)),
            (has_own, batch._replace(is_usual=False)),
        ):
            if (is_kind := is_kind & batch.feasibility.possible).any():
                yield is_kind, kind


def _stages(_: Facts, table: Table, own: OwnProposer | None) -> list[Stage]:
    return table.stages_after(own) if own else table.stages()


def _formulation(facts: Facts) -> Formulation:
    return Table(facts, Goal(), effort=1.0).formulation  # neither of those changes it


def _usual_tolerance(facts: Facts) -> float:
    """Return the risk that decoding may leave at an effort of 1.

    A hasty trial estimates the failure rate. Where matching is nearly optimal, as in a repetition
    code, there is nothing to give away.
    """
    if facts.problem.has_own_networks:  # they are built one by one, which is too slow for a trial
        return TRUSTED
    hasty = Goal(_MOST_RISK / 10, _TIE)
    rate = facts.failure_rate(Table(facts, hasty, 1.0).stages(), hasty)
    tolerance = min(_RISK_PER_FAILURE * rate, _MOST_RISK)
    return max(tolerance * max(facts.gain_over_matching, 1 / 4), TRUSTED)
