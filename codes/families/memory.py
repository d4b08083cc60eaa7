"""A stabilizer code's memory experiment with noisy rounds, as a stim circuit.

Each logical qubit is paired with a noiseless reference qubit. Logical X times X on the reference,
and likewise for Z, then commute, so one circuit observes both.
"""

import warnings
from collections import Counter
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from scipy import sparse

from codes.algebra.paulis import LETTERS, as_paulis, to_letters
from codes.circuits.inspection import is_approximated
from codes.circuits.limits import check_windowed_size
from codes.families.noise import PauliNoise
from tncontract.support.options import check_integer, check_number

_MOST_DEPOLARIZING = 3 / 4  # that stim analyses
_LONGEST_LOOKBACK = 2**24  # that stim can name


def memory_circuit(
    stabilizers: sparse.csr_array,
    logicals: np.ndarray,
    qubit_coords: np.ndarray | None,
    noise: PauliNoise,
    rounds: int,
    measurement: float,
    correlated: Iterable[tuple[Any, float]],
) -> Any:
    """Build the circuit of `StabilizerCode.memory_circuit`.

    ``logicals`` are the k Xs, and then the k Zs.
    """
    import stim

    if not isinstance(noise, PauliNoise):
        raise TypeError(f"noise must be a PauliNoise, got {noise!r}")
    rounds = check_integer("rounds", rounds)
    measurement = check_number("measurement", measurement, 0, 1)
    n, m, k = logicals.shape[1] // 2, stabilizers.shape[0], len(logicals) // 2
    check_windowed_size(max(m, 1) * (rounds + 1), 0)
    checks = [_factors(stabilizers[[row]].toarray()[0]) for row in range(m)]
    pairs = [[*_factors(x), f"{'XZ'[i // k]}{n + i % k}"] for i, x in enumerate(logicals)]
    places = _places(stabilizers, qubit_coords)
    detectors = [f"DETECTOR({x}, 0) rec[{i - m}] rec[{i - 2 * m}]" for i, x in enumerate(places)]
    between = m * (rounds + 2) + 2 * k  # the two results of an observable

    lines = [] if qubit_coords is None else _coordinates(qubit_coords)
    includes = [f"OBSERVABLE_INCLUDE({i}) rec[{i - 2 * k}]" for i in range(2 * k)]
    is_long = between + 2 * k >= _LONGEST_LOOKBACK
    lines += [*_measured(pairs), *includes * is_long, *_measured(checks), "TICK"]
    lines += [f"REPEAT {rounds} {{", *_channels(noise.per_qubit(n)), *_errors(correlated, n)]
    lines += [*_measured(checks, measurement), *detectors]
    lines += [f"SHIFT_COORDS({'0, ' * len(places[0].split(',') if m else '')}1)", "TICK", "}"]
    lines += [*_measured(checks), *detectors, *_measured(pairs)]
    for i, include in enumerate(includes):
        lines.append(include if is_long else f"{include} rec[{i - 2 * k - between}]")
    return stim.Circuit("\n".join(lines))


def _factors(pauli: np.ndarray) -> list[str]:
    letters = to_letters(pauli)
    return [f"{LETTERS[letters[qubit]]}{qubit}" for qubit in np.flatnonzero(letters)]


def _measured(products: Sequence[list[str]], misread: float = 0.0) -> list[str]:
    noise = f"({misread!r})" if misread else ""
    return [f"MPP{noise} {'*'.join(x)}" if x else f"MPAD{noise} 0" for x in products]


def _coordinates(qubit_coords: np.ndarray) -> list[str]:
    return [f"QUBIT_COORDS({row}, {col}) {q}" for q, (row, col) in enumerate(qubit_coords.tolist())]


def _places(stabilizers: sparse.csr_array, qubit_coords: np.ndarray | None) -> list[str]:
    """Place each stabilizer at its qubits' centre, counted if shared, or else at its number."""
    if qubit_coords is None:
        return list(map(str, range(stabilizers.shape[0])))
    n = len(qubit_coords)
    supports = (stabilizers[:, :n] + stabilizers[:, n:]).astype(bool).astype(float)
    centres = supports @ qubit_coords / np.maximum(supports.sum(axis=1), 1)[:, None]
    places, seen = [f"{row:.6g}, {col:.6g}" for row, col in centres], Counter[str]()
    if len(set(places)) == len(places):
        return places
    for number, place in enumerate(places):
        places[number] = f"{place}, {seen[place]}"
        seen[place] += 1
    return places


def _channels(probabilities: np.ndarray) -> list[str]:
    """Write the qubits' noise exactly, as channels under the simplest names that stim has."""
    import stim

    rows, kinds = np.unique(probabilities[:, 1:], axis=0, return_inverse=True)
    lines = []
    for kind, row in enumerate(rows.tolist()):
        qubits, total = " ".join(map(str, np.flatnonzero(kinds == kind))), sum(row)
        if np.count_nonzero(row) == 1:
            lines.append(f"{'XYZ'[np.argmax(row)]}_ERROR({min(total, 1.0)!r}) {qubits}")
        elif len(set(row)) == 1 and 0 < total <= _MOST_DEPOLARIZING:
            lines.append(f"DEPOLARIZE1({total!r}) {qubits}")
        elif total:
            chances = ", ".join(repr(chance / max(total, 1)) for chance in row)
            lines.append(f"PAULI_CHANNEL_1({chances}) {qubits}")
    if is_approximated(stim.Circuit("\n".join(lines))):
        warnings.warn(
            "this noise is no product of independent X, Y and Z errors. The circuit and its shots "
            "have it exactly, but the error model that decoders use only approximates it, and "
            "estimate_rates refuses it",
            stacklevel=4,
        )
    return lines


def _errors(correlated: Iterable[tuple[Any, float]], n: int) -> list[str]:
    lines = []
    for number, item in enumerate(correlated):
        name = f"correlated error {number}"
        if not isinstance(item, tuple | list) or len(item) != 2:
            raise ValueError(f"{name} must be a pair (Pauli, probability), got {item!r}")
        pauli = as_paulis(item[0], name, n)
        if pauli.ndim != 1:
            raise ValueError(f"{name} must have one Pauli, got {len(pauli)}")
        chance = check_number(f"the probability of {name}", item[1], 0, 1)
        lines.append(f"E({chance!r}) {' '.join(_factors(pauli))}")
    return lines
