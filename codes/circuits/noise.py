"""Adding noise to a noiseless circuit."""

from typing import Any

from codes.circuits.inspection import is_circuit

_NOT_NOISE = ("DETECTOR", "OBSERVABLE_INCLUDE", "QUBIT_COORDS", "SHIFT_COORDS")


def is_noiseless(source: Any) -> bool:
    if not is_circuit(source):
        return False
    return all(
        is_noiseless(item.body_copy())
        if hasattr(item, "repeat_count")
        else item.name in _NOT_NOISE or not any(item.gate_args_copy())
        for item in source
    )


def with_uniform_noise(circuit: Any, p: float) -> Any:
    """Add uniform noise to a circuit.

    Each gate depolarizes its qubits with probability p, and each reset and measurement fails with
    it. So does each qubit that is in use and idles between two ``TICK``. Noise takes the tag of its
    gate, or of the ``TICK`` that ends the idling.
    """
    return _noisy_block(circuit, p, _qubits_in(circuit), set())[0]


def _qubits_in(block: Any) -> set[int]:
    found: set[int] = set()
    for item in block:
        if hasattr(item, "repeat_count"):
            found |= _qubits_in(item.body_copy())
        elif item.name not in (*_NOT_NOISE, "MPAD"):
            found |= {target.qubit_value for target in item.targets_copy()} - {None}
    return found


def _noisy_block(block: Any, p: float, qubits: set[int], busy: set[int]) -> tuple[Any, set[int]]:
    """Add noise to a block, and return it with the qubits that are busy at its end.

    ``busy`` are the qubits that have been used since the last tick, before it and after.
    """
    import stim

    noisy, busy = stim.Circuit(), set(busy)
    for item in block:
        if hasattr(item, "repeat_count"):
            first, busy = _noisy_block(item.body_copy(), p, qubits, busy)
            later = _noisy_block(item.body_copy(), p, qubits, busy)[0]
            noisy += first
            if item.repeat_count > 2:
                noisy.append(stim.CircuitRepeatBlock(item.repeat_count - 1, later, tag=item.tag))
            elif item.repeat_count == 2:
                noisy += later
            continue
        gate = stim.gate_data(item.name)
        if item.name == "TICK" and busy:
            noisy.append("DEPOLARIZE1", sorted(qubits - busy), p, tag=item.tag)
            busy = set()
        acts = gate.is_unitary or gate.is_reset or gate.produces_measurements
        if acts and not item.name.startswith(("MPAD", "HERALDED")):
            busy |= _append_noisy(noisy, item, gate, p)
        else:
            noisy.append(item)
    return noisy, busy


def _append_noisy(circuit: Any, item: Any, gate: Any, p: float) -> set[int]:
    """Append an instruction with noise, an operation at a time, as it may use a qubit twice.

    Returns its qubits.
    """
    import stim

    groups = item.target_groups()
    used = [[t.qubit_value for t in group if t.qubit_value is not None] for group in groups]
    for group, qubits in zip(groups, used):
        targets = stim.target_combined_paulis(group) if gate.takes_pauli_targets else group
        circuit.append(item.name, targets, [p] * gate.produces_measurements, tag=item.tag)
        if gate.is_reset:
            flip = "Z_ERROR" if item.name.endswith("X") else "X_ERROR"
            circuit.append(flip, qubits, p, tag=item.tag)
        elif gate.is_unitary and len(qubits) == len(group):  # not classical feedback
            depolarize = "DEPOLARIZE2" if len(qubits) == 2 else "DEPOLARIZE1"
            circuit.append(depolarize, qubits, p, tag=item.tag)
    return {qubit for qubits in used for qubit in qubits}
