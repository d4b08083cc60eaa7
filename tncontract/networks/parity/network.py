"""Networks of independent bits under parity checks."""

import functools
from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from tncontract.networks.batch import NetworkBatch
from tncontract.networks.network import TensorNetwork
from tncontract.networks.open import MAX_CLOSED_BITS, OpenBatch
from tncontract.networks.parity.priors import Priors
from tncontract.networks.parity.structure import ParityStructure, as_bit_matrix, as_chances
from tncontract.networks.parity.tensors import ParityTensors
from tncontract.support.options import TooLargeError


class ParityNetwork(TensorNetwork):
    """Its value is the probability that independent bits x have ``checks @ x == parities`` mod 2.

    Its tensors are made only if a contractor asks for them. Bit j has the label ``j``.

    Args:
        checks: Zeros and ones of shape (checks, bits), dense or sparse.
        probabilities: Real numbers from 0 to 1, of shape (bits,). Entry j is the probability that
            bit j is 1.
        parities: Zeros and ones of shape (checks,). Entry i is what the bits in check i must add
            up to, modulo 2. In decoding, this is the syndrome.
        outputs: Zeros and ones of shape (outputs, bits), dense or sparse. ``outputs @ x`` (mod 2)
            are the open bits, labelled ``bits``, ``bits + 1`` and so on. `Contractor.contract` sums
            over them, and `Contractor.marginals` gives their distributions.

    Examples:
        >>> from tncontract import get_contractor
        >>> network = ParityNetwork([[1, 1]], [0.1, 0.2], [1])
        >>> round(get_contractor("sparse").contract(network).value, 9)
        0.26
    """

    hint = 1.0

    def __init__(
        self, checks: Any, probabilities: ArrayLike, parities: ArrayLike, outputs: Any = None
    ) -> None:
        chances = as_chances(probabilities, "probabilities")
        if chances.ndim != 1:
            raise ValueError(f"probabilities must be one per bit, got shape {chances.shape}")
        rows = as_bit_matrix(checks, "checks", len(chances))
        open_rows = as_bit_matrix([] if outputs is None else outputs, "outputs", len(chances))
        if np.shape(parities) != rows.shape[:1]:
            raise ValueError(
                f"parities must be one per check, shape {rows.shape[:1]}, got {np.shape(parities)}"
            )
        bits = as_bit_matrix([parities], "parities", rows.shape[0]).toarray()
        structure = ParityStructure(rows, open_rows, np.column_stack([1 - chances, chances]))
        self.batch = ParityBatch(structure, bits)

    @classmethod
    def of(cls, batch: "ParityBatch") -> "ParityNetwork":
        """Return the network of a batch of one."""
        network = cls.__new__(cls)
        network.batch = batch
        return network

    def __repr__(self) -> str:
        checks, bits = self.batch.structure.checks.shape
        return f"<ParityNetwork of {bits} bits, {checks} checks, {self.batch.open_bits} outputs>"

    @functools.cached_property
    def _tensor_form(self) -> TensorNetwork:
        return self.batch.tensor_form(shallow=False)[0]

    @property
    def tensors(self) -> tuple[np.ndarray, ...]:  # type: ignore[override]
        return self._tensor_form.tensors

    @property
    def indices(self) -> tuple[tuple[Hashable, ...], ...]:  # type: ignore[override]
        return self.batch.structure.plan(ParityTensors, False).indices

    def can_clamp(self, label: Hashable) -> bool:
        """Tell whether the label is a bit's or an output's."""
        return label in range(sum(self.batch.structure.outputs.shape))

    def clamped(self, label: Any) -> "ParityBatch":
        """Return two networks with one more check, holding a bit or an output at 0 and at 1."""
        structure, bits = self.batch.structure, self.batch.structure.checks.shape[1]
        if label < bits:
            row = sparse.eye_array(1, bits, k=int(label), dtype=np.uint8, format="csr")
        else:
            row = structure.outputs[[label - bits]]
        asked = ParityStructure(structure.checks, row, structure.priors)
        return ParityBatch(asked, self.batch.parities, self.batch.priors).closed()


class ParityBatch(OpenBatch, Sequence[TensorNetwork]):
    """This batch has parity networks that differ in their parities, and perhaps in their priors.

    Attributes:
        parities: (networks, checks) Contiguous uint8.
        priors: (networks, sources, outcomes), or ``None`` for those of the structure.
        log_factors: (networks,) If given, the sparse contractor adds them to its tables' logs.
    """

    def __init__(
        self,
        structure: ParityStructure,
        parities: np.ndarray,
        priors: Priors | None = None,
        log_factors: np.ndarray | None = None,
    ) -> None:
        self.log_factors = log_factors
        self.structure, self.parities, self.priors = structure, parities, priors
        self.open_bits = structure.outputs.shape[0]

    def __len__(self) -> int:
        return len(self.parities)

    def __getitem__(self, index: Any) -> Any:
        several = isinstance(index, slice | np.ndarray)
        rows = index if several else [index]
        priors = None if self.priors is None else self.priors[rows]
        part = ParityBatch(self.structure, np.ascontiguousarray(self.parities[rows]), priors)
        return part if several else ParityNetwork.of(part)

    def closed(self) -> "ParityBatch":
        if self.open_bits > MAX_CLOSED_BITS:
            raise TooLargeError(
                f"{self.open_bits} open bits (observables) make 2^{self.open_bits} networks to "
                f"contract per shot, and the limit is {MAX_CLOSED_BITS} of them; use "
                "SparseContractor (sparse), which finds the likely ones only"
            )
        count = 2**self.open_bits
        settings = (np.arange(count)[:, None] >> np.arange(self.open_bits) & 1).astype(np.uint8)
        parities = np.hstack(
            [self.parities.repeat(count, axis=0), np.tile(settings, (len(self), 1))]
        )
        priors = None if self.priors is None else self.priors[np.arange(len(self)).repeat(count)]
        return ParityBatch(self.structure.plan(ParityStructure.closed), parities, priors)

    def summed(self) -> "ParityBatch":
        """Return the networks without their outputs."""
        return ParityBatch(self.structure.plan(ParityStructure.summed), self.parities, self.priors)

    def tensor_form(self, shallow: bool) -> NetworkBatch:
        """Return the same networks as a `NetworkBatch`; see `ParityTensors`."""
        return self.structure.plan(ParityTensors, shallow).batch(self.parities, self.priors)
