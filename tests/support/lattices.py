"""Ising models on lattices of any dimension."""

import functools

import numpy as np

from tncontract import GridNetwork, TensorNetwork
from tncontract.testing import random_tensor


def lattice_bonds(shape, is_periodic=False):
    sites = np.arange(np.prod(shape)).reshape(shape)
    bonds = []
    for axis, side in enumerate(shape):
        ends = (
            np.take(x, range(side - 1 + is_periodic), axis)
            for x in (sites, np.roll(sites, -1, axis))
        )
        bonds += zip(*(end.ravel().tolist() for end in ends))
    return bonds


def honeycomb_bonds(rows, cols):
    """As a brick wall: a square lattice without every second vertical bond."""
    bonds = lattice_bonds((rows, cols))
    return [(a, b) for a, b in bonds if b == a + 1 or sum(divmod(a, cols)) % 2 == 0]


def network_on(count, edges, kind, rng):
    indices = [
        [e for e, ends in enumerate(edges) for end in ends if end == v] for v in range(count)
    ]
    sizes = rng.integers(1, 4, len(edges))
    return TensorNetwork(
        [random_tensor(tuple(sizes[legs]), kind, rng) for legs in indices], indices
    )


def ising(shape, beta=0.22, field=0.05, bonds=None):
    """A tensor for each spin, which holds half of each of its bonds."""
    bonds = lattice_bonds(shape) if bonds is None else bonds
    values, vectors = np.linalg.eigh(np.exp(beta * np.array([[1, -1], [-1, 1]])))
    half, indices = vectors * np.sqrt(values) @ vectors.T, [[] for _ in range(np.prod(shape))]
    for bond in bonds:
        for site in bond:
            indices[site].append(bond)

    def spin(legs):
        up, down = (functools.reduce(np.multiply.outer, [row] * legs, 1.0) for row in half)
        return np.exp(field) * up + np.exp(-field) * down

    return TensorNetwork([spin(len(labels)) for labels in indices], indices)


def cubes(shape, side):
    """The block of each site."""
    return [tuple(x // side for x in site) for site in np.ndindex(shape)]


def shuffled(network, seed=0):
    """With its tensors in a random order, and that order."""
    order = np.random.default_rng(seed).permutation(len(network.tensors))
    return TensorNetwork(
        *([x[i] for i in order] for x in (network.tensors, network.indices))
    ), order


def scrambled(grid, rng):
    """The same value, from tensors and legs in any order, with each bond of size 4 as two."""
    tensors, indices = [], []
    for site in rng.permutation(len(grid.tensors)):
        sizes = zip(grid.indices[site], grid.tensors[site].shape)
        legs = [
            (f"{x}/{i}", 2 if size == 4 else size)
            for x, size in sizes
            for i in range(1 + (size == 4))
        ]
        order = rng.permutation(len(legs))
        tensors.append(grid.tensors[site].reshape([size for _, size in legs]).transpose(order))
        indices.append([legs[leg][0] for leg in order])
    return TensorNetwork(tensors, indices)


def spin_glass(side, beta, rng):
    """Couplings of random sign, in a weak field. A spin's tensor holds its bonds right and down."""

    def spin(r, c):
        signs = rng.choice([-beta, beta], 2)
        right, down = (np.exp(sign * np.array([[1, -1], [-1, 1]])) for sign in signs)
        legs = zip((np.eye(2), right, down, np.eye(2)), (r > 0, c < side - 1, r < side - 1, c > 0))
        halves = [matrix if is_inner else np.ones((2, 1)) for matrix, is_inner in legs]
        return np.einsum("s,su,sr,sd,sl->urdl", np.exp([0.05, -0.05]), *halves)

    return GridNetwork([[spin(r, c) for c in range(side)] for r in range(side)])


def aklt_norm(side):
    """Each site projects its spin halves on their symmetric states, and each bond is a singlet."""

    def site(r, c):
        inner = np.array([r > 0, c < side - 1, r < side - 1, c > 0])
        ups = np.indices(inner + 1).sum(axis=0)
        ket = np.array([(ups == n) / np.sqrt((ups == n).sum()) for n in range(inner.sum() + 1)])
        right, down = ([[0, 1], [-1, 0]] if is_inner else [[1]] for is_inner in inner[1:3])
        ket = np.einsum("surdl,rx,dy->suxyl", ket, right, down)
        return np.einsum("surdl,sURDL->uUrRdDlL", ket, ket).reshape((inner + 1) ** 2)

    return GridNetwork([[site(r, c) for c in range(side)] for r in range(side)])


def regauged(grid, draw):
    """The same value, with a matrix ``draw(size)`` and its inverse on each bond."""
    rows = [list(row) for row in grid.rows]
    for r, c in np.ndindex(grid.shape):
        for leg, opposite, (r2, c2) in ((1, 3, (r, c + 1)), (2, 0, (r + 1, c))):
            if (size := rows[r][c].shape[leg]) > 1:
                matrix = draw(size)
                for i, j, k, m in (
                    (r, c, leg, matrix),
                    (r2, c2, opposite, np.linalg.inv(matrix).T),
                ):
                    rows[i][j] = np.moveaxis(np.moveaxis(rows[i][j], k, -1) @ m, -1, k)
    return GridNetwork(rows)
