"""One logical operator per class, placed so that a boundary-MPS sweep can be shared."""

import numpy as np

from codes import gf2
from codes.paulis import to_letters
from codes.stabilizer import StabilizerCode
from tncontract.options import TooLargeError

MAX_LOGICAL_QUBITS = 6


def check_logical_qubits(code: StabilizerCode) -> None:
    if code.k > MAX_LOGICAL_QUBITS:
        raise TooLargeError(
            f"this code has {code.k} logical qubits, so 4^{code.k} cosets to contract per shot; "
            f"the limit is {MAX_LOGICAL_QUBITS} logical qubits. Use MatchingDecoder (mwpm)"
        )


def class_operators(code: StabilizerCode) -> np.ndarray:
    """Letters of shape (4^k, n): row j is in logical class j and has a trivial syndrome.

    Where stabilizers allow it, an operator lies in the grid's last column, or else its last row.
    Cosets that it relates then have networks that differ only there.
    """
    check_logical_qubits(code)
    operators = np.zeros((1, code.n), np.uint8)
    for pair in zip(code.logical_xs, code.logical_zs):
        x, z = (to_letters(_moved_to_the_edge(code, logical)) for logical in pair)
        operators = (operators[:, None] ^ np.stack([0 * x, x, x ^ z, z])).reshape(-1, code.n)
    return operators


def _moved_to_the_edge(code: StabilizerCode, logical: np.ndarray) -> np.ndarray:
    grid = code._networks.structure.grid
    if grid is None:
        return logical
    rows, cols = code._networks.cells.T
    for elsewhere in (cols < grid[1] - 1, rows < grid[0] - 1):
        bits = np.flatnonzero(np.tile(elsewhere, 2))
        unwanted = sum(1 << i for i in np.flatnonzero(logical[bits]).tolist())
        combination = gf2.Span(gf2.pack(code._checks[:, bits])).solve(unwanted) if unwanted else 0
        if combination is not None:
            chosen = gf2.unpack([combination], code.m).toarray()[0]
            return logical ^ gf2.multiply(code._checks.T, chosen)
    return logical
