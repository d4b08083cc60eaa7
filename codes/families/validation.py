"""Checks on a code's definition. Each error names the culprits."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from codes.algebra import gf2
from codes.algebra.paulis import as_bits, as_paulis, dual
from tncontract.support.options import TooLargeError

MAX_QUBITS = 30_000


def check_size(n: int) -> None:
    if n > MAX_QUBITS:
        raise TooLargeError(
            f"this code has {n:,} qubits and the limit is {MAX_QUBITS:,} (planar distance 122); "
            "use a smaller distance, or PyMatching directly"
        )


def as_operators(data: Any, name: str, n: int | None = None) -> sparse.csr_array:
    """Convert Paulis, given as strings or as dense or sparse bits, to a sparse matrix's rows."""
    if not sparse.issparse(data):
        return sparse.csr_array(np.atleast_2d(as_paulis(data, name, n)))
    matrix = sparse.csr_array(data, copy=True)
    matrix.sum_duplicates()
    as_paulis(np.zeros(matrix.shape[1]), name, n)  # checks the width
    matrix.data = as_bits(matrix.data, name)
    matrix.eliminate_zeros()
    return matrix


def as_coordinates(data: ArrayLike, n: int) -> np.ndarray:
    try:
        coords = np.array(data, dtype=float)
    except (TypeError, ValueError):
        raise ValueError("qubit_coords must be pairs of real numbers") from None
    if coords.shape != (n, 2):
        raise ValueError(f"qubit_coords must have shape ({n}, 2), got {coords.shape}")
    if not np.isfinite(coords).all():
        raise ValueError(
            f"the position of qubit {np.argwhere(~np.isfinite(coords))[0, 0]} is not finite"
        )
    coords.flags.writeable = False
    return coords


def count_qubits(**given: Any) -> int:
    """Count the qubits in the first of some lists of Paulis that is not empty."""
    for name, data in given.items():
        if data is not None and (sparse.issparse(data) or len(data) or np.ndim(data) == 2):
            n = as_operators(data, name).shape[1] // 2
            check_size(n)
            if n:
                return n
    raise ValueError("a code needs stabilizers or logical operators, got neither")


def count_logical_qubits(checks: sparse.csr_array, gauges: sparse.csr_array, rank: int) -> int:
    """Count the logical qubits, and check that only the stabilizers commute with all gauges."""
    for i, j in _anticommuting(checks, checks):
        raise ValueError(f"stabilizers {i} and {j} anticommute")
    for i, j in _anticommuting(gauges, checks):
        raise ValueError(f"gauge {i} anticommutes with stabilizer {j}")
    central, paired = gf2.row_relations(dual(gauges) @ gauges.T), 0
    if gauges.shape[0]:
        span, paired = gf2.Span(gf2.pack(checks)), gauges.shape[0] - central.shape[0]
        for row, product in enumerate(gf2.pack(central @ gauges)):
            if span.solve(product) is None:
                raise ValueError(
                    f"the product of gauges {central[[row]].indices.tolist()} commutes with every "
                    "gauge but is no stabilizer; add it to the stabilizers, or add a gauge that "
                    "anticommutes with it"
                )
    return checks.shape[1] // 2 - rank - paired // 2


def check_logicals(
    checks: sparse.csr_array,
    gauges: sparse.csr_array,
    xs: sparse.csr_array,
    zs: sparse.csr_array,
    encoded: int,
) -> None:
    """Check that the logicals are a full set of conjugate pairs for that many qubits."""
    n, k = checks.shape[1] // 2, xs.shape[0]
    if zs.shape[0] != k:
        raise ValueError(
            f"got {k} logical_xs and {zs.shape[0]} logical_zs; they must come in pairs"
        )
    names = [f"logical_{kind}s[{i}]" for kind in "xz" for i in range(k)]
    logicals = sparse.vstack([xs, zs], format="csr")
    for i, j in _anticommuting(logicals, checks):
        raise ValueError(f"{names[i]} anticommutes with stabilizer {j}")
    for i, j in _anticommuting(logicals, gauges):
        raise ValueError(f"{names[i]} anticommutes with gauge {j}; give bare logical operators")
    pairs = {(i, j) for i, j in _anticommuting(logicals, logicals) if i < j}
    for i, j in sorted(pairs ^ {(i, i + k) for i in range(k)}):
        fault = "commute, but must anticommute" if j == i + k else "anticommute, but must commute"
        raise ValueError(f"{names[i]} and {names[j]} {fault}")
    if k < encoded:
        raise ValueError(
            f"{n} qubits with these stabilizers encode {encoded} logical qubit(s), but {k} pair(s) "
            f"were given: logical_xs[{k}] and logical_zs[{k}], a stabilizer or, in a subsystem "
            "code, the gauges are missing. Logicals that are all left out are derived"
        )


def _anticommuting(a: sparse.csr_array, b: sparse.csr_array) -> list[tuple[int, int]]:
    product = (dual(a) @ b.T).tocoo()
    odd = product.data % 2 == 1
    return sorted(zip(product.row[odd].tolist(), product.col[odd].tolist()))
