"""A density matrix from closed networks alone, for contractors that know nothing of states.

Each site of the group gets every operator 1 + |i><j| / 2 in turn, and the values are linear in the
density matrix. Operators so near the identity leave each network as easy as the norm itself.
"""

import math
from collections.abc import Callable, Sequence

import numpy as np

from tncontract.networks.batch import NetworkBatch
from tncontract.networks.norm import NormNetwork
from tncontract.support.options import TooLargeError

_MOST_NETWORKS = 4096


def density_row(
    network: NormNetwork, group: Sequence[int], values: Callable[[NetworkBatch], np.ndarray]
) -> np.ndarray:
    """Return the entries of a group's density matrix, up to a factor."""
    layers = network.layers
    sizes = [layers.sizes[x] for x in group]
    if (count := math.prod(sizes) ** 2) > _MOST_NETWORKS:
        raise TooLargeError(
            f"a group of {len(group)} physical labels would take this contractor {count:,} "
            "contractions; use smaller groups, or exact, bmps, bp or fused"
        )
    tables = [tensor[None] for tensor in network.tensors]
    choices = np.zeros((count, len(tables)), np.int32)
    settings = dict(zip(group, np.indices([x**2 for x in sizes]).reshape(len(group), -1)))
    for site in {layers.site_of[x] for x in group}:
        operators = np.ones((1, 1, 1))
        for x in layers.open_legs[site]:
            own = _probes(layers.sizes[x]) if x in group else np.eye(layers.sizes[x])[None]
            operators = np.kron(operators, own)
            choices[:, site] = choices[:, site] * len(own) + settings.get(x, 0)
        tables[site] = np.array([layers.doubled(site, operator) for operator in operators])
    found = values(NetworkBatch(network, tables, choices))
    for size in sizes:  # a value is the sum of operator[j, i] * density[i, j]
        readings = _probes(size).transpose(0, 2, 1).reshape(size**2, -1)
        found = np.linalg.solve(readings, found.reshape(size**2, -1)).T
    kets_then_bras = np.arange(2 * len(group)).reshape(-1, 2).T.ravel()
    return found.reshape(np.repeat(sizes, 2)).transpose(kets_then_bras).ravel()


def _probes(size: int) -> np.ndarray:
    return np.eye(size) + np.eye(size**2).reshape(-1, size, size) / 2
