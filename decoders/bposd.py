"""BP with ordered-statistics decoding, the baseline for LDPC codes."""

from typing import Any

import numpy as np

from codes.formulations.parities import parities_among
from decoders.base import Answers, ProblemDecoder
from decoders.explanations.bposd.runs import bposd
from tncontract.networks.parity.explanations import Explanations
from tncontract.networks.parity.priors import Priors
from tncontract.support.options import check_integer, check_number
from tncontract.support.threads import parallel_map, slices

_SHOTS_PER_CHUNK = 2048


class BPOSDDecoder(ProblemDecoder):
    """This is one run of min-sum BP, completed by ordered-statistics decoding if need be.

    It takes any code or error model, and per-shot priors at little cost.

    Args:
        code: A `StabilizerCode`, an `ErrorModel`, or anything that `ErrorModel.from_stim` takes.
        noise: For a code, the `PauliNoise` that the decoder assumes. Omit it for an error model,
            which holds its own probabilities.
        seed: With 0, BP gets the priors as they are. Any other seed up to 2^31 perturbs them, so
            that decoders with different seeds make different mistakes.

    Examples:
        >>> from codes import PauliNoise, ToricCode
        >>> code = ToricCode(4)
        >>> decoder = BPOSDDecoder(code, PauliNoise.depolarizing(0.05))
        >>> int(decoder.decode(code.syndrome("X" + 31 * "I")).sum())
        1
    """

    def __init__(self, code: Any, noise: Any = None, *, seed: int = 0) -> None:
        super().__init__(code, noise)
        self.seed = check_integer("seed", seed, least=0)
        check_number("seed", seed, 0, 2**31)
        self.formulation = self._parities = parities_among(self.problem.compact_formulations())

    def __repr__(self) -> str:
        return f"BPOSDDecoder({self.problem!r}, seed={self.seed})"

    def decode_checked(self, syndromes: np.ndarray, priors: Priors | None) -> Answers:
        return self.trace_checked(syndromes, priors)[0]

    def trace_checked(
        self, syndromes: np.ndarray, priors: Priors | None
    ) -> tuple[Answers, Explanations]:
        def explain(chunk: slice) -> Explanations:
            own_priors = None if priors is None else priors[shots[chunk]]
            networks = self._parities.networks(syndromes[shots[chunk]], own_priors)
            return bposd(networks, range(self.seed, self.seed + 1)).explanations

        shots = np.flatnonzero(self.problem.feasibility(syndromes, priors).possible)
        found = Explanations.missing(len(syndromes))
        if parts := parallel_map(explain, slices(len(shots), _SHOTS_PER_CHUNK)):
            found = found.replaced(shots, Explanations.stacked(parts))
        return Answers(self.problem.answers_of(found), found.counts[:, 0] >= 0), found
