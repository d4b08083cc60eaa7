"""The cascade: only the shots that a stage leaves in doubt reach the next."""

import functools
import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from codes.problems.constraints import Feasibility
from decoders.base import Answers, warn_if_impossible
from decoders.cascade.stages import Cascade, Step, choose_cascade
from decoders.likelihood.base import LikelihoodDecoder
from decoders.likelihood.result import Decoding
from decoders.likelihood.single import DQMLDecoder
from decoders.likelihood.verdicts import Verdict, is_trusted
from tncontract import using_threads
from tncontract.options import check_number

RESOLVE_GAP = 4.0
_GAP_TOLERANCE, _VALUE_TOLERANCE = 0.5, 1.0  # nats


class AutoDecoder(LikelihoodDecoder):
    """Near-optimal decoding of any code under any noise, or of an error model, with no tuning.

    Every shot goes through a cheap contractor, and those left in doubt through dearer ones:
    boundary MPS with a growing chi for a code on a grid, and otherwise ever wider sparse sweeps.

    Args:
        code: A code, an `ErrorModel`, or anything that `ErrorModel.from_stim` takes.
        noise: The code's prior.
        threads: ``None`` uses the cores available to the process.

    >>> from codes import PauliNoise, RotatedCode
    >>> code, noise = RotatedCode(5), PauliNoise.depolarizing(0.1)
    >>> syndromes = code.syndrome(noise.sample(code.n, 100, rng=1))
    >>> AutoDecoder(code, noise).decode_batch(syndromes).shape
    (100, 50)
    """

    def __init__(self, code: Any, noise: Any = None, *, threads: int | None = None) -> None:
        super().__init__(code, noise, threads)

    def __repr__(self) -> str:
        return f"AutoDecoder({self.problem!r}, threads={self.threads})"

    @functools.cached_property
    def _cascade(self) -> Cascade:
        with using_threads(self.threads):
            return choose_cascade(self.problem)

    @functools.cached_property
    def stages(self) -> tuple[DQMLDecoder, ...]:
        """The decoders of the cascade, cheapest first. They are chosen on first use."""
        return self._cascade.stages

    def analyze(
        self,
        syndromes: ArrayLike,
        priors: ArrayLike | None = None,
        *,
        bit_packed: bool = False,
        resolve_gap: float = RESOLVE_GAP,
    ) -> Decoding:
        """Decode a batch, and report the classes' probabilities and how far to trust the choice.

        A shot is trusted only if its gap, capped at ``resolve_gap`` nats, is known to about 0.5.
        The other arguments are those of `decode_batch`.
        """
        check_number("resolve_gap", resolve_gap, 0, math.inf)
        decoding = self.analyze_checked(*self._checked(syndromes, priors, bit_packed), resolve_gap)
        warn_if_impossible(decoding.possible)
        return decoding

    def analyze_checked(
        self, syndromes: np.ndarray, priors: np.ndarray | None, resolve_gap: float = RESOLVE_GAP
    ) -> Decoding:
        def is_resolved(verdict: Verdict) -> np.ndarray:
            lead = verdict.lead
            sharp = lead.resolves(resolve_gap, _GAP_TOLERANCE) & (lead.error <= _VALUE_TOLERANCE)
            return lead.trusted & sharp

        run = _Run(self, syndromes, priors)
        answers = self._decide(run) if self.problem.analysis_keeps_answers else None
        stages = self._cascade.sharpening(self.stages, resolve_gap)
        run.climb([Step(stage, is_resolved) for stage in stages])
        return run.decoding(is_resolved, answers)

    def decode_checked(self, syndromes: np.ndarray, priors: np.ndarray | None) -> Answers:
        decoding = self._decide(_Run(self, syndromes, priors))
        return Answers(decoding.corrections, decoding.possible)

    def predict(self, syndromes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        run = _Run(self, syndromes, None)
        flips, untrusted = self._decide(run).flips, np.zeros(len(syndromes), dtype=bool)
        untrusted[run.doubtful] = True
        return flips, untrusted

    def _decide(self, run: "_Run") -> Decoding:
        """Find the classes, and skip the work that would only sharpen gaps."""
        cascade, syndromes = self._cascade, run.feasibility.syndromes
        run.climb(cascade.deciding(self.stages, syndromes, run.priors is not None))
        decoding = run.decoding()
        if len(run.doubtful) and run.priors is None:
            guesses = cascade.last_resort(syndromes[run.doubtful])
            if guesses is not None:
                decoding.words[run.doubtful, 0] = guesses
                return run.decoding(keep=decoding)
        return decoding


class _Run:
    """One batch on its way up a cascade."""

    def __init__(self, auto: AutoDecoder, syndromes: np.ndarray, priors: np.ndarray | None) -> None:
        self._auto, self.priors = auto, priors
        self.feasibility: Feasibility = auto.problem.feasibility(syndromes, priors)
        self._verdicts: dict[DQMLDecoder, list[Verdict]] = {}
        self.doubtful = np.empty(0, int)

    def climb(self, steps: Sequence[Step]) -> None:
        """Take all shots through the stages until they are settled. No stage sees one twice."""
        shots = self.feasibility.possible.nonzero()[0]
        with using_threads(self._auto.threads):
            for stage, settles, takes in steps:
                if not len(shots):
                    break
                new = taken = shots if takes is None else shots[takes[shots]]
                known = self._verdicts[stage] = self._verdicts.pop(stage, [])  # the last one stands
                if known:
                    new = np.setdiff1d(taken, np.concatenate([verdict.shots for verdict in known]))
                known += stage.assess(self.feasibility, self.priors, new)
                if new is shots:
                    shots = np.concatenate([v.shots[~settles(v)] for v in known])
                else:
                    settled = np.concatenate([shots[:0], *(v.shots[settles(v)] for v in known)])
                    shots = np.setdiff1d(shots, np.intersect1d(settled, taken))
        self.doubtful = shots

    def decoding(
        self, trusts: Callable[[Verdict], np.ndarray] = is_trusted, keep: Decoding | None = None
    ) -> Decoding:
        """With ``keep``, the classes stay those of that decoding, whatever was found since."""
        verdicts = [verdict for known in self._verdicts.values() for verdict in known]
        if keep is not None:
            verdicts = [verdict.insisting_on(keep.words[verdict.shots]) for verdict in verdicts]
        picture, bits = self._auto.stages[-1].picture, self._auto.problem.num_logical_bits
        return Decoding(picture, bits, self.feasibility, verdicts, trusts)
