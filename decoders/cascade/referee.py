"""Matching as a second opinion. Its mistakes are seldom those of a truncated or pruned sweep."""

from typing import NamedTuple

import numpy as np

from codes.graphs.edges import NotMatchableError
from decoders.cascade.pilot import Pilot
from decoders.matching.matcher import Matcher, logical_matcher

_PLAIN_COST, _CORRELATED_COST = 3_000, 7_000  # per fired detector, in the unit of `estimate_cost`
_CROWDED = 0.22  # with this share of the detectors fired, each costs twice as much
_SHOTS = 64


class Referee(NamedTuple):
    matcher: Matcher
    cost: float  # of an average shot

    def classes(self, syndromes: np.ndarray) -> np.ndarray:
        flips = self.matcher.match(syndromes)
        return flips @ 2 ** np.arange(flips.shape[1])

    def agrees(self, syndromes: np.ndarray, words: np.ndarray) -> np.ndarray:
        return self.classes(syndromes) == words[:, 0]


def find_referee(pilot: Pilot, correlated: bool) -> Referee | None:
    """None if matching does not apply to the problem."""
    try:
        matcher = logical_matcher(pilot.problem, correlated)
    except NotMatchableError:
        return None
    defects = matcher.graph.defects(pilot.syndromes(_SHOTS))
    crowding = 1 + (defects.sum() / max(defects.size, 1) / _CROWDED) ** 3
    each = crowding * (_CORRELATED_COST if correlated else _PLAIN_COST)
    return Referee(matcher, each * defects.sum() / _SHOTS)
