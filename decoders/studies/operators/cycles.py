"""The shortest logical cycles of a graph, and their exact number.

The boundary is one more node. A shortest logical cycle through a node consists of two shortest
paths from it that flip different logical bits. So a breadth-first search from that node finds them
all, and counts them by counting paths. The node is then removed, so no cycle is counted twice.
"""

import itertools
import math
from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from decoders.studies.operators.sectors import Operator, Sector

State = tuple[int, int]  # a node, and the logical bits of a path to it
Links = dict[int, list[tuple[int, int, int]]]  # per node: a neighbour, the part, its logical bits

_BOUNDARY = -1


class Cycles(NamedTuple):
    weight: float  # infinite if there is no cycle
    total: int
    listed: list[Operator]


def shortest_cycles(sector: Sector, most: int) -> Cycles:
    """Count the shortest logical cycles among the parts that are edges, and list so many."""
    edges = np.flatnonzero(np.diff(sector.checks.indptr) <= 2).tolist()
    loops: list[Operator] = [(part,) for part in edges if not sector.checks_of[part]]
    if loops:
        return Cycles(1, len(loops), loops[:most])
    links: Links = defaultdict(list)
    for part in edges:
        first, second = [*sector.checks_of[part], _BOUNDARY][:2]
        links[first].append((second, part, sector.classes[part]))
        links[second].append((first, part, sector.classes[part]))
    best = Cycles(math.inf, 0, [])
    for root in _roots(links):
        found = _Search(links, root).cycles(best.weight, most)
        if found.weight < best.weight:
            best = found
        elif found.weight == best.weight:
            best = Cycles(
                best.weight, best.total + found.total, (best.listed + found.listed)[:most]
            )
        del links[root]
    return best


def _roots(links: Links) -> list[int]:
    """List nodes of which every logical cycle has one: the boundary, and any along a cut."""
    roots, flips = {_BOUNDARY} & links.keys(), {}
    for start in links.keys() - {_BOUNDARY}:
        if start in flips:
            continue
        flips[start], queue = 0, [start]
        for node in queue:
            for other, _, bits in links[node]:
                if other != _BOUNDARY and other not in flips:
                    flips[other] = flips[node] ^ bits
                    queue.append(other)
                elif other not in roots and flips[other] != flips[node] ^ bits:
                    roots.add(node)
    return sorted(roots)


class _Search:
    """This holds all shortest paths from a root, to each node and with each logical effect."""

    def __init__(self, links: Links, root: int) -> None:
        self._links, self._layer = links, {root: [0]}
        self._counts: dict[State, int] = {(root, 0): 1}
        self._steps: dict[State, list[tuple[State, int]]] = defaultdict(list)

    def cycles(self, longest: float, most: int) -> Cycles:
        """Return the shortest logical cycles through the root, unless they are too long."""
        seen = set(self._layer)
        for weight in itertools.count(1):
            if weight > longest or not self._layer:
                break
            if weight % 2 == 0:
                self._advance(seen)
            if joins := list(self._across_edges() if weight % 2 else self._at_nodes()):
                total = sum(self._counts[one] * self._counts[other] for one, other, _ in joins)
                return Cycles(weight, total, list(itertools.islice(self._listed(joins), most)))
        return Cycles(math.inf, 0, [])

    def _advance(self, seen: set[int]) -> None:
        layer: dict[int, list[int]] = defaultdict(list)
        for node, (flipped,) in self._layer.items():
            for other, part, bits in self._links[node]:
                if other in self._links and other not in seen:
                    state = other, flipped ^ bits
                    if state not in self._counts:
                        layer[other].append(state[1])
                    self._counts[state] = self._counts.get(state, 0) + self._counts[node, flipped]
                    self._steps[state].append(((node, flipped), part))
        seen.update(layer)
        self._layer = layer

    def _at_nodes(self) -> Iterator[tuple[State, State, Operator]]:
        for node, effects in self._layer.items():
            for one, other in itertools.combinations(effects, 2):
                yield (node, one), (node, other), ()

    def _across_edges(self) -> Iterator[tuple[State, State, Operator]]:
        for node, (flipped,) in self._layer.items():
            for other, part, bits in self._links[node]:
                if node < other and other in self._layer and self._layer[other] != [flipped ^ bits]:
                    yield (node, flipped), (other, self._layer[other][0]), (part,)

    def _listed(self, joins: list[tuple[State, State, Operator]]) -> Iterator[Operator]:
        for one, other, edge in joins:
            for first in self._paths(one):
                for second in self._paths(other):
                    yield tuple(sorted(first + edge + second))

    def _paths(self, end: State) -> Iterator[Operator]:
        pending: list[tuple[State, Operator]] = [(end, ())]
        while pending:
            state, parts = pending.pop()
            if state in self._steps:
                pending += [(before, (*parts, part)) for before, part in self._steps[state]]
            else:
                yield parts
