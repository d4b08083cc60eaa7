"""What the built-in contractors of dense tensors share."""

import copy
import math
from abc import abstractmethod
from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from tncontract.contraction import Contraction, Contractions, LargestEntries
from tncontract.contractor import Contractor
from tncontract.networks import GridNetwork, NetworkBatch, NormNetwork, TensorNetwork
from tncontract.networks.derivatives import check_labels, log_derivative, marginals_from
from tncontract.networks.lattice import from_grid
from tncontract.networks.on_grids import converts_lattices, on_a_grid
from tncontract.networks.open import OpenBatch
from tncontract.networks.parity.network import ParityBatch, ParityNetwork
from tncontract.support.options import TooLargeError, check_choice, check_number, require_memory


@dataclass(frozen=True, kw_only=True)
class BatchContractor(Contractor):
    """This is the base of the built-in contractors, which treat one network as a batch of one."""

    _wants_shallow_graphs = False
    _is_in_a_decoder = False

    max_memory: float = 2**30

    def __post_init__(self) -> None:
        check_number("max_memory", self.max_memory, 1, math.inf)

    @converts_lattices
    def contract(self, network: TensorNetwork) -> Contraction:
        return self.contract_batch([network])[0]

    @converts_lattices
    def contract_batch(self, networks: Sequence[TensorNetwork]) -> Contractions:
        if not isinstance(networks, NetworkBatch | ParityBatch):
            networks = list(networks)
            states = [network for network in networks if isinstance(network, NormNetwork)]
            if len(states) == len(networks):
                return Contractions.concatenate(list(map(self._norm, states)))
        return self._contract(self._as_batch(networks))

    @converts_lattices
    def environments(self, network: TensorNetwork) -> list[np.ndarray]:
        return self._environments(network, at_zeros=True)

    def marginals(
        self, network: TensorNetwork, labels: Iterable[Hashable]
    ) -> dict[Hashable, np.ndarray]:
        if isinstance(network, NormNetwork):
            return super().marginals(network, labels)
        labels, tensors = list(labels), network
        if isinstance(network, ParityNetwork) and all(map(network.can_clamp, labels)):
            tensors = network.batch.tensor_form(self._wants_shallow_graphs)[0]
        check_labels(tensors, labels)
        try:
            return marginals_from(tensors, self._environments(tensors, at_zeros=False), labels)
        except TooLargeError:  # a contraction alone may still fit
            if self.network_type is GridNetwork:  # but it would truncate, unchecked
                raise
            return self._clamped_marginals(network, labels)

    def _norm(self, network: NormNetwork) -> Contractions:
        """Contract a state. A norm is positive, so any other phase counts as an error."""
        found = self._contract_norm(network)
        found.log_error = found.log_error + np.abs(found.phase - 1)
        found.phase = np.ones(1)
        return found

    def _contract_norm(self, network: NormNetwork) -> Contractions:
        return self._contract(self._as_batch([network]))

    def _environments(self, network: TensorNetwork, at_zeros: bool) -> list[np.ndarray]:
        given = NetworkBatch.from_networks([network])
        batch = self._rewired(given, network)
        found = self._derivatives(batch, at_zeros)
        if batch.structure.grid:
            found = from_grid(given.structure, found)
        return list(map(log_derivative, network.tensors, found))

    def _contract_open(self, batch: OpenBatch) -> Contractions | LargestEntries:
        return Contractor._contract_open(self._for_decoding(), batch)

    def _for_decoding(self) -> Self:
        """Return the contractor as a decoder runs it, on thousands of networks."""
        return self._with(_is_in_a_decoder=True)

    def _with(self, **options: Any) -> Self:
        twin = copy.copy(self)  # not dataclasses.replace: a subclass may have its own __init__
        vars(twin).update(options)
        return twin

    def _estimate_cost(self, batch: OpenBatch) -> float:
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
        """Return the same networks in the form that this contractor works on.

        Args:
            first: The first of them with the user's own labels, if it is at hand.
        """
        return on_a_grid(self, batch) if self._needs_grid() else batch

    def _needs_grid(self) -> bool:
        return self.network_type is GridNetwork

    @abstractmethod
    def _cost(self, batch: NetworkBatch) -> float:
        """Return the cost of the whole batch, in the unit of `hooks.estimate_cost`."""

    @abstractmethod
    def _contract(self, batch: NetworkBatch) -> Contractions:
        """Contract a batch. An empty one still plans the work and checks the limits."""

    @abstractmethod
    def _derivatives(self, batch: NetworkBatch, at_zeros: bool) -> list[np.ndarray]:
        """Return the derivative of a batch of one by each site's tensor, each up to a factor.

        Args:
            at_zeros: Without this, those by entries that are zero may be left out. That keeps
                copy tensors as cheap as they are in a contraction.
        """

    def _require_memory(self, needed: float, remedy: str) -> None:
        require_memory(type(self).__name__, needed, self.max_memory, remedy)


@dataclass(frozen=True, kw_only=True)
class VectorisedContractor(BatchContractor):
    """This is the base of the contractors that run on the kernels, in either precision."""

    precision: str = "double"
    estimate_error: bool = True

    def __post_init__(self) -> None:
        super().__post_init__()
        check_choice("precision", self.precision, ("double", "single"))
        check_choice("estimate_error", self.estimate_error, (True, False))

    def _values_only(self) -> Self:
        return self._with(estimate_error=False)

    def _dtype(self, batch: NetworkBatch) -> np.dtype:
        real = np.float64 if self.precision == "double" else np.float32
        return np.result_type(real, np.complex64 if batch.tables.is_complex else real)
