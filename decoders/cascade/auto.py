"""The cascade as a decoder."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from codes.problems.formulations import Formulation
from decoders.base import Answers, warn_if_impossible
from decoders.cascade.pilot import Pilot
from decoders.cascade.plan import Plan, Route
from decoders.cascade.risk import RESOLVE_GAP, TRUSTED
from decoders.cascade.routes import Routes
from decoders.cascade.run import Run
from decoders.cascade.stages import Contraction
from decoders.cascade.tools import Tools
from decoders.likelihood.base import LikelihoodDecoder
from decoders.likelihood.result import Decoding
from decoders.likelihood.single import DQMLDecoder
from decoders.likelihood.words import unpack_words
from tncontract import using_threads
from tncontract.networks.explanations import Explanations
from tncontract.networks.priors import Priors
from tncontract.options import check_number


class AutoDecoder(LikelihoodDecoder):
    """Near-optimal decoding of any code under any noise, or of an error model, with no tuning.

    Every shot goes through a cheap method, and only those left in doubt through more expensive
    ones. The methods are chosen on first use; print `plan` to see them.

    Args:
        code: A code, an `ErrorModel`, or anything that `ErrorModel.from_stim` takes.
        noise: The code's prior, a `PauliNoise`. Leave it out for an error model or a circuit.
        effort: From 0.01 to 1000. More buys accuracy with time: it divides the risk that a shot
            may be left with, and multiplies the work that may be spent on one.
        threads: ``None`` uses the cores available to the process.

    >>> from codes import PauliNoise, RotatedCode
    >>> code, noise = RotatedCode(5), PauliNoise.depolarizing(0.1)
    >>> syndromes = code.syndrome(noise.sample(code.n, 100, rng=1))
    >>> AutoDecoder(code, noise).decode_batch(syndromes).shape
    (100, 50)
    """

    def __init__(
        self, code: Any, noise: Any = None, *, effort: float = 1.0, threads: int | None = None
    ) -> None:
        super().__init__(code, noise, threads)
        self.effort = check_number("effort", effort, 0.01, 1000)
        self._tools = Tools(self.problem)
        self._own_stages: tuple[DQMLDecoder, ...] | None = None

    def __repr__(self) -> str:
        return f"AutoDecoder({self.problem!r}, effort={self.effort:g}, threads={self.threads})"

    @property
    def plan(self) -> Plan:
        """The stages, and the share of shots expected at each. It prints as a table."""
        with using_threads(self.threads):
            plan = self._tools.once(_make_plan, self.effort)[0]
        if self._own_stages is None:
            return plan
        route = tuple(Contraction(stage.contractor, stage) for stage in self._own_stages)
        return replace(plan, stages=route, careful=route, shares=(math.nan,) * (len(route) + 1))

    @property
    def stages(self) -> tuple[DQMLDecoder, ...]:
        """A decoder for each contractor of the plan, cheapest first.

        Assigning a sequence of `DQMLDecoder` replaces the plan with just those.
        """
        if self._own_stages is not None:
            return self._own_stages
        whole = [stage.contractor for stage in self.plan.stages if isinstance(stage, Contraction)]
        return tuple(map(self._tools.decoder, whole or self.plan.careful[0].contractors()[:1]))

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
        run, route = Run(self._tools, syndromes, priors, resolve_gap), self._analysis(resolve_gap)
        tolerance = TRUSTED / max(self.effort, 1)
        with using_threads(self.threads):
            run.climb(route, np.flatnonzero(run.feasibility.possible), tolerance)
        verdicts, trusted = run.verdicts(), run.risk <= TRUSTED
        if self.problem.analysis_keeps_answers and not self._is_exact(route):
            words = self._decide(syndromes, priors).words
            verdicts = [(v.insisting_on(words[v.shots]), rows) for v, rows in verdicts]
            for verdict, rows in verdicts:
                trusted[verdict.shots[rows]] &= (verdict.lead.gap[rows] >= 0) & (
                    verdict.own[rows] > -np.inf
                )
        bits = self.problem.num_logical_bits
        return Decoding.of(self.formulation, bits, run.feasibility, verdicts, trusted)

    def decode_checked(self, syndromes: np.ndarray, priors: Priors | None) -> Answers:
        return self._answers(self._decide(syndromes, priors))

    def predict(self, syndromes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        run = self._decide(syndromes, None)
        return unpack_words(run.words, self.problem.num_logical_bits), self._doubtful(run)

    def trace_checked(
        self, syndromes: np.ndarray, priors: Priors | None, seeds: np.ndarray
    ) -> tuple[Answers, Explanations]:
        run = self._decide(syndromes, priors, seeds)
        return self._answers(run), run.explanations()

    def _decide(
        self, syndromes: np.ndarray, priors: Priors | None, seeds: np.ndarray | None = None
    ) -> Run:
        """Find the classes, and skip the work that would only sharpen gaps."""
        plan, run = self.plan, Run(self._tools, syndromes, priors, seeds=seeds)
        possible = run.feasibility.possible
        is_usual = plan.is_usual(syndromes) & (priors is None or plan.suits_any_priors)
        with using_threads(self.threads):
            run.climb(plan.stages, np.flatnonzero(possible & is_usual), plan.tolerance)
            run.climb(plan.careful, np.flatnonzero(possible & ~is_usual), plan.tolerance)
        return run

    def _answers(self, run: Run) -> Answers:
        flips = unpack_words(run.words, self.problem.num_logical_bits)
        answers = self.formulation.answers(run.syndromes, flips)
        return Answers(answers, run.possible, self._doubtful(run), run.lost)

    def _doubtful(self, run: Run) -> np.ndarray:
        return run.feasibility.possible & (run.risk > self.plan.tolerance)

    def _analysis(self, resolve_gap: float) -> Route:
        plan = self.plan
        if self._own_stages is not None:
            return plan.stages
        return self._tools.once(_make_plan, self.effort)[1].analysis(plan.careful, resolve_gap)

    def _is_exact(self, route: Route) -> bool:
        """Whether decoding takes the same single step as analysis."""
        return len(route) == 1 and route == self.plan.stages

    @property
    def formulation(self) -> Formulation:
        first = self.plan.careful[0]
        if isinstance(first, Contraction):
            return (first.decoder or self._tools.decoder(first.contractor)).formulation
        return self._tools.parities


def _make_plan(tools: Tools, effort: float) -> tuple[Plan, Routes]:
    plan, routes = Pilot(tools, effort).plan()
    tools.keep_only({c for stage in (*plan.stages, *plan.careful) for c in stage.contractors()})
    return plan, routes
