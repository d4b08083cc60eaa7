"""The strings of edges that flip a logical bit, as the paths of an acyclic graph.

Nodes are put in layers by their distance from where the strings start. A path never goes back a
layer, and within one it goes only up, or only down, in the nodes' numbers.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from codes.graphs.edges import BOUNDARY, MatchingGraph
from codes.graphs.forcing import potentials
from tncontract.support.ragged import owners_of

_NO_EDGE, _END = -1, 0
_ONWARD, _UP, _DOWN, _ARRIVED = range(4)  # the states of a node: what a path may do next


class PathGraph(NamedTuple):
    """This is an acyclic graph, along whose paths faults can be planted.

    Every arc leads to a lower state: the last is the start, and 0 the end. No path may pass an edge
    twice, and all of a source's faults must be on one edge.
    """

    arcs: np.ndarray  # (3, arcs) from a state, to a state, and over an edge or -1
    faults: np.ndarray  # those that can be planted, numbered as in `Explanations`
    edges: np.ndarray  # the edge of each, in increasing order
    are_shared: np.ndarray  # whether each also flips checks away from its edge


def strings_of(graph: MatchingGraph, priors: np.ndarray) -> Iterator[PathGraph]:
    """Yield the strings of each logical bit in each component.

    The graph's answers must be those bits. Components stay apart since a source, such as a qubit,
    may have an edge in each.
    """
    components, seen = np.append(graph.components(), -1)[graph.ends[:, 0]], set()
    for bit in range(graph.flips.shape[1]):
        flips = graph.flips[:, [bit]].toarray().ravel().astype(np.int64)
        is_marked = _marked(graph, flips)
        for component in np.unique(components[is_marked]):
            own = is_marked & (components == component)
            if own.tobytes() not in seen and (strings := _strings(graph, 1 * own, priors)):
                seen.add(own.tobytes())
                yield strings


def _strings(graph: MatchingGraph, flips: np.ndarray, priors: np.ndarray) -> PathGraph | None:
    """Build the graph of strings with an odd number of marked edges, or ``None`` without any."""
    graph = _with_boundaries_as_nodes(graph, _marked(graph, flips))
    (first, second), nodes, is_marked = graph.ends.T, len(graph.nodes), _marked(graph, flips)
    inner, outer = second != BOUNDARY, (second == BOUNDARY) & (first != BOUNDARY)
    links, cut = np.flatnonzero(inner & ~is_marked), np.flatnonzero(inner & is_marked)
    adjacency = sparse.csr_array((np.ones(len(links)), graph.ends[links].T), (nodes, nodes))

    near, far = _sides_of_a_cut(adjacency, graph.ends[cut])
    entries, exits = np.flatnonzero(outer & is_marked), np.flatnonzero(outer & ~is_marked)
    starts, lasts = np.append(first[entries], near), np.append(first[exits], np.unique(far))
    entries, exits = np.append(entries, cut), np.append(exits, [_NO_EDGE] * len(np.unique(far)))
    components = csgraph.connected_components(adjacency, directed=False)[1]
    sources = starts[np.isin(components[starts], components[lasts])]
    layers = np.full(nodes, np.inf)
    if len(sources):
        layers = csgraph.dijkstra(adjacency, False, np.unique(sources), False, True, min_only=True)

    states, start = _number_states(layers)
    is_entered, is_left = layers[starts] < np.inf, layers[lasts] < np.inf
    arcs = np.hstack(
        [
            _arcs(start, _END, np.flatnonzero((first == BOUNDARY) & is_marked)),
            _arcs(start, states[_ARRIVED, starts[is_entered]], entries[is_entered]),
            _arcs(states[_ONWARD, lasts[is_left]], _END, exits[is_left]),
            *_inner_arcs(graph.ends, links[layers[first[links]] < np.inf], layers, states),
        ]
    )
    return PathGraph(arcs, *_faults_on(graph, arcs[2], priors)) if arcs.size else None


def _marked(graph: MatchingGraph, flips: np.ndarray) -> np.ndarray:
    """Mark the edges that flip the bit, once it is moved onto a boundary or a cut of a torus."""
    inner = graph.ends[:, 1] != BOUNDARY
    shifts = np.append(potentials(graph.ends[inner], flips[inner], graph.components()), 0)
    return flips != np.bitwise_xor(*shifts[graph.ends.T])


def _with_boundaries_as_nodes(graph: MatchingGraph, is_marked: np.ndarray) -> MatchingGraph:
    """Make a torus's boundary, which is a redundant detector that was left out, a node again."""
    (first, second), components, ends = graph.ends.T, graph.components(), graph.ends.copy()
    tori = np.unique(components[first[is_marked & (second != BOUNDARY)]])
    outer = np.flatnonzero((second == BOUNDARY) & (first != BOUNDARY))
    outer = outer[np.isin(components[first[outer]], tori)]
    ends[outer, 1] = len(graph.nodes) + np.searchsorted(tori, components[first[outer]])
    return graph._replace(nodes=np.arange(len(graph.nodes) + len(tori)), ends=ends)


