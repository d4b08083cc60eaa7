"""Pauli operators as bits ``[x_0 .. x_{n-1} | z_0 .. z_{n-1}]``, as strings, and as letters.

A letter is 0, 1, 2, 3 for I, X, Y, Z. Up to a phase, letters multiply by exclusive or.
"""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import sparse

LETTERS = "IXYZ"
_PHASE = re.compile(r"^[+-](i(?=[IXYZ_]+$))?")


def as_bits(data: Any, name: str) -> np.ndarray:
    """Return an array of 0s and 1s as uint8, however it was stored.

    It may share the input's memory.
    """
    try:
        array = data.toarray() if sparse.issparse(data) else np.asarray(data)
    except ValueError:
        raise ValueError(f"{name}: the rows differ in length") from None
    if array.dtype.kind not in "biuf":
        raise ValueError(f"{name} must hold the numbers 0 and 1, got dtype {array.dtype}")
    if array.dtype.kind in "if" or (array.size and array.max() > 1):
        wrong = np.argwhere((array != 0) & (array != 1))
        if len(wrong):
            place = tuple(wrong[0].tolist())
            raise ValueError(f"{name} must hold only 0 and 1, got {array[place]} at index {place}")
    return array.astype(np.uint8, copy=False)


def as_paulis(data: Any, name: str, n: int | None = None) -> np.ndarray:
    """Convert bits, text or stim objects to one Pauli, (2n,), or several, (count, 2n)."""
    data = _as_array(data, name)
    if isinstance(data, Sequence) or (isinstance(data, np.ndarray) and data.dtype.kind in "UO"):
        data = [_as_array(item, name) for item in data]
    bits = as_bits(data, name)
    if bits.shape == (0,) and n is not None:
        return bits.reshape(0, 2 * n)
    if bits.ndim not in (1, 2) or bits.shape[-1] % 2 or (n is not None and bits.shape[-1] != 2 * n):
        wanted = (
            "2n bits [x | z] or n letters" if n is None else f"{2 * n} bits [x | z] or {n} letters"
        )
        raise ValueError(f"{name}: a Pauli needs {wanted}; got bits of shape {bits.shape}")
    return bits


def _as_array(pauli: Any, name: str) -> Any:
    """Return text or a ``stim.PauliString`` as bits, without its phase; anything else as it is."""
    if hasattr(pauli, "pauli_indices"):
        return np.concatenate(pauli.to_numpy())
    return _parse(pauli, name) if isinstance(pauli, str) else pauli


def _parse(text: str, name: str) -> np.ndarray:
    text = _PHASE.sub("", text)
    letters = [LETTERS.find(symbol) for symbol in text.upper().replace("_", "I")]
    if -1 in letters:
        place = letters.index(-1)
        raise ValueError(
            f"{name}: {text[place]!r} at position {place} of {text!r} is not I, X, Y or Z"
        )
    return from_letters(np.array(letters, dtype=np.uint8))


def to_letters(bits: np.ndarray) -> np.ndarray:
    n = bits.shape[-1] // 2
    return bits[..., :n] ^ (bits[..., n:] * np.uint8(3))


def from_letters(letters: np.ndarray) -> np.ndarray:
    z = letters >> 1
    return np.concatenate([(letters ^ z) & 1, z], axis=-1)


def pauli_string(pauli: Any) -> str:
    """Return one Pauli as text.

    Args:
        pauli: Zeros and ones of shape (2n,), in the order ``[x | z]``, or one Pauli in any other
            form that `StabilizerCode` takes.

    Returns:
        A string of n letters from I, X, Y and Z, with qubit 0 first and no phase.

    Examples:
        >>> pauli_string([0, 1, 1, 0, 0, 0, 1, 1])
        'IXYZ'
    """
    bits = as_paulis(pauli, "pauli")
    if bits.ndim != 1:
        raise ValueError(f"expected one Pauli, got {len(bits)}")
    return np.frombuffer(LETTERS.encode(), np.uint8)[to_letters(bits)].tobytes().decode()


def dual(paulis: sparse.csr_array) -> sparse.csr_array:
    """Swap the halves of Paulis, so that ``dual(a) @ b`` is odd where a and b anticommute."""
    n = paulis.shape[1] // 2
    return sparse.hstack([paulis[:, n:], paulis[:, :n]], format="csr")


def css_matrix(checks: Sequence[tuple[str, Sequence[int]]], n: int) -> sparse.csr_array:
    """Build sparse bits from pairs of "X" or "Z" and the qubits that it acts on."""
    rows = [row for row, (_, qubits) in enumerate(checks) for _ in qubits]
    cols = [qubit + n * (kind == "Z") for kind, qubits in checks for qubit in qubits]
    return sparse.csr_array(
        (np.ones(len(rows), np.uint8), (rows, cols)), shape=(len(checks), 2 * n)
    )
