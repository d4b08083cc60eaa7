"""Codes from two check matrices."""

from typing import Any

from numpy.typing import ArrayLike
from scipy import sparse

from codes.algebra import gf2
from codes.families.stabilizer import StabilizerCode
from tncontract.networks.parity.structure import as_bit_matrix


class CSSCode(StabilizerCode):
    """This code's X checks are the rows of ``hx``, and its Z checks those of ``hz``.

    A syndrome lists the X checks first. The logical operators are derived.

    Args:
        hx: Zeros and ones of shape (X checks, n), dense or sparse, of any real or boolean dtype.
            A 1 means that the check has an X on that qubit. Give ``[]`` if there are no X checks.
        hz: The same for Z, of shape (Z checks, n). ``hx @ hz.T`` must be zero modulo 2.
        qubit_coords: Real numbers of shape (n, 2), as for `StabilizerCode`.

    Examples:
        >>> hamming = [[1, 0, 1, 0, 1, 0, 1], [0, 1, 1, 0, 0, 1, 1], [0, 0, 0, 1, 1, 1, 1]]
        >>> CSSCode(hamming, hamming)
        <CSSCode with n=7, k=1>
    """

    def __init__(self, hx: Any, hz: Any, qubit_coords: ArrayLike | None = None) -> None:
        xs, zs = as_bit_matrix(hx, "hx"), as_bit_matrix(hz, "hz")
        n = max(xs.shape[1], zs.shape[1])
        if not n or any(h.shape[1] not in (0, n) for h in (xs, zs)):
            raise ValueError(
                "hx and hz " + "differ in width, but " * bool(n) + "need one column per qubit, "
                f"got shapes {xs.shape} and {zs.shape}"
            )
        xs, zs = (h if h.shape[1] else as_bit_matrix([], "", n) for h in (xs, zs))
        for x_row, z_row in zip(*gf2.reduced(xs @ zs.T).nonzero()):
            raise ValueError(
                f"row {x_row} of hx and row {z_row} of hz share an odd number of qubits, "
                "so they anticommute"
            )
        super().__init__(sparse.block_diag([xs, zs], format="csr"), qubit_coords=qubit_coords)
