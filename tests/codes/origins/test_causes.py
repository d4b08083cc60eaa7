"""The origins of faults against stim's own explanations, and the priors of loss."""

import runpy
from pathlib import Path

import numpy as np
import pytest
import stim
from models import memory, with_erasure

from codes import ErrorModel, PauliNoise, RotatedCode, fault_origins, loss_priors
from decoders import AutoDecoder, MatchingDecoder

LEAKY = runpy.run_path(Path(__file__).parents[3] / "examples/leakage.py")["sample_with_leakage"]
MIXED = stim.Circuit("""
    RX 2
    X_ERROR[idle](0.01) 0 1
    X_ERROR(0.02) 0
    TICK
    PAULI_CHANNEL_2(0.001, 0, 0, 0.002, 0.003, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0.004) 0 2
    E(0.01) X0 Z2
    ELSE_CORRELATED_ERROR(0.02) Y1
    M(0.01) !0
    CX rec[-1] 1
    MPP(0.02) Z1*X2
    MPAD(0.03) 0
    DETECTOR rec[-3]
    DETECTOR rec[-2] rec[-1]
    MX 2
    OBSERVABLE_INCLUDE(0) rec[-1]
""")


def test_the_origins_are_those_that_stim_explains():
    circuit = memory(3, 0.01, 2)
    dem = circuit.detector_error_model(flatten_loops=True)
    for fault, origins in zip(dem.flattened(), fault_origins(circuit.flattened())):
        only = stim.DetectorErrorModel(str(fault))
        (explained,) = circuit.explain_detector_error_model_errors(dem_filter=only)
        expected = {
            (
                place.instruction_targets.gate,
                place.tick_offset,
                tuple(x.gate_target.value for x in place.instruction_targets.targets_in_range),
                frozenset(
                    (x.gate_target.value, x.gate_target.pauli_type)
                    for x in place.flipped_pauli_product
                ),
            )
            for place in explained.circuit_error_locations
        }
        assert expected == {
            (
                x.instruction,
                x.tick,
                x.qubits,
                frozenset(y for y in zip(x.qubits, x.pauli) if y[1] != "I"),
            )
            for x in origins
        }


@pytest.mark.parametrize(
    "circuit",
    [
        memory(3, 0.001, 30),
        with_erasure(memory(3, 0.001), 0.001),
        RotatedCode(3).memory_circuit(PauliNoise.biased(0.001, 3), rounds=9, measurement=0.01),
        MIXED,
    ],
    ids=["repeats", "heralds", "products", "mixed"],
)
def test_each_faults_origins_add_up_to_its_probability(circuit):
    totals = [
        (1 - np.prod([1 - 2 * x.probability for x in own])) / 2 for own in fault_origins(circuit)
    ]
    assert totals == pytest.approx(ErrorModel.from_stim(circuit).probabilities, rel=0.02)


def test_tags_misreads_and_correlated_errors():
    found = {origin[:4]: origin.probability for own in fault_origins(MIXED) for origin in own}
    assert found["X_ERROR[idle]", (1,), "X", 0] == 0.01 and found["MPP", (1, 2), "", 1] == 0.02
    assert found["ELSE_CORRELATED_ERROR", (1,), "Y", 1] == pytest.approx(0.99 * 0.02)
    assert found["PAULI_CHANNEL_2", (0, 2), "ZZ", 1] == 0.004 and ("MPAD", (), "", 1) in found
    assert ("PAULI_CHANNEL_2", (0, 2), "IX", 1) not in found
    with pytest.raises(TypeError, match=r"expected a stim\.Circuit"):
        fault_origins(MIXED.detector_error_model(approximate_disjoint_errors=True))


