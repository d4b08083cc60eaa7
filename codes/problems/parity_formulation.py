"""Parities: a variable per source of faults, a check per detector, logical bits open."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from codes.problems.formulations import Formulation
from tncontract.networks import ParityNetwork
from tncontract.networks.parity import ParityBatch
from tncontract.networks.priors import Priors

if TYPE_CHECKING:
    from codes.problems.problem import DecodingProblem

_MOST_SHOTS, _BITS_PER_CHUNK, _PRIORS_PER_CHUNK = 2048, 2**21, 2**20


class ParityFormulation(Formulation):
    network_type = ParityNetwork

    def __init__(self, problem: "DecodingProblem") -> None:
        self._problem = problem
        self._structure = problem.parity_structure

    def networks(
        self, syndromes: np.ndarray, priors: Priors | None, starts: np.ndarray | None = None
    ) -> ParityBatch:
        return ParityBatch(self._structure, syndromes, priors)

    def chunk_size(self, own_priors: bool) -> tuple[int, int]:
        problem = self._problem
        most = _BITS_PER_CHUNK // (problem.num_detectors + 2 ** min(problem.num_logical_bits, 12))
        if own_priors:
            most = min(most, _PRIORS_PER_CHUNK // (problem.priors.size + 1))
        return max(min(most, _MOST_SHOTS), 1), 1

    def answers(self, syndromes: np.ndarray, logical_bits: np.ndarray) -> np.ndarray:
        return self._problem.answers(syndromes, logical_bits)


def parities_among(formulations: Sequence[Formulation]) -> ParityFormulation:
    """Every problem offers one."""
    return next(each for each in formulations if isinstance(each, ParityFormulation))
