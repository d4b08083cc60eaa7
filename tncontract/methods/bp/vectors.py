"""Messages that are plain vectors, as those of one layer and of two are."""

import functools
import math
from abc import abstractmethod
from typing import Any, ClassVar, Self

import numpy as np

from tncontract.methods.bp.convergence import Messages, checked_message
from tncontract.methods.bp.graph import BlockGraph
from tncontract.networks.structure import Planned, Structure


class Layout(Planned):
    """A network's messages are one row: all those from u to v > u, then all the replies."""

    def __init__(self, structure: Structure, block_size: int) -> None:
        super().__init__()
        self.structure = structure
        self.graph = graph = BlockGraph(structure, block_size)
        self.shapes = [tuple(graph.sizes[x] for x in labels) for labels in graph.edges.values()]
        self.half = 0
        self._starts = {}
        for edge, shape in zip(graph.edges, self.shapes):
            self._starts[edge] = self.half
            self.half += math.prod(shape)

    def offset(self, sender: int, receiver: int) -> int:
        if sender < receiver:
            return self._starts[sender, receiver]
        return self._starts[receiver, sender] + self.half

    def shape(self, u: int, v: int) -> list[int]:
        return [self.graph.sizes[x] for x in self.graph.labels(u, v)]

    def place(self, sender: int, receiver: int) -> slice:
        start = self.offset(sender, receiver)
        return slice(start, start + math.prod(self.shape(sender, receiver)))

    @functools.cached_property
    def edge_starts(self) -> np.ndarray:
        return np.array(list(self._starts.values()), dtype=np.intp)

    def sums(self, rows: np.ndarray) -> np.ndarray:
        """Sum the entries of each message."""
        return np.add.reduceat(rows, np.r_[self.edge_starts, self.edge_starts + self.half], axis=1)

    def spread(self, values: np.ndarray) -> np.ndarray:
        """Repeat a value of each message for all its entries."""
        sizes = np.diff(self.edge_starts, append=self.half)
        return np.repeat(values, np.tile(sizes, 2), axis=-1)

    def replies(self, rows: np.ndarray) -> np.ndarray:
        """Put the opposite message in the place of each."""
        return np.roll(rows, self.half, axis=1)


class VectorMessages(Messages):
    """These messages lie in ``rows``, one for each network, as their ``layout`` says."""

    layers: ClassVar[int] = 1  # tensors to a site
    layout: Layout
    rows: np.ndarray

    @abstractmethod
    def tensor(self, site: int) -> np.ndarray:
        """Return a site's tensor in each network, with no entry much above 1."""

    @abstractmethod
    def probe(self, networks: np.ndarray) -> Self:
        """Copy some networks' messages, in double precision. The rows may be set to anything."""

    @property
    @abstractmethod
    def cheap_copies(self) -> int:
        """Tell how many copies of a network are updated side by side at little extra cost."""

    def shape(self, sender: int, receiver: int) -> tuple[int, ...]:
        """Return the shape in which users see a message."""
        return (math.prod(self.layout.shape(sender, receiver)),)

    def get(self, network: int, sender: int, receiver: int) -> np.ndarray:
        entries = self.rows[network, self.layout.place(sender, receiver)]
        return entries.reshape(self.shape(sender, receiver)).copy()

    def set(self, sender: int, receiver: int, message: Any) -> None:
        entries = checked_message(message, self.shape(sender, receiver), self.rows.dtype)
        self.rows[:, self.layout.place(sender, receiver)] = entries.ravel()
