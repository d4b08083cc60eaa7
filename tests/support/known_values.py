"""Random networks with loops, of several families, whose exact values can be had."""

import functools

import networkx
import numpy as np
from lattices import honeycomb_bonds, lattice_bonds
from states import random_state

from tncontract import ExactContractor, NormNetwork, TensorNetwork

SIGNS = np.array([1, -1])


def spins(sites, bonds, couplings, fields, form):
    """Ising spins: as hyper-edges, as a tensor each, or as that in the bonds' eigenbasis."""
    weights = [np.exp(field * SIGNS) for field in fields]
    matrices = [np.exp(coupling * np.outer(SIGNS, SIGNS)) for coupling in couplings]
    if form == "hyper-edges":
        return TensorNetwork(weights + matrices, [[site] for site in range(sites)] + bonds)
    halves, indices = [[] for _ in range(sites)], [[] for _ in range(sites)]
    modes = np.array([[1, 1], [1, -1]]) if form == "modes" else np.eye(2)
    for number, (bond, matrix) in enumerate(zip(bonds, matrices)):
        for site, half in zip(bond, (modes, matrix @ np.linalg.inv(modes))):
            halves[site].append(half)
            indices[site].append(number)
    tensors = [
        sum(functools.reduce(np.multiply.outer, [x[s] for x in own], weight[s]) for s in range(2))
        for own, weight in zip(halves, weights)
    ]
    return TensorNetwork(tensors, indices)


def _lattice(shape, is_periodic=False):
    return int(np.prod(shape)), lattice_bonds(shape, is_periodic)


def _regular(degree, sites, rng):
    return sites, list(networkx.random_regular_graph(degree, sites, int(rng.integers(999))).edges)


def _planar(rng, big):
    side = 8 + 4 * big
    honeycomb, torus = (side**2, honeycomb_bonds(side, side)), _lattice((5 + 2 * big, 7), True)
    return [honeycomb, torus, _lattice((side, side))][rng.integers(3)]


GRAPHS = {  # of a random generator and of a size, 0 or 1
    "2D": _planar,
    "3D": lambda rng, big: _lattice((3, 3 + big, rng.integers(3, 7))),
    "4D": lambda rng, big: _lattice((2, 2, 3, rng.integers(2, 4) + 2 * big)),
    "random": lambda rng, big: _regular(
        z := rng.integers(3, 6), (120 + 60 * big) // z // 2 * 2, rng
    ),
}


def ising_case(graph, rng, big, is_glass):
    """Return a network, its ln Z, and whether it is far from BP's critical point."""
    sites, bonds = GRAPHS[graph](rng, big)
    branches = 2 * len(bonds) / sites - 1
    critical = np.arctanh(branches ** (-0.5 if is_glass else -1))
    ratio = np.exp(rng.uniform(np.log(0.2), np.log(3)))
    couplings = critical * ratio * (rng.standard_normal(len(bonds)) if is_glass else 1)
    fields = rng.choice([0, 0.01, 0.05, 0.3]) * (rng.standard_normal(sites) if is_glass else 1)
    model = sites, bonds, couplings * np.ones(len(bonds)), fields * np.ones(sites)
    exact = ExactContractor().contract(spins(*model, "hyper-edges")).log_abs
    is_far = ratio < 0.6 or (ratio > 2 and not is_glass)
    return spins(*model, rng.choice(["hyper-edges", "sites", "modes"])), exact, is_far


def peps_case(rng, big):
    """Its entries have a mean, without which BP would be blind."""
    shape = [(3, 4 + big), (4, 4 + big), (2, 2, 3 + big)][rng.integers(3)]
    like = random_state(shape, rng.integers(2, 3 + (len(shape) == 2)), "signed", rng)
    mean, imaginary = rng.choice([0, 0.2, 0.5, 1, 2]), rng.choice([0, 1j])
    noise = (rng.standard_normal((2, *ket.shape)) for ket in like.kets)
    kets = [mean + x + imaginary * y if imaginary else mean + x for x, y in noise]
    state = NormNetwork(kets, like.ket_indices)
    return state, ExactContractor().contract(state).log_abs, True


def signed_case(rng, big):
    sites, bonds = _regular(3, 12 + 8 * big, rng)
    mean, indices = rng.choice([0, 0.5, 1, 2]), [[x for x in bonds if s in x] for s in range(sites)]
    network = TensorNetwork(mean + rng.standard_normal((sites, 3, 3, 3)), indices)
    return network, ExactContractor().contract(network).log_abs, mean >= 1


FAMILIES = {
    **{f"Ising, {graph}": functools.partial(ising_case, graph, is_glass=False) for graph in GRAPHS},
    "spin glasses": lambda rng, big: ising_case(rng.choice(list(GRAPHS)), rng, big, True),
    "PEPS": peps_case,
    "random signs": signed_case,
}
