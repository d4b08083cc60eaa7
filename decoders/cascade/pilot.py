"""Trying contractors on sampled shots, in order to choose the stages of a cascade.

The shots are always the same ones and costs are counted, not timed, so the choice repeats.
"""

from typing import NamedTuple

import numpy as np

from codes.problems.pictures import Picture
from codes.problems.problem import DecodingProblem
from decoders.likelihood.single import DQMLDecoder
from decoders.likelihood.trust import Lead
from tncontract import Contractor

DECODER_COST = 30_000  # what a shot costs outside the contractor, in the unit of `estimate_cost`
_ENTROPY = 2402


class Trial(NamedTuple):
    """Per shot, as in a `Verdict`."""

    shots: np.ndarray
    words: np.ndarray
    own: np.ndarray
    listed_gap: np.ndarray
    margin: np.ndarray
    lead: Lead


class Pilot:
    def __init__(self, problem: DecodingProblem, picture: Picture) -> None:
        self.problem, self._picture = problem.drawn_as(picture), picture
        self._syndromes = np.empty((0, problem.num_detectors), np.uint8)
        self._costs: dict[tuple[Contractor, int], float] = {}

    def syndromes(self, shots: int) -> np.ndarray:
        if shots > len(self._syndromes):
            self._syndromes = self.problem.sample_shots(_ENTROPY, 0, shots)[0]
        return self._syndromes[:shots]

    def suits(self, kind: type[Contractor]) -> bool:
        return issubclass(self._picture.network_type, kind.network_type)

    def stage(self, contractor: Contractor) -> DQMLDecoder:
        """Raises a ValueError if the contractor does not take the networks."""
        return DQMLDecoder(self.problem, contractor, rule="likelihood")

    def cost(self, contractor: Contractor, shots: int) -> float:
        """Per shot."""
        if (contractor, shots) not in self._costs:
            networks = self._picture.networks(self.syndromes(shots), None)
            self._costs[contractor, shots] = DECODER_COST + contractor.estimate_cost(networks)
        return self._costs[contractor, shots]

    def run(self, contractor: Contractor, shots: int) -> Trial:
        """What a contractor makes of the first shots."""
        feasibility = self.problem.feasibility(self.syndromes(shots), None)
        verdicts = self.stage(contractor).assess(feasibility, None, np.arange(shots))
        columns = zip(*((v.words, v.own, v.listed_gap, v.margin, *v.lead) for v in verdicts))
        words, own, listed_gap, margin, *lead = map(np.concatenate, columns)
        return Trial(np.arange(shots), words, own, listed_gap, margin, Lead(*lead))
