"""Mending a state's gauge, where a bond's two ends are large in directions that do not meet.

Such a state is a small sum of large terms, and its two layers square that loss of digits.
"""

from collections.abc import Sequence

import numpy as np

from tncontract.networks.network import bond_ends

_FAIR = 0.25  # of the overlap that a bond's ends have at least when they are balanced
_MOST_PASSES, _FLOOR = 30, 1e-8  # the second bounds one step, where an end lacks some direction


def balance(kets: list[np.ndarray], indices: Sequence[Sequence[int]]) -> dict[int, np.ndarray]:
    """Regauge the bonds that need it, in place. Return the matrix that each first end has gained.

    A state in a fair gauge stays as it is, with its zeros.
    """
    bonds, gauges = bond_ends(indices), dict[int, np.ndarray]()
    waiting = set(bonds)
    for _ in range(_MOST_PASSES):
        changed = set[int]()
        for label in sorted(waiting):
            first, second = (_gram(kets[site], leg) for site, leg in bonds[label])
            if (
                not first.any()
                or not second.any()
                or len(first) * (first * second).sum().real > _FAIR
            ):
                continue
            matrix = _balancing(first.T, second)
            for (site, leg), own in zip(bonds[label], (matrix, np.linalg.inv(matrix).T)):
                kets[site] = (kets[site].swapaxes(leg, -1) @ own).swapaxes(leg, -1)
                changed.update(indices[site])
            gauges[label] = gauges[label] @ matrix if label in gauges else matrix
        waiting = changed
    return gauges


def _gram(ket: np.ndarray, leg: int) -> np.ndarray:
    """Return the ket times its bra with one leg open, with trace one."""
    rows = ket.swapaxes(0, leg).reshape(ket.shape[leg], -1)
    gram = rows @ rows.conj().T
    return np.asarray(gram / (gram.trace().real or 1))


def _balancing(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """Return the positive X with X a X = X^-1 b X^-1, which makes both ends smallest."""
    a, b = (x + _FLOOR * np.eye(len(x)) for x in (a, b))
    root, inverse_root = _power(a, 0.5), _power(a, -0.5)
    return _power(inverse_root @ _power(root @ b @ root, 0.5) @ inverse_root, 0.5)


def _power(matrix: np.ndarray, exponent: float) -> np.ndarray:
    values, vectors = np.linalg.eigh(matrix)
    return np.asarray(vectors * np.maximum(values, _FLOOR**2) ** exponent @ vectors.conj().T)
