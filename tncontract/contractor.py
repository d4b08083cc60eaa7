"""The interface that every contractor implements."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from tncontract.contraction import Contraction, Contractions, Entries
from tncontract.networks import NetworkBatch, TensorNetwork
from tncontract.networks.open import OpenBatch
from tncontract.networks.parity import ParityBatch, ParityNetwork
from tncontract.options import check_choice, check_number, require_memory


class Contractor(ABC):
    """Computes, or approximates, the value of a tensor network. Only `contract` is required.

    Attributes:
        network_type: The kind of network that it takes.
    """

    network_type: ClassVar[type[TensorNetwork]] = TensorNetwork

    @abstractmethod
    def contract(self, network: TensorNetwork) -> Contraction:
        """Contract one network."""

    def contract_batch(self, networks: Sequence[TensorNetwork]) -> Sequence[Contraction]:
        """Contract many networks of one shape. Override this to share work between them."""
        return [self.contract(network) for network in networks]

    def contract_open(self, batch: OpenBatch) -> Entries:
        """The tables of networks with open bits. By default, one contraction per entry.

        An empty batch is how decoders ask whether a network is taken: if not, this raises.
        """
        networks = batch.closed()
        results = Contractions.of(self.contract_batch(networks))
        if len(results) != len(networks):
            raise ValueError(f"{self!r} gave {len(results)} results for {len(networks)} networks")
        return Entries(results, 2**batch.open_bits)

    def estimate_cost(self, batch: OpenBatch) -> float:
        """About what one table like these costs, in single-precision multiply-adds of a kernel.

        It is counted, not timed, so choices that rest on it repeat. Infinite if it is unknown.
        """
        return math.inf


@dataclass(frozen=True, kw_only=True)
class BatchContractor(Contractor):
    """Base of the built-in contractors, which treat one network as a batch of one."""

    _wants_shallow_graphs = False

    max_memory: float = 2**30

    def __post_init__(self) -> None:
        check_number("max_memory", self.max_memory, 1, math.inf)

    def contract(self, network: TensorNetwork) -> Contraction:
        return self.contract_batch([network])[0]

    def contract_batch(self, networks: Sequence[TensorNetwork]) -> Contractions:
        if not isinstance(networks, NetworkBatch | ParityBatch) and not (
            networks := list(networks)
        ):
            return Contractions([])
        return self._contract(self._as_batch(networks))

    def estimate_cost(self, batch: OpenBatch) -> float:
        return self._cost(self._as_batch(batch.closed())) / max(len(batch), 1)

    def _as_batch(self, networks: Sequence[TensorNetwork]) -> NetworkBatch:
        if isinstance(networks, NetworkBatch):
            return networks
        if len(networks) == 1 and isinstance(networks[0], ParityNetwork):
            networks = networks[0].batch
        if isinstance(networks, ParityBatch):
            return networks.tensor_form(self._wants_shallow_graphs)
        return NetworkBatch.from_networks(networks)

    @abstractmethod
    def _cost(self, batch: NetworkBatch) -> float:
        """Of the whole batch, in the unit of `estimate_cost`."""

    @abstractmethod
    def _contract(self, batch: NetworkBatch) -> Contractions:
        """Contract a batch. An empty one still plans the work and checks the limits."""

    def _require_grid(self, batch: NetworkBatch) -> tuple[int, int]:
        if batch.structure.grid is None:
            raise ValueError(
                f"{type(self).__name__} needs a GridNetwork and got a general graph (as a code "
                "without qubit_coords gives); use ExactContractor or BPContractor"
            )
        return batch.structure.grid

    def _require_memory(self, needed: float, remedy: str) -> None:
        require_memory(type(self).__name__, needed, self.max_memory, remedy)


@dataclass(frozen=True, kw_only=True)
class VectorisedContractor(BatchContractor):
    """Base of the contractors that run on the kernels, in either precision."""

    precision: str = "double"

    def __post_init__(self) -> None:
        super().__post_init__()
        check_choice("precision", self.precision, ("double", "single"))

    def _dtype(self, batch: NetworkBatch) -> np.dtype:
        real = np.float64 if self.precision == "double" else np.float32
        return np.result_type(real, np.complex64 if batch.tables.is_complex else real)
