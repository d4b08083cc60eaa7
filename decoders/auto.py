"""The recommended decoder: a cascade in which only doubtful shots reach the dear stages."""

import functools

import numpy as np

from codes import PauliNoise, StabilizerCode
from codes.logicals import check_logical_qubits
from decoders.decoding import NEGLIGIBLE, Decoding, overwrite
from decoders.dqmld import DQMLDecoder
from decoders.likelihood import LikelihoodDecoder
from decoders.stages import choose_stages, choose_witnesses


class AutoDecoder(LikelihoodDecoder):
    """Near-optimal decoding of any code under any noise, with nothing to tune.

    Every shot goes through boundary MPS with a small chi. A shot whose answer is not trusted goes
    on to a doubled chi, and at last to double precision. Exact contraction takes over wherever
    it is cheaper. A shot that the last stage cannot settle stays untrusted.

    Args:
        threads: ``None`` uses the cores available to the process.

    >>> from codes import RotatedCode
    >>> code, noise = RotatedCode(5), PauliNoise.depolarizing(0.1)
    >>> syndromes = code.syndrome(noise.sample(code.n, 100, rng=1))
    >>> AutoDecoder(code, noise).decode_batch(syndromes).shape
    (100, 50)
    """

    def __init__(
        self, code: StabilizerCode, noise: PauliNoise, *, threads: int | None = None
    ) -> None:
        super().__init__(code, noise, threads)
        check_logical_qubits(code)

    def __repr__(self) -> str:
        return f"AutoDecoder({self.code!r}, {self.noise!r}, threads={self.threads})"

    @functools.cached_property
    def stages(self) -> tuple[DQMLDecoder, ...]:
        """The decoders of the cascade, cheapest first. They are chosen on first use."""
        return choose_stages(self.code, self.noise)

    @functools.cached_property
    def _witnesses(self) -> list[DQMLDecoder | None]:
        return choose_witnesses(self.stages)

    def _analyze(self, syndromes: np.ndarray, priors: np.ndarray | None) -> Decoding:
        decoding = self._run_stage(0, syndromes, priors)
        for number in range(1, len(self.stages)):
            doubtful = np.flatnonzero(~decoding.trusted & decoding.possible)
            if len(doubtful):
                own_priors = None if priors is None else priors[doubtful]
                overwrite(
                    decoding, doubtful, self._run_stage(number, syndromes[doubtful], own_priors)
                )
        # BP is the last resort, and its convergence does not show that it is near the truth.
        decoding.trusted[decoding.iterations.any(axis=1)] = False
        return decoding

    def _run_stage(self, number: int, syndromes: np.ndarray, priors: np.ndarray | None) -> Decoding:
        decoding = self.stages[number]._analyze(syndromes, priors)
        if witness := self._witnesses[number]:
            logs, other = decoding.log_probabilities, witness._analyze(syndromes, priors).classes
            decoding.trusted[logs[np.arange(len(logs)), other] < logs.max(axis=1) - NEGLIGIBLE] = (
                False
            )
        return decoding
