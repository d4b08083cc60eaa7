"""The norm of a quantum state that is given as one layer of tensors."""

import functools
import math
import warnings
from collections.abc import Hashable, Iterable, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from tncontract.networks.layers import Layers
from tncontract.networks.network import (
    TensorNetwork,
    as_tensor,
    bond_ends,
    check_legs,
    times_a_power_of_ten,
    unpack_quimb,
)

ZERO_STATE = "the state's norm came out as zero, so it has no density matrices"
MOST_FLAW = 1e-2  # of a density matrix, past which there is a warning
_CANCELLED = 1e-14  # of a density matrix's largest entry


class NormNetwork(TensorNetwork):
    """This is <psi|psi> for a state on any graph, such as a PEPS or an MPS.

    ``exact``, ``bmps``, ``bp`` and ``fused`` work on its two layers. To any other contractor it is
    the ordinary network of its *double layer*: ``tensors`` and ``indices`` give each ket times its
    bra, with bonds of size D^2. They are made on first use, in a basis in which the identity on a
    bond is the vector of all ones, since that is where BP starts.

    Args:
        tensors: The state's real or complex arrays. They are copied, and kept as ``kets``.
        indices: The labels of each one's legs, kept as ``ket_indices``. A label that occurs once
            is physical. A tensor may have any number of those.

    Examples:
        >>> NormNetwork([[[1, 0], [0, 1]], [[0, 1], [-1, 0]]], [["a", "bond"], ["bond", "b"]])
        <NormNetwork of 2 tensors, 2 physical legs>
    """

    hint = 1.0

    def __init__(self, tensors: Iterable[ArrayLike], indices: Iterable[Iterable[Hashable]]) -> None:
        self.kets = tuple(as_tensor(t, f"tensor {i}") for i, t in enumerate(tensors))
        self.ket_indices = tuple(tuple(labels) for labels in indices)
        check_legs(self.kets, self.ket_indices, is_closed=False)

    @staticmethod
    def from_quimb(network: Any) -> "NormNetwork":
        """Take a quimb state, whose outer indices, such as ``"k0,1"``, are the physical labels."""
        tensors, indices = unpack_quimb(network)
        ends = bond_ends(indices)
        for label in getattr(network, "site_inds", ()):
            if len(ends[label]) > 1:  # quimb's simplifications put one on several tensors
                site, leg = ends[label][0]
                indices = [[(x, "shared") if x == label else x for x in own] for own in indices]
                tensors.append(np.eye(tensors[site].shape[leg]))
                indices.append([(label, "shared"), label])
        return NormNetwork(tensors, indices)

    def __repr__(self) -> str:
        physical = len(self.layers.physical)
        return f"<NormNetwork of {len(self.kets)} tensors, {physical} physical legs>"

    @functools.cached_property
    def layers(self) -> Layers:
        return Layers(self.kets, self.ket_indices)

    @functools.cached_property
    def _double_layer(self) -> TensorNetwork:
        layers = self.layers
        tensors, exponent = layers.double_layer(), layers.log_scale / math.log(10)
        exponent = exponent if exponent > -math.inf else 0  # a tensor of zeros says it itself
        return TensorNetwork(*times_a_power_of_ten(tensors, layers.bonds.indices, exponent))

    @property
    def tensors(self) -> tuple[np.ndarray, ...]:  # type: ignore[override]
        return self._double_layer.tensors

    @property
    def indices(self) -> tuple[tuple[Hashable, ...], ...]:  # type: ignore[override]
        return self._double_layer.indices


def numbered_groups(network: TensorNetwork, groups: Iterable[Any]) -> list[tuple[int, ...]]:
    """Check a user's groups of physical labels, and number them. A lone label is a group too."""
    if not isinstance(network, NormNetwork):
        raise TypeError(f"density matrices are those of a NormNetwork, got {network!r:.60}")
    physical, found = network.layers.physical, []
    if isinstance(groups, str):
        raise ValueError(f"expected a list of groups, such as [[{groups!r}]]")
    for group in groups:
        is_lone = isinstance(group, str) or not np.iterable(group) or _is_among(group, physical)
        labels = [group] if is_lone else list(group)
        for label in labels:
            if not _is_among(label, physical):
                some = ", ".join(map(repr, list(physical)[:3])) or "none"
                raise ValueError(f"{label!r} is no physical label; those are like: {some}")
        if not labels or len(set(labels)) < len(labels):
            raise ValueError(f"a group needs one or more different labels, got {labels}")
        found.append(tuple(physical[label] for label in labels))
    return found


def _is_among(label: Any, labels: dict[Hashable, int]) -> bool:
    try:
        return label in labels
    except TypeError:  # a list, which is no label
        return False


def with_trace_one(entries: np.ndarray) -> np.ndarray:
    """Make a square matrix of the entries of any multiple of a density matrix."""
    matrix = entries.reshape(math.isqrt(entries.size), -1).astype(np.result_type(entries, float))
    if not abs(trace := np.trace(matrix)) > _CANCELLED * np.abs(matrix).max():
        raise ValueError(ZERO_STATE)
    return np.asarray(matrix / trace)


def as_density_matrices(rows: Sequence[np.ndarray]) -> list[np.ndarray]:
    matrices = [(matrix + matrix.conj().T) / 2 for matrix in map(with_trace_one, rows)]
    if (least := min((np.linalg.eigvalsh(x)[0] for x in matrices), default=0)) < -MOST_FLAW:
        message = f"a density matrix has the eigenvalue {least:.2g}, so the contractor is far off"
        warnings.warn(message, RuntimeWarning, stacklevel=3)
    return matrices
