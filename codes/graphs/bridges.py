"""Cutting the edges that only join two matching graphs at their boundaries.

A fault near a boundary can flip one detector of each graph. It then looks like an edge, and stim
leaves it whole in Floquet circuits. Such *bridges* let matching's paths change graphs.
"""

import numpy as np
from scipy import sparse

from codes.algebra import gf2
from codes.graphs.edges import BOUNDARY, MatchingGraph
from tncontract.networks.parity.structure import column_hashes


def without_bridges(graph: MatchingGraph) -> MatchingGraph:
    """Replace each bridge by the two boundary edges whose sum it is."""
    first, second = graph.ends.T
    outer = np.flatnonzero((first != BOUNDARY) & (second == BOUNDARY))
    outer = outer[np.argsort(graph.marginals[outer], kind="stable")]
    exits = np.full(len(graph.nodes) + 1, -1)  # per node, its likeliest boundary edge
    exits[first[outer]] = outer
    halves, flips = exits[graph.ends], column_hashes(graph.flips.T)
    can_split = (halves >= 0).all(axis=1) & (flips == flips[halves[:, 0]] ^ flips[halves[:, 1]])
    sides = _sides(graph, can_split)
    is_bridge = can_split & (sides[first] != sides[second]) & (sides[graph.ends] >= 0).all(axis=1)

    edges, bridges = np.flatnonzero(~is_bridge), np.flatnonzero(is_bridge)
    places = np.append(edges, bridges.repeat(2)), np.append(edges, halves[bridges].ravel())
    cut = sparse.csr_array((np.ones(len(places[0]), np.uint8), places), (len(first),) * 2)
    splits = gf2.reduced(graph.splits() @ cut)
    return graph._replace(
        ends=np.where(is_bridge[:, None], BOUNDARY, graph.ends),
        marginals=np.minimum(graph.marginals @ cut, 0.5),
        split_bounds=splits.indptr.astype(np.int64),
        split_edges=splits.indices.astype(np.int64),
    )


def _sides(graph: MatchingGraph, can_split: np.ndarray) -> np.ndarray:
    """Return, per node, its component without the edges that can split; -1 if it is near none.

    A node that has no other edges goes with its likeliest neighbour.
    """
    labels = graph._replace(ends=graph.ends[~can_split]).components()
    sides = np.where(np.bincount(labels)[labels] > 1, labels, -1)
    links = graph.ends[can_split][np.argsort(graph.marginals[can_split], kind="stable")]
    links = np.stack([links, links[:, ::-1]], axis=1).reshape(-1, 2)
    while (is_new := (sides[links[:, 0]] < 0) & (sides[links[:, 1]] >= 0)).any():
        sides[links[is_new, 0]] = sides[links[is_new, 1]]
    return np.append(sides, -1)
