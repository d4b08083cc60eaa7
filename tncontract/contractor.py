"""The interface that every contractor implements."""

import math
from abc import ABC, abstractmethod
from collections.abc import Hashable, Iterable, Sequence
from typing import Any, ClassVar

import numpy as np

from tncontract.contraction import (
    Contraction,
    Contractions,
    LargestEntries,
    doubting_the_unmeasured,
)
from tncontract.networks import GridNetwork, ParityNetwork, TensorNetwork
from tncontract.networks.derivatives import (
    check_labels,
    clamped,
    log_derivative,
    marginals_from,
    unit_networks,
    warn_unless_converged,
)
from tncontract.networks.on_grids import as_grids, converts_lattices, let_it_take_lattices
from tncontract.networks.open import OpenBatch


class Contractor(ABC):
    """A contractor computes, or approximates, the value of a tensor network.

    Only `contract` is required.

    Attributes:
        network_type: The kind of network that it takes. With `GridNetwork`, any other rectangular
            lattice is converted before your methods see it, and the rest is refused.
    """

    network_type: ClassVar[type[TensorNetwork]] = TensorNetwork

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        let_it_take_lattices(cls)  # an instance may set its own network_type

    @abstractmethod
    def contract(self, network: TensorNetwork) -> Contraction:
        """Contract one network.

        Args:
            network: A closed network, of the kind that ``network_type`` names.

        Returns:
            A `Contraction`: the value as ``log_abs`` and ``phase``, with diagnostics. Its ``value``
            is the plain number.
        """

    @converts_lattices
    def contract_batch(self, networks: Sequence[TensorNetwork]) -> Sequence[Contraction]:
        """Contract many networks of one shape. Override this to share work between them.

        Args:
            networks: A `NetworkBatch`, or a sequence of networks whose labels, leg sizes and hints
                are the same.

        Returns:
            One `Contraction` per network, in order. The built-in contractors return them as
            `Contractions`, which also has each field as an array of shape (networks,).
        """
        if self.network_type is GridNetwork:
            networks = as_grids(self, networks)
        return [self.contract(network) for network in networks]

    @converts_lattices
    def environments(self, network: TensorNetwork) -> list[np.ndarray]:
        """Return the derivative of ln(value) by every entry of every tensor.

        That is the network without the tensor, over its value. So ``(environment * other).sum()``
        is the factor by which the value changes if ``other`` takes the tensor's place. For complex
        entries nothing is conjugated.

        The built-in contractors take one pass. By default it takes a contraction for each entry.

        Args:
            network: As for `contract`.

        Returns:
            An array for each of ``network.tensors``, of its shape.

        Raises:
            ValueError: If the network's value comes out as zero.
        """
        if self.network_type is ParityNetwork:
            raise ValueError(
                f"{type(self).__name__} takes parity networks only, and one with a changed tensor "
                "is none; use marginals, or ExactContractor or BPContractor for environments"
            )
        return [
            log_derivative(tensor, self._relative_values(unit_networks(network, site)))
            for site, tensor in enumerate(network.tensors)
        ]

    def marginals(
        self, network: TensorNetwork, labels: Iterable[Hashable]
    ) -> dict[Hashable, np.ndarray]:
        """Return the network's value with each label held at each value, over their sum.

        They come from `environments` if the contractor has its own. Otherwise each value of each
        label takes a contraction.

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
        labels = list(labels)
        if type(self).environments is Contractor.environments:
            return self._clamped_marginals(network, labels)
        check_labels(network, labels)
        return marginals_from(network, self.environments(network), labels)

    def _clamped_marginals(
        self, network: TensorNetwork, labels: list[Hashable]
    ) -> dict[Hashable, np.ndarray]:
        batches: Iterable[Sequence[TensorNetwork]]
        if isinstance(network, ParityNetwork) and all(map(network.can_clamp, labels)):
            batches = map(network.clamped, labels)
        else:
            check_labels(network, labels)
            batches = (clamped(network, label) for label in labels)
        values = map(self._relative_values, batches)
        return {x: log_derivative(np.ones(len(own)), own) for x, own in zip(labels, values)}

    def _relative_values(self, networks: Sequence[TensorNetwork]) -> np.ndarray:
        results = Contractions.of(self._values_only().contract_batch(networks))
        warn_unless_converged(self, results.converged)
        with np.errstate(invalid="ignore"):
            return results.phase * np.exp(results.log_abs - results.log_abs.max())

    # The rest is what `tncontract.hooks` offers to decoders.

    def _contract_open(self, batch: OpenBatch) -> Contractions | LargestEntries:
        networks = batch.closed()
        results = Contractions.of(self.contract_batch(networks))
        if len(results) != len(networks):
            raise ValueError(f"{self!r} gave {len(results)} results for {len(networks)} networks")
        return doubting_the_unmeasured(results)

    def _trace_open(self, batch: OpenBatch, seeds: np.ndarray) -> LargestEntries:
        raise ValueError(
            f"{type(self).__name__} sums over the faults without noting them; use "
            "SparseContractor (sparse), or the decoder auto"
        )

    def _estimate_cost(self, batch: OpenBatch) -> float:
        return math.inf

    def _values_only(self) -> "Contractor":
        return self
