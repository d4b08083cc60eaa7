"""What needs a stim circuit itself, and not only its error model."""

import re
from typing import Any

import numpy as np

_BLOCK_SHOTS = 256  # stim simulates this many at once anyway
_NAME_AND_TAG = re.compile(r"^\w+(?:\[[^\]]*\])?")
_NOT_NOISE = ("DETECTOR", "OBSERVABLE_INCLUDE", "QUBIT_COORDS", "SHIFT_COORDS")


def is_circuit(source: Any) -> bool:
    return hasattr(source, "detector_error_model")


def exact_text(circuit: Any) -> str:
    """stim's own text, and so its pickle, rounds each probability to six digits."""
    lines = []
    for item in circuit:
        if hasattr(item, "repeat_count"):
            lines.append(f"REPEAT {item.repeat_count} {{\n{exact_text(item.body_copy())}\n}}")
        else:
            name = _NAME_AND_TAG.findall(str(item))[0]
            lines.append(name + arguments_text(item) + targets_text(item))
    return "\n".join(lines)


def arguments_text(instruction: Any) -> str:
    arguments = instruction.gate_args_copy()
    return f"({', '.join(map(repr, arguments))})" if arguments else ""


def targets_text(instruction: Any) -> str:
    """With a space in front."""
    return _NAME_AND_TAG.sub("", str(instruction)).rpartition(")")[2]


def is_approximated(source: Any) -> bool:
    """Whether a circuit has exclusive outcomes, which independent faults can only mimic."""
    if not is_circuit(source) or not any(
        w in str(source) for w in ("HERALDED", "ELSE", "PAULI_CHANNEL")
    ):
        return False
    try:
        source.detector_error_model()
    except ValueError:
        return True
    return False


def observes_paulis(circuit: Any) -> bool:
    """Tell whether an observable names a qubit's Pauli, as ``OBSERVABLE_INCLUDE(0) Z0`` does."""
    return any(
        observes_paulis(item.body_copy())
        if hasattr(item, "repeat_count")
        else item.name == "OBSERVABLE_INCLUDE"
        and not all(target.is_measurement_record_target for target in item.targets_copy())
        for item in circuit
    )


def sample_circuit(
    circuit: Any, entropy: int, start: int, shots: int
) -> tuple[np.ndarray, np.ndarray]:
    """Numbered shots, as `DecodingProblem.sample_shots` gives them.

    They repeat with the same version of stim on CPUs with the same vector instructions.
    """
    first, skip = divmod(start, _BLOCK_SHOTS)
    blocks = []
    for block in range(first, first + (skip + max(shots, 1) - 1) // _BLOCK_SHOTS + 1):
        seed = int(np.random.default_rng([entropy, block]).integers(2**63))
        sampler = circuit.compile_detector_sampler(seed=seed)
        blocks.append(sampler.sample(_BLOCK_SHOTS, append_observables=True, bit_packed=True))
    width = circuit.num_detectors + circuit.num_observables
    rows = np.concatenate(blocks)[skip : skip + shots]
    bits = np.unpackbits(rows, axis=1, count=width, bitorder="little")
    return bits[:, : circuit.num_detectors].copy(), bits[:, circuit.num_detectors :].copy()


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
    """Each gate depolarizes its qubits with probability p, and each reset and measurement fails
    with it. So does each qubit that is in use and idles between two ``TICK``. Noise takes the tag
    of its gate, or of the ``TICK`` that ends the idling."""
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
    """``busy`` are the qubits that have been used since the last tick, before it and after."""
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
    """One operation at a time, since an instruction may use a qubit twice. Returns its qubits."""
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
