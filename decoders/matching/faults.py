"""From the edges that matching picks to the faults behind them."""

import numpy as np
from scipy import sparse

from codes.algebra import gf2
from codes.graphs.edges import BOUNDARY, MatchingGraph, keys_of
from decoders.explanations.pairing import Pairing
from decoders.matching.matcher import MatchedEdges
from tncontract.networks.parity.explanations import Explanations

_LEAST_CHANCE = 1e-100


class FaultFinder:
    """This finds the faults behind matched edges.

    Two edges become one fault where that is likelier than a fault for each.
    """

    def __init__(self, graph: MatchingGraph) -> None:
        is_real = sparse.diags_array(graph.ends[:, 0] != BOUNDARY, dtype=np.uint8)
        costs = -np.log(np.maximum(graph.split_chances, _LEAST_CHANCE))
        self._pairing = Pairing(gf2.reduced(graph.splits() @ is_real), costs, graph.split_faults)
        edges = graph.taken_edges()
        self._edges = edges[np.argsort(keys_of(graph.ends[edges]))]
        self._keys = keys_of(graph.ends[self._edges])
        self._reference = graph.reference_faults.astype(np.int64)

    def explain(self, matched: MatchedEdges) -> Explanations:
        """Find the faults behind each shot's edges.

        An explanation is missing if it needs an edge that no faults add up to.
        """
        edges = self._edges[np.searchsorted(self._keys, keys_of(matched.ends))]
        counts = np.diff(matched.bounds)[:, None]
        reference = (
            np.full_like(counts, len(self._reference)),
            np.tile(self._reference, len(counts)),
        )
        return self._pairing.explain(counts, edges).plus(Explanations(*reference))
