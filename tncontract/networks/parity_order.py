"""The order in which to visit the checks of a parity network, found from its graph alone.

A source is visited with the first of its checks. A check is *open* from the visit of its first
source to that of its last, and the work grows steeply with the number that are open at once.
"""

from collections.abc import Iterator

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph, linalg

from tncontract.networks.parity_structure import ParityStructure

_MODES, _MIXTURES = 6, 64  # of the graph's slowest vibrations, each of which is an order
_DENSE_CHECKS, _SMALL_PART = 400, 4
_MIXING_EFFORT = 10**7  # entries of the matrix, over all mixtures


def check_ranks(structure: ParityStructure) -> np.ndarray:
    """The place of each check in the narrowest order found, one connected part after another."""
    touches, m = source_touches(structure), structure.checks.shape[0]
    odds = np.sort(structure.priors, axis=1)[:, :-1].sum(axis=1)
    strength = sparse.diags_array(np.sqrt(odds / max(odds.max(initial=0), 1e-300)) + 1e-2)
    graph = sparse.csr_array(touches @ strength @ touches.T)
    labels = csgraph.connected_components(graph, directed=False)[1]
    parts = np.split(np.argsort(labels, kind="stable"), np.cumsum(np.bincount(labels))[:-1])
    ranks, first = np.empty(m, np.int64), 0
    for part in parts:
        order = np.arange(len(part))
        if len(part) > _SMALL_PART:
            rows = touches[part]
            rows = rows[:, np.unique(rows.indices)]
            columns = rows.tocsc()
            orders = _candidates(graph[part][:, part], min(_MIXING_EFFORT // rows.nnz, _MIXTURES))
            both_ways = (way for order in orders for way in (order, order[::-1]))
            order = min(both_ways, key=lambda order: _width(rows, columns, order))
        ranks[part[order]] = first + np.arange(len(part))
        first += len(part)
    return ranks


def source_touches(structure: ParityStructure) -> sparse.csr_array:
    """(checks, sources) Ones where some bit of the source is in the check."""
    entries = structure.checks.tocoo()
    shape = (entries.shape[0], len(structure.priors))
    counts = sparse.csr_array(
        (np.ones(entries.nnz), (entries.row, entries.col // structure.width)), shape
    )
    return counts.sign()


def first_ranks(columns: sparse.csc_array, ranks: np.ndarray) -> np.ndarray:
    """Per source, the place of its first check; without one, the place after the last."""
    firsts, used = np.full(columns.shape[1], len(ranks)), np.diff(columns.indptr) > 0
    if used.any():
        firsts[used] = np.minimum.reduceat(ranks[columns.indices], columns.indptr[:-1][used])
    return firsts


def _width(rows: sparse.csr_array, columns: sparse.csc_array, order: np.ndarray) -> float:
    visits = first_ranks(columns, np.argsort(order))[rows.indices]
    opens, closes = (f.reduceat(visits, rows.indptr[:-1]) for f in (np.minimum, np.maximum))
    changes = np.bincount(opens, minlength=len(order)) - np.bincount(closes, minlength=len(order))
    return float((np.cumsum(changes).astype(float) ** 2).sum())


def _candidates(graph: sparse.csr_array, mixtures: int) -> Iterator[np.ndarray]:
    yield np.arange(graph.shape[0])
    yield csgraph.reverse_cuthill_mckee(graph, symmetric_mode=True)
    modes = _slow_modes(graph)
    # On a cube or a torus several modes are equally slow, and the solver returns any mixture.
    weights = np.random.default_rng(0).standard_normal((modes.shape[1], mixtures))
    weights *= np.arange(len(weights))[:, None] <= 1 + np.arange(mixtures) % 3
    for values in (*modes.T, *(modes @ weights).T):
        yield np.argsort(values, kind="stable")


def _slow_modes(graph: sparse.csr_array) -> np.ndarray:
    """The Fiedler vector of a connected graph, and the eigenvectors that follow it."""
    laplacian, size = sparse.csc_array(csgraph.laplacian(graph)), graph.shape[0]
    if size <= _DENSE_CHECKS:
        return np.linalg.eigh(laplacian.toarray())[1][:, 1 : _MODES + 1]
    start = np.random.default_rng(0).standard_normal(size)
    values, vectors = linalg.eigsh(laplacian, _MODES + 1, sigma=-1e-7, v0=start, tol=1e-6)
    return vectors[:, np.argsort(values)[1:]]
