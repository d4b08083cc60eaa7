"""A small simulator of leakage, and what the flags of a three-state readout are worth."""

import numpy as np
import stim

from codes import loss_priors
from decoders import AutoDecoder


def sample_with_leakage(circuit, leakage, shots, seed=0):
    """Raw measurements and their flags, each of shape (shots, measurements).

    At each two-qubit gate, each qubit leaks with the probability ``leakage``. Until its next
    reset it then depolarizes its partners, and gives random results, which are flagged.
    """
    rng, qubits = np.random.default_rng(seed), circuit.num_qubits
    simulator = stim.FlipSimulator(batch_size=shots, num_qubits=qubits, seed=seed)
    leaked, flags = np.zeros((qubits, shots), bool), []
    for item in circuit.flattened():
        simulator.do(item)
        gate, targets = stim.gate_data(item.name), [t.qubit_value for t in item.targets_copy()]
        if gate.is_unitary and gate.is_two_qubit_gate:
            pairs = np.reshape(
                [x for x in zip(targets[::2], targets[1::2]) if None not in x], (-1, 2)
            )
            own, partners = pairs.ravel().astype(int), pairs[:, ::-1].ravel().astype(int)
            scrambled = np.zeros_like(leaked)
            scrambled[own] = leaked[partners]
            leaked[own] |= rng.random((len(own), shots), np.float32) < leakage
            for pauli in "XZ":
                simulator.broadcast_pauli_errors(pauli=pauli, mask=scrambled | leaked, p=0.5)
        if gate.produces_measurements:
            flags.append(leaked[targets])
        if gate.is_reset:
            leaked[targets] = False
    lost = np.concatenate(flags).T
    results = simulator.get_measurement_flips().T ^ circuit.reference_sample()
    return results ^ (lost & (rng.random(lost.shape, np.float32) < 0.5)), lost


if __name__ == "__main__":
    noises = ["after_clifford_depolarization", "after_reset_flip_probability"]
    noises += ["before_measure_flip_probability", "before_round_data_depolarization"]
    circuit = stim.Circuit.generated(
        "surface_code:rotated_memory_z", distance=5, rounds=5, **dict.fromkeys(noises, 0.001)
    )
    results, lost = sample_with_leakage(circuit, leakage=0.002, shots=3000)
    converter, decoder = circuit.compile_m2d_converter(), AutoDecoder(circuit)
    events, flips = converter.convert(measurements=results, separate_observables=True)
    for name, priors in (("without flags", None), ("with flags", loss_priors(circuit, lost))):
        print(name, (decoder.decode_batch(events, priors) != flips).any(axis=1).sum())
