"""Environments and marginals. Both rest on a network's value being linear in each tensor."""

import warnings
from collections.abc import Hashable, Sequence

import numpy as np

from tncontract.networks.batch import NetworkBatch
from tncontract.networks.network import TensorNetwork, bond_ends

_CANCELLED = 1e-14  # of a sum's largest term


def log_derivative(tensor: np.ndarray, derivative: np.ndarray) -> np.ndarray:
    """Scale any multiple of the value's derivative, so that it times the tensor sums to 1."""
    scale = np.abs(tensor).max() or 1.0
    derivative = derivative.reshape(tensor.shape)
    terms = tensor / scale * derivative
    total = terms.sum()
    if not abs(total) > _CANCELLED * np.abs(terms).max():
        raise ValueError(
            "the network's value came out as zero or as no number, so it has no environments "
            "and no marginals"
        )
    return np.asarray(derivative / total / scale, complex if total.dtype.kind == "c" else float)


def marginals_from(
    network: TensorNetwork, environments: Sequence[np.ndarray], labels: Sequence[Hashable]
) -> dict[Hashable, np.ndarray]:
    bonds, marginals = bond_ends(network.indices), {}
    for label in labels:
        site, leg = bonds[label][0]
        shares = network.tensors[site] * environments[site]
        marginals[label] = shares.swapaxes(0, leg).reshape(shares.shape[leg], -1).sum(axis=1)
    return marginals


def check_labels(network: TensorNetwork, labels: Sequence[Hashable]) -> None:
    bonds = bond_ends(network.indices)
    for label in labels:
        if label not in bonds:
            raise ValueError(f"the network has no label {label!r}; give a list of its labels")


def warn_unless_converged(contractor: object, converged: np.ndarray) -> None:
    if not converged.all():
        warnings.warn(
            f"{type(contractor).__name__} did not converge, so what it gives may "
            "be far off; for BP, try a larger max_iter or damping",
            RuntimeWarning,
            stacklevel=2,
        )


def unit_networks(network: TensorNetwork, site: int) -> NetworkBatch:
    """Return, for each entry of a tensor, the network with 1 there and 0 at its other entries."""
    tensor = network.tensors[site]
    return _with_options(network, site, np.eye(tensor.size).reshape(-1, *tensor.shape))


def clamped(network: TensorNetwork, label: Hashable) -> NetworkBatch:
    """Return, for each value of a label, the network with the label held at it."""
    site, leg = bond_ends(network.indices)[label][0]
    tensor = network.tensors[site]
    is_held = np.equal.outer(range(tensor.shape[leg]), np.indices(tensor.shape)[leg])
    return _with_options(network, site, is_held * tensor)


def _with_options(network: TensorNetwork, site: int, options: np.ndarray) -> NetworkBatch:
    tables = [tensor[None] for tensor in network.tensors]
    tables[site] = options
    choices = np.zeros((len(options), len(tables)), np.int32)
    choices[:, site] = range(len(options))
    return NetworkBatch(network, tables, choices)
