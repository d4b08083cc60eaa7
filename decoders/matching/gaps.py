"""Plain matching in each class, which gives its complementary gap."""

from typing import NamedTuple

import numpy as np

from codes.algebra import gf2
from codes.graphs.edges import BOUNDARY, MatchingGraph
from codes.graphs.forcing import BoundaryNodes, forced_graph, span_of
from decoders.matching.matcher import Matcher, plain_matcher


class _Component(NamedTuple):
    """A component is a connected part of the graph.

    Its bits are those of its boundary nodes, then its defects.
    """

    detectors: np.ndarray  # per bit; the boundary nodes have stand-ins
    mask: np.ndarray  # packed, of the bits that are defects
    settings: np.ndarray  # (classes, bytes) packed, with the reference syndrome added
    classes: np.ndarray  # what each setting adds to the class
    matcher: Matcher


class PlainGaps:
    """This finds plain matching's classes, and their gaps up to ``max_gap`` nats."""

    def __init__(self, graph: MatchingGraph, boundary: BoundaryNodes, max_gap: float) -> None:
        forced = forced_graph(graph, boundary, max_gap)
        self._max_gap = max_gap
        self._components = [_component(forced, boundary, c) for c in np.unique(boundary.components)]
        self._shifts = [
            (shift, graph.nodes[boundary.shifts == shift])
            for shift in np.unique(boundary.shifts[boundary.shifts != 0])
        ]
        self._quiet_class = boundary.offsets(graph.defects(0 * graph.reference_syndrome[None]))[0]

    def find(self, syndromes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        classes = np.full(len(syndromes), self._quiet_class)
        gaps = np.full(len(syndromes), self._max_gap)
        for shift, detectors in self._shifts:
            classes ^= shift * np.bitwise_xor.reduce(syndromes.take(detectors, axis=1), axis=1)
        if not syndromes.shape[1]:
            syndromes = np.zeros((len(syndromes), 1), np.uint8)  # for the stand-ins
        for part in self._components:
            bits = np.packbits(syndromes.take(part.detectors, axis=1), axis=1, bitorder="little")
            distinct, places = _distinct_rows(bits & part.mask)
            forced = (part.settings[:, None] ^ distinct).reshape(-1, bits.shape[1])
            weights = part.matcher.weights(forced).reshape(len(part.settings), -1)
            classes ^= part.classes[weights.argmin(axis=0)][places]
            weights.sort(axis=0)
            gaps = np.minimum(gaps, (weights[1] - weights[0])[places])
        return classes, gaps


def _component(forced: MatchingGraph, boundary: BoundaryNodes, component: int) -> _Component:
    nodes = np.flatnonzero(boundary.node_components == component)
    forcing = np.flatnonzero(boundary.components == component)
    kept = np.append(len(boundary.node_components) + forcing, nodes)
    places = np.full(len(forced.nodes) + 1, BOUNDARY)
    places[kept] = np.arange(len(kept))
    graph = forced._replace(nodes=forced.nodes[kept], ends=places[forced.ends])

    is_defect = np.arange(len(kept)) >= len(forcing)
    settings = np.tile(forced.reference_syndrome[graph.nodes], (2 ** len(forcing), 1))
    settings[:, ~is_defect] = gf2.to_bits(np.arange(len(settings)), len(forcing))
    return _Component(
        detectors=np.where(is_defect, graph.nodes, 0),
        mask=np.packbits(is_defect, bitorder="little"),
        settings=np.packbits(settings, axis=1, bitorder="little"),
        classes=span_of(boundary.labels[forcing]),
        matcher=plain_matcher(graph),
    )


def _distinct_rows(rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """List each row once, with its place in that list. At low noise most shots repeat another."""
    numbers: dict[bytes, int] = {}
    keys = rows.view(f"V{rows.shape[1]}")[:, 0].tolist()
    places = np.array([numbers.setdefault(key, len(numbers)) for key in keys], np.int64)
    return np.frombuffer(b"".join(numbers), np.uint8).reshape(-1, rows.shape[1]), places
