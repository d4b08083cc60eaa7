"""One logical operator per bit of a class, placed so that a boundary-MPS sweep can be shared."""

import numpy as np

from codes.algebra import gf2
from codes.families.stabilizer import StabilizerCode
from codes.geometry.cosets import CosetNetworks


def class_generators(code: StabilizerCode, networks: CosetNetworks | None = None) -> np.ndarray:
    """Return Paulis of shape (2k, 2n): row i is in class 2^i and has a trivial syndrome.

    Where stabilizers allow it, a logical X or Z lies in the last column of the networks' grid, or
    else its last row. Cosets that it relates then have networks that differ only there.
    """
    rows = []
    for x, z in zip(code.logical_xs[::-1], code.logical_zs[::-1]):
        if networks is not None and networks.structure.grid is not None:
            x, z = (_moved_to_the_edge(code, networks, logical) for logical in (x, z))
        rows += [x, x ^ z]
    return np.array(rows, np.uint8).reshape(-1, 2 * code.n)


def _moved_to_the_edge(
    code: StabilizerCode, networks: CosetNetworks, logical: np.ndarray
) -> np.ndarray:
    group, (rows, cols) = code._group, networks.cells.T
    for elsewhere in (cols < cols.max(), rows < rows.max()):
        bits = np.flatnonzero(np.tile(elsewhere, 2))
        unwanted = sum(1 << i for i in np.flatnonzero(logical[bits]).tolist())
        combination = gf2.Span(gf2.pack(group[:, bits])).solve(unwanted) if unwanted else 0
        if combination is not None:
            chosen = gf2.unpack([combination], group.shape[0]).toarray()[0]
            return logical ^ gf2.multiply(group.T, chosen)
    return logical