def test_matching_names_the_gate_behind_a_fault_that_it_cannot_take():
    circuit = stim.Circuit("TICK\nE[burst](0.1) X0 X1 X2\nM 0 1 2")
    circuit += stim.Circuit("\n".join(f"DETECTOR rec[-{i}]" for i in (1, 2, 3)))
    with pytest.raises(ValueError, match=r"E\[burst\] on 0, 1, 2 at tick 1"):
        MatchingDecoder(circuit)


def star(ancilla="MR", rounds=1):
    """Qubit 0 meets four others, and each of those has a detector of its own."""
    gates = "".join(f"CZ 0 {q}\nDEPOLARIZE2(1e-9) 0 {q}\n" for q in range(1, 5))
    detectors = "".join(f"DETECTOR rec[-{q}]\n" for q in (4, 3, 2, 1))
    return stim.Circuit(
        f"{gates}{ancilla}(1e-9) 0\nDETECTOR rec[-1]\n" * rounds + "M 1 2 3 4\n" + detectors
    )


def detection_rates(circuit, flagged):
    lost, model = np.zeros((1, circuit.num_measurements)), ErrorModel.from_stim(circuit)
    lost[0, flagged] = 1
    return (
        1 - np.prod(1 - 2 * model.checks.toarray() * loss_priors(circuit, lost).toarray(), axis=1)
    ) / 2


def test_a_flag_depolarizes_later_partners_more():
    assert detection_rates(star(), [0]) == pytest.approx([0.5, 0, 1 / 8, 2 / 8, 3 / 8], abs=0.011)
    assert not loss_priors(star(), np.zeros((3, 5))).nnz


def test_a_qubit_that_is_still_lost_depolarizes_all_its_partners():
    assert detection_rates(star("M", 2), [1])[2:] == pytest.approx(
        [0, 1 / 8, 2 / 8, 3 / 8], abs=1e-6
    )
    assert detection_rates(star("M", 2), [0, 1])[2:] == pytest.approx([0.5] * 4, abs=0.011)
    assert detection_rates(star("MR", 2), [0, 1])[2] == pytest.approx(0, abs=1e-6)


def test_gates_before_a_reset_are_not_blamed():
    before = stim.Circuit("CX 0 1 0 1\nDEPOLARIZE2(1e-9) 0 1\nR 0")
    assert detection_rates(before + star(), [0]) == pytest.approx(
        detection_rates(star(), [0]), abs=1e-6
    )


def test_a_flag_adds_to_the_noise_that_is_there():
    noisy = star()[:-5] + stim.Circuit("X_ERROR(0.3) 2") + star()[-5:]
    assert detection_rates(noisy, [0])[2] == pytest.approx(0.3 * 7 / 8 + 0.7 / 8, abs=1e-6)


def test_the_simulator_gives_those_rates_too():
    results, lost = LEAKY(star(), 0.02, 40_000)
    alone = lost[:, 0] & ~lost[:, 1:].any(axis=1)
    assert results[alone].mean(axis=0) == pytest.approx([0.5, 0, 1 / 8, 2 / 8, 3 / 8], abs=0.035)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::decoders.UntrustedShotsWarning")
def test_flags_cut_the_failures_fourfold():
    circuit = memory(5, 0.001)
    results, lost = LEAKY(circuit, 0.002, 4000)
    events, flips = circuit.compile_m2d_converter().convert(
        measurements=results, separate_observables=True
    )
    blind, told = (
        (AutoDecoder(circuit).decode_batch(events, priors) != flips).sum()
        for priors in (None, loss_priors(circuit, lost))
    )
    assert blind > 40 and told < blind / 4


def test_flags_that_cannot_be_used():
    with pytest.raises(ValueError, match=r"lost .* with 5 columns"):
        loss_priors(star(), np.zeros((3, 4)))
    with pytest.raises(ValueError, match="only 0 and 1, got 2"):
        loss_priors(star(), [[2, 0, 0, 0, 0]])
    with pytest.warns(UserWarning, match="lacks some of the faults"):
        loss_priors(star().without_noise(), [[1, 0, 0, 0, 0]])
