"""Parities: a variable per source of faults, a check per detector, logical bits open."""

from collections.abc import Callable, Sequence

import numpy as np

from codes.formulations.base import Formulation
from tncontract.networks import ParityNetwork
from tncontract.networks.parity.network import ParityBatch
from tncontract.networks.parity.priors import Priors
from tncontract.networks.parity.structure import ParityStructure

Answering = Callable[[np.ndarray, np.ndarray], np.ndarray]  # as `Formulation.answers`

_MOST_SHOTS, _BITS_PER_CHUNK, _PRIORS_PER_CHUNK = 2048, 2**21, 2**20


class ParityFormulation(Formulation):
    network_type = ParityNetwork

    def __init__(self, structure: ParityStructure, answers: Answering) -> None:
        self._structure, self._answers = structure, answers

    def networks(
        self, syndromes: np.ndarray, priors: Priors | None, starts: np.ndarray | None = None
    ) -> ParityBatch:
        return ParityBatch(self._structure, syndromes, priors)

    def chunk_size(self, own_priors: bool) -> tuple[int, int]:
        detectors, logical_bits = self._structure.checks.shape[0], self._structure.outputs.shape[0]
        most = _BITS_PER_CHUNK // (detectors + 2 ** min(logical_bits, 12))
        if own_priors:
            most = min(most, _PRIORS_PER_CHUNK // (self._structure.priors.size + 1))
        return max(min(most, _MOST_SHOTS), 1), 1

    def answers(self, syndromes: np.ndarray, logical_bits: np.ndarray) -> np.ndarray:
        return self._answers(syndromes, logical_bits)


def parities_among(formulations: Sequence[Formulation]) -> ParityFormulation:
    """Return the formulation by parities, which every problem offers."""
    return next(each for each in formulations if isinstance(each, ParityFormulation))
