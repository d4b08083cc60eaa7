"""Faults as the edges of a graph, which is all that matching can decode."""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from codes.algebra import gf2
from tncontract.support.ragged import bounds_of, owners_of

BOUNDARY = -1


class NotMatchableError(ValueError):
    """Matching cannot decode this problem, perhaps because of one ``fault``."""

    def __init__(self, message: str, fault: int | None = None) -> None:
        super().__init__(message)
        self.fault = fault


class MatchingGraph(NamedTuple):
    """A matching graph holds a problem's faults as edges.

    Faults are counted from a *reference*, the likeliest outcome of every source. A *split* is one
    decomposition of a fault into edges.
    """

    nodes: np.ndarray  # the detectors that are matched; leaving one out makes it a boundary
    ends: np.ndarray  # (edges, 2) places in ``nodes``, in order, and then `BOUNDARY`
    flips: sparse.csr_array  # (edges, answer bits)
    classes: np.ndarray  # per edge, a hash of the logical bits that it flips
    marginals: np.ndarray  # per edge, its probability
    split_bounds: np.ndarray  # split s has the edges from split_bounds[s] to [s + 1]
    split_edges: np.ndarray
    split_chances: np.ndarray
    split_faults: np.ndarray  # as in `Explanations`
    reference_faults: np.ndarray
    reference_syndrome: np.ndarray
    reference_answer: np.ndarray
    guessed: bool = False  # whether faults had to be split with nothing to say how

    def defects(self, syndromes: np.ndarray) -> np.ndarray:
        return (syndromes ^ self.reference_syndrome).take(self.nodes, axis=1)

    def incidence(self) -> sparse.csr_array:
        """Return the ends of each edge, as a matrix of shape (edges, nodes)."""
        is_node = self.ends != BOUNDARY
        entries = (
            np.ones(is_node.sum(), np.uint8),
            self.ends[is_node],
            bounds_of(is_node.sum(axis=1)),
        )
        return sparse.csr_array(entries, shape=(len(self.ends), len(self.nodes)))

    def splits(self) -> sparse.csr_array:
        """Return the edges of each split, as (splits, edges). One that is listed twice cancels."""
        entries = np.ones(len(self.split_edges), np.uint8), self.split_edges, self.split_bounds
        return gf2.reduced(sparse.csr_array(entries, (len(self.split_chances), len(self.ends))))

    def stand_ins(self) -> np.ndarray:
        """Return, per edge, the one that matching takes for it, or -1.

        Among edges with the same ends it takes the likeliest edge of the likeliest class.
        """
        pairs = np.unique(keys_of(self.ends), return_inverse=True)[1]
        classes = np.unique(self.classes, return_inverse=True)[1]
        groups = np.unique(pairs * len(pairs) + classes, return_inverse=True)[1]
        totals = np.bincount(groups, self.marginals)[groups]
        order = np.lexsort((-self.marginals, -totals, pairs))
        best = order[np.unique(pairs[order], return_index=True)[1]][pairs]
        return np.where((groups == groups[best]) & (self.ends[:, 0] != BOUNDARY), best, -1)

    def taken_edges(self) -> np.ndarray:
        return np.flatnonzero(self.stand_ins() == np.arange(len(self.ends)))

    def components(self) -> np.ndarray:
        """Return, per node, the number of its connected component.

        The boundary connects nothing.
        """
        inner = self.ends[self.ends[:, 1] != BOUNDARY]
        links = sparse.coo_array((np.ones(len(inner), bool), inner.T), (len(self.nodes),) * 2)
        return csgraph.connected_components(links, directed=False)[1]

    def correlated_share(self) -> float:
        """Return the share of the faults that happen which has several edges."""
        edges = np.bincount(
            owners_of(self.split_bounds),
            self.ends[self.split_edges, 0] != BOUNDARY,
            len(self.split_chances),
        )
        return float(self.split_chances[edges > 1].sum() / max(self.split_chances.sum(), 1e-300))

    def double_counted_share(self) -> float:
        """Return the share of the faults that happen which has two edges in one component.

        Matching counts such a fault twice, so its weights overstate the lengths of strings.
        """
        real = self.ends[self.split_edges, 0] != BOUNDARY
        splits = owners_of(self.split_bounds)[real]
        components = self.components()[self.ends[self.split_edges[real], 0]]
        keys = np.sort(splits * len(self.nodes) + components)
        twice = np.unique(keys[1:][np.diff(keys) == 0] // max(len(self.nodes), 1))
        return float(self.split_chances[twice].sum() / max(self.split_chances.sum(), 1e-300))


def ends_of(columns: sparse.csc_array) -> np.ndarray:
    """Return the rows of columns that have at most two, in order, as (columns, 2)."""
    counts, rows = np.diff(columns.indptr), np.append(columns.indices, [BOUNDARY] * 2)
    listed = rows[columns.indptr[:-1, None] + np.arange(2)]
    return np.where(np.arange(2) < counts[:, None], listed, BOUNDARY).astype(np.int64)


def keys_of(ends: np.ndarray) -> np.ndarray:
    """Return a number for each pair of ends, whichever of them comes first."""
    return (np.maximum(*ends.T) << 32) + np.minimum(*ends.T)


def reference_faults(priors: np.ndarray) -> np.ndarray:
    likeliest = priors.argmax(axis=1)
    sources = np.flatnonzero(likeliest)
    return sources * priors.shape[1] + likeliest[sources]
