"""The interface that every contractor implements."""

import copy
import math
from abc import ABC, abstractmethod
from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from tncontract.contraction import Contraction, Contractions, LargestEntries
from tncontract.networks import GridNetwork, NetworkBatch, TensorNetwork
from tncontract.networks.clamping import clamp, normalised
from tncontract.networks.lattice import NotALatticeError, as_grid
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
        """Contract one network.

        Args:
            network: A closed network, of the kind that ``network_type`` names.

        Returns:
            A `Contraction`: the value as ``log_abs`` and ``phase``, with diagnostics. Its ``value``
            is the plain number.
        """

    def contract_batch(self, networks: Sequence[TensorNetwork]) -> Sequence[Contraction]:
        """Contract many networks of one shape. Override this to share work between them.

        Args:
            networks: A `NetworkBatch`, or a sequence of networks whose labels, leg sizes and hints
                are the same.

        Returns:
            One `Contraction` per network, in order. The built-in contractors return them as
            `Contractions`, which also has each field as an array of shape (networks,).
        """
        return [self.contract(network) for network in networks]

    def contract_open(self, batch: OpenBatch) -> Contractions | LargestEntries:
        """The tables of networks with open bits: every entry in turn, or only the largest.

        An empty batch is how decoders ask whether a network is taken: if not, this raises.
        """
        networks = batch.closed()
        results = Contractions.of(self.contract_batch(networks))
        if len(results) != len(networks):
            raise ValueError(f"{self!r} gave {len(results)} results for {len(networks)} networks")
        return results

    def trace_open(self, batch: OpenBatch, seeds: np.ndarray) -> LargestEntries:
        """`contract_open`, with the same values and with explanations.

        Args:
            seeds: (tables,) Integers. Where one is 0 the explanations are likely ones, and
                elsewhere they are drawn from the posterior.
        """
        raise ValueError(
            f"{type(self).__name__} sums over the faults without noting them; use "
            "SparseContractor (sparse), or the decoder auto"
        )

    def estimate_cost(self, batch: OpenBatch) -> float:
        """About what one table like these costs, in single-precision multiply-adds of a kernel.

        It is counted, not timed, so choices that rest on it repeat. Infinite if it is unknown.
        """
        return math.inf

    def values_only(self) -> "Contractor":
        """A contractor that gives the same values, and may skip work on their ``log_error``."""
        return self

    def marginals(
        self, network: TensorNetwork, labels: Iterable[Hashable]
    ) -> dict[Hashable, np.ndarray]:
        """For each label, the network's value with the label held at each value, over their sum.

        By default that takes one contraction for each value of each label.

        Args:
            network: As for `contract`.
            labels: Labels of bonds, as they occur in ``network.indices``. In a `ParityNetwork`,
                the integers that number its bits and then its outputs.

        Returns:
            A dict from each label to an array of shape (size of that bond,) that sums to 1. It is
            float64, or complex128 for a complex network. If no tensor has a negative or complex
            entry, it is the distribution of that index.

        Raises:
            ValueError: If the network lacks a label, or its value comes out as zero.
        """
        labels, contractor = list(labels), self.values_only()
        if isinstance(network, ParityNetwork) and all(map(network.can_clamp, labels)):
            found = [Contractions.of(contractor.contract_batch(network.clamped(x))) for x in labels]
        else:
            batch, parts = clamp(network, labels)
            results = Contractions.of(contractor.contract_batch(batch))
            found = [results[part] for part in parts]
        return {x: normalised(x, own.log_abs, own.phase) for x, own in zip(labels, found)}

    def _on_a_grid(self, batch: NetworkBatch) -> NetworkBatch:
        try:
            return as_grid(batch)
        except NotALatticeError as error:
            raise ValueError(
                f"{type(self).__name__} needs a GridNetwork or another rectangular lattice, but "
                f"{error}. For a general graph, as an error model or a code without qubit_coords "
                "gives, use FusedBlockBPContractor (fused, without loops=True), ExactContractor or "
                "the decoder auto"
            ) from None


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
        if isinstance(networks, list) and len(networks) == 1:
            networks = networks[0].batch if isinstance(networks[0], ParityNetwork) else networks
        if isinstance(networks, ParityBatch):
            networks = networks.tensor_form(self._wants_shallow_graphs)
        if isinstance(networks, NetworkBatch):
            return self._rewired(networks)
        return self._rewired(NetworkBatch.from_networks(networks), networks[0])

    def _rewired(self, batch: NetworkBatch, first: TensorNetwork | None = None) -> NetworkBatch:
        """The same networks in the form that this contractor works on.

        Args:
            first: The first of them with the user's own labels, if it is at hand.
        """
        return self._on_a_grid(batch) if self._needs_grid() else batch

    def _needs_grid(self) -> bool:
        return self.network_type is GridNetwork

    @abstractmethod
    def _cost(self, batch: NetworkBatch) -> float:
        """Of the whole batch, in the unit of `estimate_cost`."""

    @abstractmethod
    def _contract(self, batch: NetworkBatch) -> Contractions:
        """Contract a batch. An empty one still plans the work and checks the limits."""

    def _require_memory(self, needed: float, remedy: str) -> None:
        require_memory(type(self).__name__, needed, self.max_memory, remedy)


@dataclass(frozen=True, kw_only=True)
class VectorisedContractor(BatchContractor):
    """Base of the contractors that run on the kernels, in either precision."""

    precision: str = "double"
    estimate_error: bool = True

    def __post_init__(self) -> None:
        super().__post_init__()
        check_choice("precision", self.precision, ("double", "single"))
        check_choice("estimate_error", self.estimate_error, (True, False))

    def values_only(self) -> "VectorisedContractor":
        twin = copy.copy(self)  # not dataclasses.replace: a subclass may have its own __init__
        object.__setattr__(twin, "estimate_error", False)
        return twin

    def _dtype(self, batch: NetworkBatch) -> np.dtype:
        real = np.float64 if self.precision == "double" else np.float32
        return np.result_type(real, np.complex64 if batch.tables.is_complex else real)
