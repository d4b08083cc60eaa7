"""States with known properties, and their dense vectors."""

import itertools

import numpy as np
import opt_einsum
from lattices import lattice_bonds

from tncontract import NormNetwork
from tncontract.testing import random_tensor

SINGLET = np.array([[0.0, 1], [-1, 0]])


def legs_of(sites, bonds):
    return [[bond for bond in bonds if site in bond] for site in range(sites)]


def random_state(shape, bond, kind, rng, bonds=None):
    """The physical label of a site is its number."""
    legs = legs_of(np.prod(shape), lattice_bonds(shape) if bonds is None else bonds)
    tensors = [random_tensor((2, *[bond] * len(own)), kind, rng) for own in legs]
    return NormNetwork(tensors, [[site, *own] for site, own in enumerate(legs)])


def state_on(network, rng):
    """Each tensor of a closed network gets up to two physical legs, and the first at least one."""
    tensors, indices = [], []
    for site, (tensor, labels) in enumerate(zip(network.tensors, network.indices)):
        sizes = [(), (2,), (3,), (1, 2)][rng.integers(site == 0, 4) if site < 5 else 0]
        noise = 1 + rng.standard_normal((*sizes, *tensor.shape))
        tensors.append(tensor * noise)
        indices.append([*(f"p{site}.{leg}" for leg in range(len(sizes))), *labels])
    return NormNetwork(tensors, indices)


def physical_labels(state):
    labels = list(itertools.chain(*state.ket_indices))
    return [label for label in labels if labels.count(label) == 1]


def dense_density(state, group):
    """Its trace is the norm."""
    numbers = {x: n for n, x in enumerate(set(itertools.chain(*state.ket_indices)))}
    order = [*group, *(x for x in physical_labels(state) if x not in group)]
    legs = ([numbers[x] for x in own] for own in state.ket_indices)
    operands = itertools.chain(*zip(state.kets, legs))
    vector = np.asarray(opt_einsum.contract(*operands, [numbers[x] for x in order]))
    matrix = vector.reshape(int(np.prod(vector.shape[: len(group)])), -1)
    return matrix @ matrix.conj().T


def _with_bond_states(sites, bonds, site_tensor, bond_state):
    tensors, legs = [], legs_of(sites, bonds)
    for site, own in enumerate(legs):
        tensor = site_tensor(len(own))
        for leg, bond in enumerate(own, 1):
            if site == min(bond, key=lambda x: (_parity(x, bonds), x)):
                tensor = np.moveaxis(np.moveaxis(tensor, leg, -1) @ bond_state, -1, leg)
        tensors.append(tensor)
    return NormNetwork(tensors, [[site, *own] for site, own in enumerate(legs)])


def _parity(site, bonds):
    """Of the length of a path to site 0, which orients the singlets of a bipartite lattice."""
    lower = [min(bond) for bond in bonds if max(bond) == site]
    return 1 - _parity(lower[0], bonds) if lower else 0


def aklt(sites, bonds):
    """Each site projects its spin halves on their symmetric states, and each bond is a singlet."""

    def symmetric(legs):
        downs = np.indices([2] * legs).sum(axis=0)
        return np.array([(downs == n) / np.sqrt((downs == n).sum()) for n in range(legs + 1)])

    return _with_bond_states(sites, bonds, symmetric, SINGLET)


def rvb(shape):
    """The sum of all coverings by singlets of neighbours. A bond without one has the index 2."""

    def one_dimer(legs):
        tensor = np.zeros((2, *[3] * legs))
        for spin, leg in np.ndindex(2, legs):
            tensor[spin, *[2] * leg, spin, *[2] * (legs - leg - 1)] = 1
        return tensor

    bond_state = np.diag([0.0, 0, 1]) + np.pad(SINGLET, (0, 1))
    return _with_bond_states(np.prod(shape), lattice_bonds(shape), one_dimer, bond_state)


def spin_product(first, second):
    """S . S of two spins with so many levels."""

    def operators(levels):
        spin = (levels - 1) / 2
        m = spin - np.arange(levels)
        raising = np.diag(np.sqrt(spin * (spin + 1) - m[1:] * (m[1:] + 1)), 1)
        return (raising + raising.T) / 2, (raising - raising.T) / 2j, np.diag(m)

    return sum(map(np.kron, operators(first), operators(second))).real
