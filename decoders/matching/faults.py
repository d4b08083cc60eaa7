"""From the edges that matching picks to the faults behind them."""

import numpy as np

from codes.graphs.edges import BOUNDARY, MatchingGraph
from decoders.matching.matcher import MatchedEdges
from tncontract.networks.explanations import Explanations
from tncontract.ragged import bounds_of, owners_of

_LEAST_CHANCE = 1e-100


class FaultFinder:
    """Two edges become one fault where that is likelier than a fault for each."""

    def __init__(self, graph: MatchingGraph) -> None:
        from tncontract.kernels.pairing import Pairing

        is_real = graph.ends[:, 0] != BOUNDARY
        ways = graph.ways()
        kept = is_real[ways.indices]
        sizes = np.bincount(owners_of(ways.indptr)[kept], minlength=ways.shape[0])
        way_bounds, way_edges = bounds_of(sizes), ways.indices[kept].astype(np.int64)
        way_costs = -np.log(np.maximum(graph.way_chances, _LEAST_CHANCE))
        edge_ways, edge_costs = _ways_of_edges(way_bounds, way_edges, way_costs, len(graph.ends))
        edges = np.flatnonzero(is_real)
        pairs = np.flatnonzero(sizes > 1)
        leaders = way_edges[way_bounds[pairs]]
        self._frame = graph.frame_moves.astype(np.int64)
        self._pairing = Pairing(
            node_bounds=bounds_of(np.bincount(graph.ends[edges, 0], minlength=len(graph.nodes))),
            node_edges=edges[np.lexsort((-graph.marginals[edges], graph.ends[edges, 0]))],
            second_ends=np.ascontiguousarray(graph.ends[:, 1]),
            edge_ways=edge_ways,
            edge_costs=edge_costs,
            pair_bounds=bounds_of(np.bincount(leaders, minlength=len(graph.ends))),
            pair_ways=pairs[np.argsort(leaders, kind="stable")],
            way_bounds=way_bounds,
            way_edges=way_edges,
            way_costs=way_costs,
            way_moves=graph.way_moves.astype(np.int64),
        )

    def explain(self, matched: MatchedEdges) -> Explanations:
        """An explanation is missing if it needs an edge that no faults add up to."""
        from tncontract.kernels.pairing import edges_to_moves

        counts, moves = edges_to_moves(self._pairing, matched.ends, matched.bounds, self._frame)
        return Explanations(counts[:, None], moves)


def _ways_of_edges(
    bounds: np.ndarray, edges: np.ndarray, costs: np.ndarray, count: int
) -> tuple[np.ndarray, np.ndarray]:
    """For each edge the cheapest way whose other edges already have theirs, and the cost of all."""
    ways, found, totals = owners_of(bounds), np.full(count, -1), np.zeros(count)
    while (is_open := found[edges] < 0).any():
        places = np.flatnonzero(is_open & (np.bincount(ways, is_open)[ways] == 1))
        if not len(places):
            break
        own_costs = (costs + np.bincount(ways, totals[edges], len(costs)))[ways[places]]
        order = np.argsort(own_costs, kind="stable")
        new, firsts = np.unique(edges[places[order]], return_index=True)
        found[new], totals[new] = ways[places[order[firsts]]], own_costs[order[firsts]]
    return found, np.where(found < 0, -np.log(_LEAST_CHANCE), totals)