def _sides_of_a_cut(adjacency: sparse.csr_array, ends: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Cut a torus open, and tell the two sides of the cut.

    Its strings enter over an edge of the cut, and end at the far side.
    """
    if not len(ends):
        return ends[:, 0], ends[:, 1]
    components = csgraph.connected_components(adjacency, directed=False)[1]
    samples = ends[np.unique(components[ends[:, 0]], return_index=True)[1]]
    near, far = (
        csgraph.dijkstra(adjacency, False, x, False, True, min_only=True) for x in samples.T
    )
    order = np.argsort(near[ends] - far[ends], axis=1)
    near, far = np.take_along_axis(ends, order, axis=1).T
    return near, far


def _number_states(layers: np.ndarray) -> tuple[np.ndarray, int]:
    """Number the states, as (4, nodes), so that every arc leads to a lower number.

    Also return the number of the start.
    """
    nodes = np.flatnonzero(layers < np.inf)
    kinds, owners = np.arange(4).repeat(len(nodes)), np.tile(nodes, 4)
    order = np.lexsort((np.where(kinds == _UP, -owners, owners), kinds, -layers[owners]))
    states = np.zeros((4, len(layers)), np.int64)
    states[kinds[order], owners[order]] = 1 + np.arange(len(order))
    return states, len(order) + 1


def _inner_arcs(
    ends: np.ndarray, links: np.ndarray, layers: np.ndarray, states: np.ndarray
) -> list[np.ndarray]:
    """List the arcs between the states of nodes.

    `_UP` and `_DOWN` must step within the layer. After that a path may again, or go onward.
    """
    low, high = np.sort(ends[links], axis=1).T
    is_level, is_rising = layers[low] == layers[high], layers[low] < layers[high]
    before, after = np.where(is_rising, [low, high], [high, low])[:, ~is_level]
    low, high, level = low[is_level], high[is_level], links[is_level]
    nodes = np.flatnonzero(layers < np.inf)
    return [
        _arcs(states[_ONWARD, before], states[_ARRIVED, after], links[~is_level]),
        *(_arcs(states[_UP, low], states[then, high], level) for then in (_UP, _ONWARD)),
        *(_arcs(states[_DOWN, high], states[then, low], level) for then in (_DOWN, _ONWARD)),
        *(
            _arcs(states[_ARRIVED, nodes], states[x, nodes], _NO_EDGE)
            for x in (_ONWARD, _UP, _DOWN)
        ),
    ]


def _arcs(*columns: np.ndarray | int) -> np.ndarray:
    return np.array(np.broadcast_arrays(*columns), np.int64)


def _faults_on(
    graph: MatchingGraph, edges: np.ndarray, priors: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the last fields of `PathGraph`. A source goes to one edge: of its likeliest split."""
    outcomes, splits = priors.shape[1], owners_of(graph.split_bounds)
    is_real = graph.ends[graph.split_edges, 0] != BOUNDARY
    are_shared = np.bincount(splits, is_real, len(graph.split_chances)) > 1
    sources, changes = np.divmod(graph.split_faults[splits], outcomes)
    is_possible = priors[sources, changes ^ priors.argmax(axis=1)[sources]] > 0
    places = np.flatnonzero(np.isin(graph.split_edges, edges) & is_possible)
    places = places[np.argsort(graph.split_chances[splits[places]], kind="stable")]
    homes = np.full(len(priors), -1)
    homes[sources[places]] = graph.split_edges[places]
    places = places[homes[sources[places]] == graph.split_edges[places]]
    places = places[np.unique(graph.split_faults[splits[places]], return_index=True)[1]]
    places = places[np.argsort(graph.split_edges[places], kind="stable")]
    return graph.split_faults[splits[places]], graph.split_edges[places], are_shared[splits[places]]
