"""What needs a stim circuit itself, and not only its error model."""

from typing import Any


def is_circuit(source: Any) -> bool:
    return hasattr(source, "detector_error_model")


def is_approximated(source: Any) -> bool:
    """Tell whether a circuit has exclusive outcomes, which independent faults can only mimic."""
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


def is_operation(item: Any) -> bool:
    """Tell whether an instruction is a gate, a reset or a measurement of qubits."""
    import stim

    gate = stim.gate_data(item.name)
    acts = gate.is_unitary or gate.is_reset or gate.produces_measurements
    return acts and not item.name.startswith(("MPAD", "HERALDED"))
