"""Blocks that look alike, which are contracted with their incoming messages as one stack."""

import copy
import math
from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from tncontract.methods.bp.vectors import Layout, VectorMessages
from tncontract.methods.pairwise.tree import Stack, Tree
from tncontract.methods.planning.order import listed_order, quick_order
from tncontract.support.options import RequireMemory


class Kind(NamedTuple):
    """These blocks have the same tensors and ports, once their legs are sorted."""

    blocks: list[int]
    legs: list[list[list[int]]]  # of each block's tensors, in the labels that all share
    ports: tuple[tuple[int, ...], ...]  # the labels towards each neighbour, without those of size 1
    shapes: tuple[tuple[int, ...], ...]  # of each port

    def only(self, members: Sequence[int]) -> "Kind":
        blocks, legs = ([whole[i] for i in members] for whole in (self.blocks, self.legs))
        return Kind(blocks, legs, self.ports, self.shapes)  # type: ignore[arg-type]


def find_kinds(layout: Layout) -> list[Kind]:
    """Sort the blocks into kinds.

    Each tensor's new legs are numbered in the order of their ports. So a single ket meets its
    messages in the order of its legs, and no product has to be transposed.
    """
    graph, indices, members = layout.graph, layout.structure.indices, defaultdict(list)
    for block, others in enumerate(graph.neighbours):
        ports = [[x for x in graph.labels(block, other) if graph.sizes[x] > 1] for other in others]
        ranks = {x: rank for rank, x in enumerate(x for port in ports for x in port)}
        local: dict[int, int] = {}
        for site in graph.blocks[block]:
            for x in sorted(indices[site], key=lambda x: ranks.get(x, math.inf)):
                local.setdefault(x, len(local))
        legs = [[local[x] for x in indices[site]] for site in graph.blocks[block]]
        key = (
            tuple(tuple(local[x] for x in port) for port in ports),
            tuple(tuple(graph.sizes[x] for x in port) for port in ports),
            tuple(tuple(sorted(own)) for own in legs),
            tuple(graph.sizes[x] for x in local),
        )
        members[key].append((block, legs))
    return [
        Kind([block for block, _ in own], [legs for _, legs in own], *key[:2])
        for key, own in members.items()
    ]


class Stacked:
    """This holds the tensors of one kind's blocks in some networks, network by network.

    Attributes:
        incoming, outgoing: For each port, the (blocks, entries) places of its messages in a row.
    """

    def __init__(self, messages: VectorMessages, kind: Kind, networks: slice = slice(None)) -> None:
        layout, graph = messages.layout, messages.graph
        self.kind, self._rows, self._tensors = kind, messages.rows[networks], []
        for sites, legs in zip(zip(*(graph.blocks[x] for x in kind.blocks)), zip(*kind.legs)):
            own = [Stack.of(messages.tensor(site)[networks], x) for site, x in zip(sites, legs)]
            array = np.stack([stack.array for stack in own], axis=1)
            array = np.ascontiguousarray(array.reshape(-1, *array.shape[2:]))
            self._tensors.append(Stack(array, own[0].labels))
        self._is_one_site = len(self._tensors) == messages.layers
        self.incoming, self.outgoing = [], []
        for port, shape in enumerate(kind.shapes):
            starts = np.array([[layout.offset(graph.neighbours[x][port], x)] for x in kind.blocks])
            self.incoming.append(starts + np.arange(math.prod(shape)))
            self.outgoing.append((self.incoming[-1] + layout.half) % (2 * layout.half))

    def on(self, rows: np.ndarray) -> "Stacked":
        """Return the same tensors among other messages."""
        twin = copy.copy(self)
        twin._rows = rows
        return twin

    def tree(self, require_memory: RequireMemory) -> Tree:
        """Return the blocks with their present messages. That of port i is the leaf i + 1."""
        first, *others = self._tensors
        leaves = [first, *self._messages(), *others]
        return Tree(leaves, require_memory, listed_order if self._is_one_site else quick_order)

    def opened(self, ports: Sequence[int], require_memory: RequireMemory) -> Stack:
        """Return the blocks with the messages of all ports but these, whose legs stay open."""
        leaves = [x for port, x in enumerate(self._messages()) if port not in ports] + self._tensors
        labels = tuple(x for port in ports for x in self.kind.ports[port])
        shape = len(leaves[0].array), *(x for port in ports for x in self.kind.shapes[port])
        rest = Stack(np.broadcast_to(np.ones((), self._rows.dtype), shape), labels)
        return Tree([*leaves, rest], require_memory).without([len(leaves)])

    def _messages(self) -> list[Stack]:
        return [
            Stack(self._rows[:, places].reshape(len(self._rows) * len(places), *shape), labels)
            for places, shape, labels in zip(self.incoming, self.kind.shapes, self.kind.ports)
        ]
