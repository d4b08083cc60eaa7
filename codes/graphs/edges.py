"""Faults as the edges of a graph, which is all that matching can decode."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np


class NotMatchableError(ValueError):
    """Matching cannot decode this problem."""


class MatchingGraph(NamedTuple):
    """Faults are counted from a *frame*, the likeliest outcome of every source."""

    nodes: np.ndarray  # the detectors that are matched; leaving one out makes it a boundary
    ends: Sequence[Sequence[int]]  # per edge, at most two places in ``nodes``
    flips: Sequence[Sequence[int]]  # per edge, the bits of the answer that it flips
    marginals: Sequence[float]  # per edge, its probability
    faults: Sequence[tuple[float, Sequence[int]]]  # the probability and the edges of each
    frame_syndrome: np.ndarray
    frame_answer: np.ndarray
    guessed: bool = False  # whether faults had to be split with nothing to say how

    def defects(self, syndromes: np.ndarray) -> np.ndarray:
        return (syndromes ^ self.frame_syndrome).take(self.nodes, axis=1)
