"""Networks in which one label is held at one value. Their values are its marginal."""

from collections.abc import Hashable, Sequence

import numpy as np

from tncontract.networks.batch import NetworkBatch
from tncontract.networks.network import TensorNetwork, bond_ends


def clamp(network: TensorNetwork, labels: Sequence[Hashable]) -> tuple[NetworkBatch, list[slice]]:
    """The network itself, then one for each value of each label; and where each label's are."""
    bonds, tables = bond_ends(network.indices), [[tensor] for tensor in network.tensors]
    changes, parts = [(0, 0)], []
    for label in labels:
        if label not in bonds:
            raise ValueError(f"the network has no label {label!r}")
        site, leg = bonds[label][0]
        tensor = network.tensors[site]
        parts.append(slice(len(changes), len(changes) + tensor.shape[leg]))
        for selector in np.eye(tensor.shape[leg]):
            changes.append((site, len(tables[site])))
            tables[site].append(np.moveaxis(np.moveaxis(tensor, leg, -1) * selector, -1, leg))
    choices, (sites, options) = np.zeros((len(changes), len(tables)), np.int32), zip(*changes)
    choices[np.arange(len(changes)), sites] = options
    return NetworkBatch(network, tables, choices), parts


def normalised(label: Hashable, log_abs: np.ndarray, phase: np.ndarray) -> np.ndarray:
    """The values of a label's clamped networks, over their sum."""
    with np.errstate(invalid="ignore"):
        values = phase * np.exp(log_abs - log_abs.max())
    if not abs(values.sum()) > 1e-14:
        raise ValueError(f"the network's value came out as zero, so {label!r} has no marginal")
    return values / values.sum()
