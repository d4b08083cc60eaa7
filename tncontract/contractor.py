"""The interface that every contractor implements."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from tncontract.contraction import Contraction, Contractions
from tncontract.networks import NetworkBatch, TensorNetwork
from tncontract.options import TooLargeError, check_choice, check_number


class Contractor(ABC):
    """Computes, or approximates, the value of a closed tensor network."""

    @abstractmethod
    def contract(self, network: TensorNetwork) -> Contraction:
        """Contract one network."""

    def contract_batch(self, networks: Sequence[TensorNetwork]) -> Sequence[Contraction]:
        """Contract many networks of one shape. Override this to share work between them."""
        return [self.contract(network) for network in networks]


@dataclass(frozen=True, kw_only=True)
class BatchContractor(Contractor):
    """Base of the built-in contractors, which treat one network as a batch of one."""

    max_memory: float = 2**30

    def __post_init__(self) -> None:
        check_number("max_memory", self.max_memory, 1, math.inf)

    def contract(self, network: TensorNetwork) -> Contraction:
        return self.contract_batch([network])[0]

    def contract_batch(self, networks: Sequence[TensorNetwork]) -> Contractions:
        if not isinstance(networks, NetworkBatch):
            networks = list(networks)
            if not networks:
                return Contractions([])
            networks = NetworkBatch.from_networks(networks)
        return self._contract(networks)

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
        if needed > self.max_memory:
            raise TooLargeError(
                f"{type(self).__name__} would need about 2^{math.log2(needed):.1f} bytes here, "
                f"over its max_memory of 2^{math.log2(self.max_memory):.1f}; use {remedy}, "
                "or raise max_memory"
            )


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
