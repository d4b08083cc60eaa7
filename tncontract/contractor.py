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
from tncontract.networks import GridNetwork, NormNetwork, ParityNetwork, TensorNetwork
from tncontract.networks.derivatives import (
    check_labels,
    clamped,
    log_derivative,
    marginals_from,
    unit_networks,
    warn_unless_converged,
)
from tncontract.networks.norm import as_density_matrices, numbered_groups
from tncontract.networks.on_grids import as_grids, converts_lattices, let_it_take_lattices
from tncontract.networks.open import OpenBatch
from tncontract.networks.tomography import density_row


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
            network: A closed network, of the kind that ``network_type`` names, or a `NormNetwork`.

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
                the integers that number its bits and then its outputs. In a `NormNetwork`,
                physical labels.

        Returns:
            A dict from each label to an array of shape (size of that bond,) that sums to 1. It is
            float64, or complex128 for a complex network. If no tensor has a negative or complex
            entry, it is the distribution of that index.

        Raises:
            ValueError: If the network lacks a label, or its value comes out as zero.
        """
        labels = list(labels)
        if isinstance(network, NormNetwork):
            matrices = self.density_matrices(network, [[label] for label in labels])
            return {x: matrix.diagonal().real.copy() for x, matrix in zip(labels, matrices)}
        if type(self).environments is Contractor.environments:
            return self._clamped_marginals(network, labels)
        check_labels(network, labels)
        return marginals_from(network, self.environments(network), labels)

    def density_matrices(
        self, network: NormNetwork, groups: Iterable[Iterable[Hashable]]
    ) -> list[np.ndarray]:
        """Return the reduced density matrix of each group of physical labels.

        The built-in contractors find all from one set of environments. By default
        each entry of each matrix takes a contraction of the double layer.

        Args:
            network: The state.
            groups: Each lists physical labels, of one site or of several that are near each other.

        Returns:
            A Hermitian matrix of trace one for each group. Rows are the ket, and the group's first
            label is the most significant. So ``np.trace(matrix @ np.kron(A, B))`` is <A B>.

        Raises:
            ValueError: If a label is not physical, or the state is zero.
            TooLargeError: If a group is too large or too spread out for this contractor.
        """
        numbered = numbered_groups(network, groups)
        return as_density_matrices(self._density_rows(network, numbered) if numbered else [])

    def _density_rows(
        self, network: NormNetwork, groups: list[tuple[int, ...]]
    ) -> list[np.ndarray]:
        """Return the entries of each group's density matrix, up to a factor."""
        return [density_row(network, group, self._relative_values) for group in groups]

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
