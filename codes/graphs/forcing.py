"""Making matching answer in a class of our choice.

Multiplying a logical operator by detectors moves it. Where that leaves it flipped by boundary
edges only, their stretch of the boundary can become a detector: a *boundary node*. Setting the
boundary nodes then forces the class.
"""

import itertools
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from codes.algebra import gf2
from codes.graphs.edges import BOUNDARY, MatchingGraph

_MOST_BITS, _MOST_BOUNDARY_NODES = 62, 12


class BoundaryNodes(NamedTuple):
    """Boundary nodes stand for a graph's boundaries, and their bits force a class.

    Classes are integers here. The boundary nodes follow the graph's own.
    """

    ends: np.ndarray  # (edges, 2) with the boundary nodes in them
    labels: np.ndarray  # per boundary node, what it adds to the class
    components: np.ndarray  # per boundary node, the component whose boundary it is part of
    node_components: np.ndarray  # numbered alike
    shifts: np.ndarray  # per node, what a defect there adds to the class
    reference_class: int

    @property
    def settings_per_component(self) -> int:
        """Return the most ways to set the boundary nodes of one component."""
        return 2 ** int(np.bincount(self.components, minlength=1).max())

    def offsets(self, defects: np.ndarray) -> np.ndarray:
        """Return the class of each shot if no boundary node is set."""
        classes = np.full(len(defects), self.reference_class)
        for shift in np.unique(self.shifts[self.shifts != 0]):
            parities = np.bitwise_xor.reduce(defects & (self.shifts == shift), axis=1)
            classes ^= parities * shift
        return classes

    def settings(self, defects: np.ndarray, classes: np.ndarray) -> np.ndarray:
        """Return the bits that force these classes, as (shots, boundary nodes)."""
        spanned = span_of(self.labels)
        order = np.argsort(spanned)
        places = np.searchsorted(spanned[order], classes ^ self.offsets(defects))
        return gf2.to_bits(order[places % len(order)], len(self.labels))

    def strings(self) -> list[tuple[int, ...]]:
        """List the boundary nodes that one string can toggle: any one, or two of a component."""
        count = len(self.labels)
        pairs = itertools.combinations(range(count), 2)
        joined = [(a, b) for a, b in pairs if self.components[a] == self.components[b]]
        return [*((node,) for node in range(count)), *joined]

    def string_labels(self) -> list[int]:
        """Return what each of those strings adds to the class."""
        return [int(np.bitwise_xor.reduce(self.labels[list(nodes)])) for nodes in self.strings()]


def span_of(labels: np.ndarray) -> np.ndarray:
    """List all sums of the labels: entry j has those that the bits of j select."""
    return np.bitwise_xor.reduce(gf2.to_bits(np.arange(2 ** len(labels)), len(labels)) * labels, 1)


def find_boundary_nodes(graph: MatchingGraph, readout: sparse.csr_array) -> BoundaryNodes | None:
    """Find the boundary nodes, or ``None`` if a logical runs through the bulk, as on a torus."""
    if readout.shape[0] > _MOST_BITS:
        return None
    values = 1 << np.arange(readout.shape[0])
    labels = gf2.reduced(graph.flips @ readout.T) @ values
    first, second = graph.ends.T
    inner, outer = second != BOUNDARY, (second == BOUNDARY) & (first != BOUNDARY)
    components = graph.components()
    shifts = potentials(graph.ends[inner], labels[inner], components)
    if (labels[inner] ^ shifts[first[inner]] ^ shifts[second[inner]]).any():
        return None

    # In each component the boundary with the smallest label stays one, and gets the label 0.
    owners = components[first[outer]]
    least = np.full(len(components), np.iinfo(np.int64).max)
    np.minimum.at(least, owners, labels[outer] ^ shifts[first[outer]])
    shifts ^= np.where(least == np.iinfo(np.int64).max, 0, least)[components]
    labels[outer] ^= shifts[first[outer]]
    marked = np.flatnonzero(~inner & (labels != 0))
    boundary_nodes, numbers = np.unique(labels[marked], return_inverse=True)
    if len(boundary_nodes) > _MOST_BOUNDARY_NODES or gf2.Span(boundary_nodes.tolist()).relations:
        return None
    ends, nodes = graph.ends.copy(), len(graph.nodes)
    ends[marked, outer[marked].astype(int)] = nodes + numbers
    joined = graph._replace(nodes=np.arange(nodes + len(boundary_nodes)), ends=ends).components()
    reference_class = int(gf2.multiply(readout, graph.reference_answer) @ values)
    return BoundaryNodes(
        ends, boundary_nodes, joined[nodes:], joined[:nodes], shifts, reference_class
    )


def potentials(ends: np.ndarray, labels: np.ndarray, components: np.ndarray) -> np.ndarray:
    """Return, for each node, the sum of the labels on its path to the root of a spanning forest."""
    root = len(components)
    roots = np.unique(components, return_index=True)[1]
    links = np.vstack([ends, np.column_stack([roots, np.full(len(roots), root)])])
    adjacency = sparse.csr_array((np.ones(len(links), bool), links.T), (root + 1,) * 2)
    parents = csgraph.breadth_first_order(adjacency, root, directed=False)[1]
    parents[root] = root
    sums = np.zeros(root + 1, np.int64)
    for child, parent in (ends.T, ends.T[::-1]):
        in_tree = parents[child] == parent
        sums[child[in_tree]] = labels[in_tree]
    while (parents != root).any():  # each round doubles the length of the paths that are summed
        sums, parents = sums ^ sums[parents], parents[parents]
    return sums[:root]


def forced_graph(
    graph: MatchingGraph, boundary_nodes: BoundaryNodes, max_gap: float
) -> MatchingGraph:
    """Return the graph with its boundary nodes, whose bits follow those of a syndrome.

    Each string has a short cut that costs ``max_gap`` nats and flips nothing. A matching takes it
    if the forced class is further than that behind, which saves it a long search.
    """
    nodes, count = len(graph.nodes), len(boundary_nodes.labels)
    strings = boundary_nodes.strings() if max_gap < np.inf else []
    cuts = [[nodes + s for s in string] for string in strings]
    ends = np.array([[*cut, BOUNDARY][:2] for cut in cuts], np.int64).reshape(-1, 2)
    chances, numbers = np.full(len(cuts), 1 / (1 + np.exp(max_gap))), np.arange(len(cuts))
    no_flips = sparse.csr_array((len(cuts), graph.flips.shape[1]), dtype=np.uint8)
    return graph._replace(
        nodes=np.append(graph.nodes, len(graph.reference_syndrome) + np.arange(count)),
        ends=np.vstack([boundary_nodes.ends, ends]),
        flips=sparse.vstack([graph.flips, no_flips], format="csr"),
        classes=np.pad(graph.classes, (0, len(cuts))),
        marginals=np.append(graph.marginals, chances),
        split_bounds=np.append(graph.split_bounds, graph.split_bounds[-1] + 1 + numbers),
        split_edges=np.append(graph.split_edges, len(graph.ends) + numbers),
        split_chances=np.append(graph.split_chances, chances),
        split_faults=np.append(graph.split_faults, 0 * numbers),
        reference_syndrome=np.pad(graph.reference_syndrome, (0, count)),
    )
