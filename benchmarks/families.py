"""LDPC codes as bare check matrices."""

import numpy as np

from codes import CSSCode

_BICYCLES = {  # by length: the two periods, and the powers of x and y in A and B (arXiv:2308.07915)
    108: (9, 6, (3, 1, 2), (3, 1, 2)),
    144: (12, 6, (3, 1, 2), (3, 1, 2)),
    756: (21, 18, (3, 10, 17), (5, 3, 19)),
}


def bicycle(n):
    rows, columns, a, b = _BICYCLES[n]

    def x(power):
        return np.kron(np.roll(np.eye(rows), power, axis=1), np.eye(columns))

    def y(power):
        return np.kron(np.eye(rows), np.roll(np.eye(columns), power, axis=1))

    first, second = x(a[0]) + y(a[1]) + y(a[2]), y(b[0]) + x(b[1]) + x(b[2])
    return CSSCode(np.hstack([first, second]), np.hstack([second.T, first.T]))


def product(bits):
    """The hypergraph product of a random classical code with itself: (5 bits / 4)^2 qubits.

    Each bit is in 3 checks of 4, and swaps of edges remove what short loops they can.
    """
    rng, count = np.random.default_rng(bits), 3 * bits // 4
    ends = rng.permutation(np.arange(count).repeat(4))

    def matrix(ends):
        checks = np.zeros((count, bits), int)
        np.add.at(checks, (ends, np.arange(bits).repeat(3)), 1)
        return checks

    def loops(checks):
        return 100 * (checks > 1).sum() + ((np.triu(checks.T @ checks, 1) - 1).clip(0) ** 2).sum()

    for a, b in rng.integers(len(ends), size=(20_000, 2)):
        swapped = ends.copy()
        swapped[[a, b]] = ends[[b, a]]
        ends = swapped if loops(matrix(swapped)) <= loops(matrix(ends)) else ends
    h, on_bits, on_checks = matrix(ends), np.eye(bits), np.eye(count)
    return CSSCode(
        np.hstack([np.kron(h, on_bits), np.kron(on_checks, h.T)]),
        np.hstack([np.kron(on_bits, h), np.kron(h.T, on_checks)]),
    )
