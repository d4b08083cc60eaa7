"""The cascade: only the shots that a stage leaves in doubt reach the next."""

import functools
from typing import Any

import numpy as np

from decoders.cascade.stages import choose_stages
from decoders.likelihood.base import LikelihoodDecoder
from decoders.likelihood.result import Decoding, Verdict
from decoders.likelihood.single import DQMLDecoder
from tncontract import using_threads


class AutoDecoder(LikelihoodDecoder):
    """Near-optimal decoding of any code under any noise, with nothing to tune.

    Args:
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
    def stages(self) -> tuple[DQMLDecoder, ...]:
        """The decoders of the cascade, cheapest first. They are chosen on first use."""
        return choose_stages(self.problem)

    def analyze_checked(self, syndromes: np.ndarray, priors: np.ndarray | None) -> Decoding:
        feasibility = self.problem.feasibility(syndromes, priors)
        shots = np.flatnonzero(feasibility.possible)
        verdicts: list[Verdict] = []
        with using_threads(self.threads):
            for stage in self.stages:
                found = stage.assess(feasibility, priors, shots)
                verdicts += found
                shots = np.concatenate([shots[:0], *(v.shots[~v.lead.trusted] for v in found)])
        return Decoding(stage.picture, self.problem.num_logical_bits, feasibility, verdicts)
