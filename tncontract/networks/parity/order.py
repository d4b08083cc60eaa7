"""The order in which to visit the checks of a parity network, found from its graph alone.

A source is visited with the first of its checks. A check is *open* from the visit of its first
source to that of its last, and the work grows steeply with the number that are open at once.
"""

from collections.abc import Iterator

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph, linalg

from tncontract.networks.parity.priors import fault_odds
from tncontract.networks.parity.structure import ParityStructure
from tncontract.support.ragged import bounds_of, owners_of

AXES = 3
_MODES, _MIXTURES = 6, 64  # of the graph's slowest vibrations, each of which is an order
_DENSE_CHECKS, _SMALL_PART, _SEARCHED_PARTS = 400, 4, 16
_MIXING_EFFORT = 10**7  # entries of the matrix, over all mixtures
_SOLVER_EFFORT, _SOLVER_CHECKS = 1e9, 20_000  # the first is checks times bandwidth squared
_CROSSING = 0.6  # two orders whose correlation is below this count as different axes


def check_ranks(structure: ParityStructure, axis: int = 0) -> np.ndarray:
    """Return the place of each check, one connected part after another.

    Axis 0 is the narrowest order found. Each further one is the narrowest that crosses those
    before it, as the two directions of space cross time.
    """
    return (structure.ordered_like or structure).plan(_all_ranks)[axis]


def _all_ranks(structure: ParityStructure) -> np.ndarray:
    touches, m = structure.plan(source_touches), structure.checks.shape[0]
    odds = fault_odds(structure.priors).sum(axis=1)
    strength = sparse.diags_array(np.sqrt(odds / max(odds.max(initial=0), 1e-300)) + 1e-2)
    graph = sparse.csr_array(touches @ strength @ touches.T)
    labels = csgraph.connected_components(graph, directed=False)[1]
    banded = csgraph.reverse_cuthill_mckee(graph, symmetric_mode=True) if m else labels
    sizes = np.bincount(labels)
    bounds = bounds_of(sizes)
    orders = np.tile(banded[np.argsort(labels[banded], kind="stable")], (AXES, 1))
    for label in np.argsort(-sizes, kind="stable")[:_SEARCHED_PARTS]:
        part = np.flatnonzero(labels == label)
        own = _search(touches[part], graph[part][:, part]) if len(part) > _SMALL_PART else None
        orders[:, bounds[label] : bounds[label + 1]] = part if own is None else part[own]
    return np.argsort(orders, axis=1)


def _search(rows: sparse.csr_array, graph: sparse.csr_array) -> np.ndarray:
    """Return the orders of one connected part, as (axes, checks)."""
    columns = rows.tocsc()
    orders = _candidates(graph, min(_MIXING_EFFORT // rows.nnz, _MIXTURES))
    both_ways = [way for order in orders for way in (order, order[::-1])]
    both_ways.sort(key=lambda order: _width(rows, columns, order))
    alike = np.abs(np.corrcoef([np.argsort(order) for order in both_ways]))
    chosen = [0]
    while len(chosen) < AXES:
        chosen.append(int(np.maximum(alike[chosen].max(axis=0), _CROSSING).argmin()))
    return np.array([both_ways[number] for number in chosen])


def source_touches(structure: ParityStructure) -> sparse.csr_array:
    """Return ones where some bit of the source is in the check, as (checks, sources)."""
    checks = structure.checks
    if structure.width == 1:
        return checks.astype(float)
    places = owners_of(checks.indptr), checks.indices // structure.width
    shape = (checks.shape[0], len(structure.priors))
    return sparse.csr_array((np.ones(checks.nnz), places), shape).sign()


def first_ranks(columns: sparse.csc_array, ranks: np.ndarray) -> np.ndarray:
    """Return, per source, the place of its first check; without one, the place after the last."""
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
    size = graph.shape[0]
    yield np.arange(size)
    banded = csgraph.reverse_cuthill_mckee(graph, symmetric_mode=True)
    yield banded
    ranks = np.argsort(banded)
    bandwidth = float((ranks[graph.indices] - ranks[owners_of(graph.indptr)]).max())
    can_solve = size <= _SOLVER_CHECKS and size * bandwidth**2 <= _SOLVER_EFFORT
    modes = _slow_modes(graph) if can_solve else _principal_axes(graph)
    # On a cube or a torus several modes are equally slow, and the solver returns any mixture.
    weights = np.random.default_rng(0).standard_normal((modes.shape[1], mixtures))
    weights *= np.arange(len(weights))[:, None] <= 1 + np.arange(mixtures) % 3
    for values in (*modes.T, *(modes @ weights).T):
        yield np.argsort(values, kind="stable")


def _slow_modes(graph: sparse.csr_array) -> np.ndarray:
    """Return the Fiedler vector of a connected graph, and the eigenvectors that follow it."""
    laplacian, size = sparse.csc_array(csgraph.laplacian(graph)), graph.shape[0]
    if size <= _DENSE_CHECKS:
        return np.linalg.eigh(laplacian.toarray())[1][:, 1 : _MODES + 1]
    start = np.random.default_rng(0).standard_normal(size)
    values, vectors = linalg.eigsh(laplacian, _MODES + 1, sigma=-1e-7, v0=start, tol=1e-6)
    return vectors[:, np.argsort(values)[1:]]


def _principal_axes(graph: sparse.csr_array) -> np.ndarray:
    """Stand in for the slow modes with the main components of the distances to remote checks."""
    distances = [csgraph.dijkstra(graph, indices=0, unweighted=True)]
    for _ in range(_MODES):
        furthest = np.min(distances, axis=0).argmax()
        distances.append(csgraph.dijkstra(graph, indices=furthest, unweighted=True))
    columns = np.transpose(distances[1:])
    return np.linalg.svd(columns - columns.mean(axis=0), full_matrices=False)[0][:, :3]
