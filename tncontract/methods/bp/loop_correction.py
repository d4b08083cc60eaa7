"""The loop cluster expansion, which corrects Lemma 1 on any graph (arXiv:2510.05647).

Contracting a cluster as one, with the messages that enter it, and dividing by what Lemma 1 gives
for it, tells the factor of all its loops. Its *weight* is the log of that factor, less the weights
of the smaller clusters within it. The sum of all weights is the exact correction to ln Z.
"""

import itertools
import math
from collections import defaultdict

import numpy as np
from scipy import sparse

from tncontract.methods.bp.alike import Stacked, find_kinds
from tncontract.methods.bp.clusters import find_clusters, parts_of
from tncontract.methods.bp.vectors import Layout, VectorMessages
from tncontract.methods.pairwise.tree import Stack, Tree
from tncontract.support.options import RequireMemory
from tncontract.support.threads import slices

_STACK_ENTRIES = 2**15  # so that the products of a stack stay in the cache
_PIECE_ENTRIES = 2**18  # of the networks of a batch that are taken together
Piece = tuple[int, tuple[int, ...]]  # a block, and the ports that lead into a cluster


class LoopPlan:
    """This plans the clusters of up to some size. Those of one shape are contracted as a stack.

    Attributes:
        sizes: Of each cluster.
        largest: The most entries of a *piece*: a block that has absorbed all messages from outside.
    """

    def __init__(self, layout: Layout, size: int, steps: int) -> None:
        graph = layout.graph
        clusters = find_clusters(graph, size, steps)
        self.size, self.sizes = size, np.array([sum(graph.costs[x] for x in c) for c in clusters])
        edge_numbers = {edge: number for number, edge in enumerate(graph.edges)}
        widths = list(map(math.prod, layout.shapes))
        edges_at = [
            [edge_numbers[min(u, v), max(u, v)] for v in others]
            for u, others in enumerate(graph.neighbours)
        ]
        self._shapes, self._entries, inner_edges = defaultdict(list), dict[Piece, int](), []
        for number, cluster in enumerate(clusters):
            local, pieces, labels = dict[int, int](), [], []
            for block in sorted(cluster):
                ports = tuple(i for i, x in enumerate(graph.neighbours[block]) if x in cluster)
                edges = [edges_at[block][port] for port in ports]
                labels.append(tuple(local.setdefault(edge, len(local)) for edge in edges))
                pieces.append((block, ports))
                self._entries[block, ports] = math.prod(widths[edge] for edge in edges)
            self._shapes[tuple(labels), tuple(widths[x] for x in local)].append((number, pieces))
            inner_edges.append(list(local))
        self.largest = max(self._entries.values(), default=0)
        self._inner_edges = _incidence(inner_edges, len(widths))
        self._parts = _incidence(parts_of(clusters), len(clusters))
        self._depth = len(set(map(len, clusters)))

    def weights(self, messages: VectorMessages, require_memory: RequireMemory) -> np.ndarray:
        """Return the (networks, clusters) complex weights. They are not finite where undefined."""
        if not len(self.sizes):
            return np.zeros((messages.count, 0), complex)
        entries, layout = sum(self._entries.values()), messages.layout
        require_memory(entries * messages.rows.itemsize)
        logs = np.empty((messages.count, len(self.sizes)), complex)
        products = np.multiply(*np.split(messages.rows, 2, axis=1), dtype=complex)
        with np.errstate(all="ignore"):
            for networks in slices(messages.count, max(_PIECE_ENTRIES // entries, 1)):
                pieces = self._pieces(messages, networks, require_memory)
                self._contract(pieces, logs[networks], require_memory)
            overlaps = np.add.reduceat(products, layout.edge_starts, axis=1)
            logs += (self._inner_edges @ np.log(overlaps).T).T
            logs.imag = np.angle(np.exp(1j * logs.imag))
            weights = logs
            for _ in range(self._depth - 1):  # each turn makes one more size right
                weights = logs - (self._parts @ weights.T).T
        return weights

    def _pieces(
        self, messages: VectorMessages, networks: slice, require_memory: RequireMemory
    ) -> dict[Piece, np.ndarray]:
        """Return each piece as (networks, entries), over its block's trace."""
        wanted, found = defaultdict(list), dict[Piece, np.ndarray]()
        for block, ports in self._entries:
            wanted[block].append(ports)
        for kind in messages.layout.plan(find_kinds):
            members = [i for i, block in enumerate(kind.blocks) if block in wanted]
            for some in slices(len(members), max(_STACK_ENTRIES // self.largest, 1)):
                own = kind.only(members[some])
                stacked = Stacked(messages, own, networks)
                trace = stacked.tree(require_memory).total()
                for ports in {ports for block in own.blocks for ports in wanted[block]}:
                    piece = stacked.opened(ports, require_memory)
                    scale = np.exp(piece.log_scale - trace.log_scale) / trace.array
                    rows = piece.flat(x for port in ports for x in own.ports[port]) * scale[:, None]
                    rows = rows.reshape(-1, len(own.blocks), rows.shape[1])
                    found |= {(block, ports): rows[:, i] for i, block in enumerate(own.blocks)}
        return found

    def _contract(
        self, pieces: dict[Piece, np.ndarray], logs: np.ndarray, require_memory: RequireMemory
    ) -> None:
        for (labels, widths), members in self._shapes.items():
            entries = len(logs) * max(map(self._entries.__getitem__, members[0][1]))
            for some in slices(len(members), max(_STACK_ENTRIES // entries, 1)):
                numbers, own = zip(*members[some])
                leaves = []
                for legs, same_place in zip(labels, zip(*own)):
                    array = np.array([pieces[piece] for piece in same_place])
                    leaves.append(Stack(array.reshape(-1, *(widths[x] for x in legs)), legs))
                total = Tree(leaves, require_memory).total()
                found = np.log(total.array.astype(complex)) + total.log_scale
                logs[:, numbers] = found.reshape(len(numbers), -1).T


def _incidence(rows: list[list[int]], columns: int) -> sparse.csr_array:
    entries = np.array(list(itertools.chain(*rows)), int)
    starts = np.cumsum([0, *map(len, rows)])
    return sparse.csr_array((np.ones(len(entries)), entries, starts), (len(rows), columns))
