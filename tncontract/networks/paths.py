"""Paths through a parity network, along which faults can be planted."""

from typing import NamedTuple

import numpy as np


class PathGraph(NamedTuple):
    """An acyclic graph. Every arc leads to a lower state: the last is the start, and 0 the end.

    No path may pass an edge twice, and all of a source's faults must be on one edge.
    """

    arcs: np.ndarray  # (3, arcs) from a state, to a state, and over an edge or -1
    faults: np.ndarray  # those that can be planted, numbered as in `Explanations`
    edges: np.ndarray  # the edge of each, in increasing order
    are_shared: np.ndarray  # whether each also flips checks away from its edge
