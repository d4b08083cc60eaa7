"""Faults as the edges of a graph, which is all that matching can decode."""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from codes import gf2
from tncontract.ragged import bounds_of, owners_of

BOUNDARY = -1


class NotMatchableError(ValueError):
    """Matching cannot decode this problem."""


class MatchingGraph(NamedTuple):
    """Faults are counted from a *frame*, the likeliest outcome of every source.

    A *way* is a fault together with one split of it into edges.
    """

    nodes: np.ndarray  # the detectors that are matched; leaving one out makes it a boundary
    ends: np.ndarray  # (edges, 2) places in ``nodes``, in order, and then `BOUNDARY`
    flips: sparse.csr_array  # (edges, answer bits)
    marginals: np.ndarray  # per edge, its probability
    way_bounds: np.ndarray  # way w has way_edges[way_bounds[w] : way_bounds[w + 1]]
    way_edges: np.ndarray
    way_chances: np.ndarray
    way_moves: np.ndarray  # as in `Explanations`
    frame_moves: np.ndarray
    frame_syndrome: np.ndarray
    frame_answer: np.ndarray
    guessed: bool = False  # whether faults had to be split with nothing to say how

    def defects(self, syndromes: np.ndarray) -> np.ndarray:
        return (syndromes ^ self.frame_syndrome).take(self.nodes, axis=1)

    def incidence(self) -> sparse.csr_array:
        """(edges, nodes)"""
        is_node = self.ends != BOUNDARY
        entries = (
            np.ones(is_node.sum(), np.uint8),
            self.ends[is_node],
            bounds_of(is_node.sum(axis=1)),
        )
        return sparse.csr_array(entries, shape=(len(self.ends), len(self.nodes)))

    def ways(self) -> sparse.csr_array:
        """(ways, edges) An edge that a way lists twice cancels."""
        entries = np.ones(len(self.way_edges), np.uint8), self.way_edges, self.way_bounds
        return gf2.reduced(sparse.csr_array(entries, (len(self.way_chances), len(self.ends))))

    def components(self) -> np.ndarray:
        """Per node, the number of its connected component. The boundary connects nothing."""
        inner = self.ends[self.ends[:, 1] != BOUNDARY]
        links = sparse.coo_array((np.ones(len(inner), bool), inner.T), (len(self.nodes),) * 2)
        return csgraph.connected_components(links, directed=False)[1]

    def correlated_share(self) -> float:
        """Of the faults that happen, the share that has several edges."""
        edges = np.bincount(
            owners_of(self.way_bounds),
            self.ends[self.way_edges, 0] != BOUNDARY,
            len(self.way_chances),
        )
        return float(self.way_chances[edges > 1].sum() / max(self.way_chances.sum(), 1e-300))

    def entangled_share(self) -> float:
        """Of the faults that happen, the share that has two edges in one component.

        Matching counts such a fault twice, so its weights overstate the lengths of strings.
        """
        real = self.ends[self.way_edges, 0] != BOUNDARY
        ways = owners_of(self.way_bounds)[real]
        components = self.components()[self.ends[self.way_edges[real], 0]]
        keys = np.sort(ways * len(self.nodes) + components)
        twice = np.unique(keys[1:][np.diff(keys) == 0] // max(len(self.nodes), 1))
        return float(self.way_chances[twice].sum() / max(self.way_chances.sum(), 1e-300))


def ends_of(columns: sparse.csc_array) -> np.ndarray:
    """(columns, 2) The rows of columns that have at most two, in order."""
    counts, rows = np.diff(columns.indptr), np.append(columns.indices, [BOUNDARY] * 2)
    listed = rows[columns.indptr[:-1, None] + np.arange(2)]
    return np.where(np.arange(2) < counts[:, None], listed, BOUNDARY).astype(np.int64)


def frame_moves(priors: np.ndarray) -> np.ndarray:
    likeliest = priors.argmax(axis=1)
    sources = np.flatnonzero(likeliest)
    return sources * priors.shape[1] + likeliest[sources]
