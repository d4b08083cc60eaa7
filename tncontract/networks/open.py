"""Batches of networks with open bits, whose value is a table and not one number."""

from abc import ABC, abstractmethod
from collections.abc import Sequence

from tncontract.networks.batch import NetworkBatch
from tncontract.networks.network import TensorNetwork

MAX_CLOSED_BITS = 12  # up to here, the entries of a table can be contracted one by one


class OpenBatch(ABC):
    """An open batch has some networks of one shape.

    Entry j of a table has open bit i equal to bit i of j.
    """

    open_bits: int

    @abstractmethod
    def __len__(self) -> int:
        """Return the number of tables."""

    @abstractmethod
    def closed(self) -> Sequence[TensorNetwork]:
        """Return a closed network for each entry of each table."""


class ListedBatch(OpenBatch):
    """This batch has tables whose entries are given as closed networks to begin with."""

    def __init__(self, networks: NetworkBatch, open_bits: int) -> None:
        self._networks, self.open_bits = networks, open_bits

    def __len__(self) -> int:
        return len(self._networks) >> self.open_bits

    def closed(self) -> NetworkBatch:
        return self._networks
