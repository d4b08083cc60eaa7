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
        splits = graph.splits()
        kept = is_real[splits.indices]
        sizes = np.bincount(owners_of(splits.indptr)[kept], minlength=splits.shape[0])
        split_bounds, split_edges = bounds_of(sizes), splits.indices[kept].astype(np.int64)
        split_costs = -np.log(np.maximum(graph.split_chances, _LEAST_CHANCE))
        edge_splits, edge_costs = _splits_of_edges(
            split_bounds, split_edges, split_costs, len(graph.ends)
        )
        edges = np.flatnonzero(is_real)
        pairs = np.flatnonzero(sizes > 1)
        leaders = split_edges[split_bounds[pairs]]
        self._reference = graph.reference_faults.astype(np.int64)
        self._pairing = Pairing(
            node_bounds=bounds_of(np.bincount(graph.ends[edges, 0], minlength=len(graph.nodes))),
            node_edges=edges[np.lexsort((-graph.marginals[edges], graph.ends[edges, 0]))],
            second_ends=np.ascontiguousarray(graph.ends[:, 1]),
            edge_splits=edge_splits,
            edge_costs=edge_costs,
            pair_bounds=bounds_of(np.bincount(leaders, minlength=len(graph.ends))),
            pair_splits=pairs[np.argsort(leaders, kind="stable")],
            split_bounds=split_bounds,
            split_edges=split_edges,
            split_costs=split_costs,
            split_faults=graph.split_faults.astype(np.int64),
        )

    def explain(self, matched: MatchedEdges) -> Explanations:
        """An explanation is missing if it needs an edge that no faults add up to."""
        from tncontract.kernels.pairing import edges_to_faults

        counts, faults = edges_to_faults(
            self._pairing, matched.ends, matched.bounds, self._reference
        )
        return Explanations(counts[:, None], faults)


def _splits_of_edges(
    bounds: np.ndarray, edges: np.ndarray, costs: np.ndarray, count: int
) -> tuple[np.ndarray, np.ndarray]:
    """Per edge, the cheapest split whose other edges already have theirs, and the cost of all."""
    splits, found, totals = owners_of(bounds), np.full(count, -1), np.zeros(count)
    while (is_open := found[edges] < 0).any():
        places = np.flatnonzero(is_open & (np.bincount(splits, is_open)[splits] == 1))
        if not len(places):
            break
        own_costs = (costs + np.bincount(splits, totals[edges], len(costs)))[splits[places]]
        order = np.argsort(own_costs, kind="stable")
        new, firsts = np.unique(edges[places[order]], return_index=True)
        found[new], totals[new] = splits[places[order[firsts]]], own_costs[order[firsts]]
    return found, np.where(found < 0, -np.log(_LEAST_CHANCE), totals)
