"""Noise models, against circuits whose noise is written out."""

from pathlib import Path

import numpy as np
import pytest
import stim

from codes import noisy_circuit
from decoders.studies import Task, read_results, simulate

IDEAL = stim.Circuit("""
    QUBIT_COORDS(1, 2) 2
    R 0 1
    RX 2
    TICK
    REPEAT[round] 3 {
        CX[cz] 0 1
        TICK
        M 1
        H 2
        DETECTOR(5, 0) rec[-1]
        TICK[wait]
    }
    TICK
    MR 0
""")
SI1000 = stim.Circuit("""
    QUBIT_COORDS(1, 2) 2
    R 0 1
    X_ERROR(0.02) 0 1
    RX 2
    Z_ERROR(0.02) 2
    TICK
    REPEAT[round] 3 {
        CX[cz] 0 1
        DEPOLARIZE2[cz](0.01) 0 1
        DEPOLARIZE1(0.001) 2
        TICK
        M(0.05) 1
        DEPOLARIZE1(0.01) 1
        H 2
        DEPOLARIZE1(0.001) 2
        DETECTOR(5, 0) rec[-1]
        DEPOLARIZE1[wait](0.001) 0
        DEPOLARIZE1[wait](0.02) 0 2
        TICK[wait]
    }
    DEPOLARIZE1(0.001) 0 1 2
    TICK
    MR(0.05) 0
    X_ERROR(0.02) 0
""")


def test_si1000_keeps_repeats_tags_and_coordinates():
    assert noisy_circuit(IDEAL, 0.01, "si1000").approx_equals(SI1000, atol=1e-12)


@pytest.mark.parametrize("model", ["uniform", "si1000"])
def test_a_repeat_block_has_the_noise_of_its_passes(model):
    ideal = stim.Circuit.generated("color_code:memory_xyz", distance=3, rounds=5)
    rolled, flat = (noisy_circuit(x, 0.001, model) for x in (ideal, ideal.flattened()))
    assert rolled.flattened() == flat and "REPEAT" in str(rolled)


def test_a_qubit_that_is_used_twice_gets_noise_in_between():
    noisy = noisy_circuit(stim.Circuit("CX 0 1 2 3 1 2 rec[-1] 0\nTICK"), 0.1)
    assert str(noisy).splitlines()[:5] == [
        "CX 0 1 2 3", "DEPOLARIZE2(0.1) 0 1 2 3", "CX 1 2", "DEPOLARIZE2(0.1) 1 2", "CX rec[-1] 0"
    ]  # fmt: skip


@pytest.mark.parametrize(
    ("text", "p", "model", "message"),
    [
        ("MPP X0*X1\nTICK", 0.1, "si1000", "does not cover MPP"),
        ("MZZ 0 1\nTICK", 0.1, "si1000", "does not cover MZZ"),
        ("TICK\nREPEAT 2 {\nM(0.1) 0\n}", 0.1, "uniform", "noisy already"),
        ("H 0\nM 0", 0.1, "uniform", "no TICK"),
        ("TICK", 0.3, "si1000", "from 0 to 0.2"),
        ("TICK", 0.1, "sd6", "choose from uniform, si1000"),
    ],
)
def test_what_is_refused(text, p, model, message):
    with pytest.raises(ValueError, match=message):
        noisy_circuit(stim.Circuit(text), p, model)


def test_the_command_line_sweeps_a_model(cli):
    ideal = stim.Circuit.generated("repetition_code:memory", distance=3, rounds=3)
    ideal.to_file("ideal.stim")
    study = "simulate --decoder mwpm --workers 1 --out s.csv --circuit"
    assert cli(f"{study} ideal.stim --noise si1000 uniform -p 0.01 0.02")[::2] == (0, "")
    rows = read_results("s.csv")
    points = [(model, p) for model in ("si1000", "uniform") for p in (0.01, 0.02)]
    assert [(x.json_metadata["noise_model"], x.json_metadata["p"]) for x in rows] == points
    tasks = [Task(circuit=noisy_circuit(ideal, p, model), decoder="mwpm") for model, p in points]
    assert [x.errors for x in simulate(tasks, workers=1)] == [x.errors for x in rows]
    assert len(np.unique([x.errors for x in rows])) == 4
    Path("noisy.stim").write_text(str(tasks[0].circuit))
    assert "noisy already" in cli(f"{study} noisy.stim --noise si1000 -p 0.01")[2]
    assert "needs an error rate" in cli("budget --circuit ideal.stim --noise si1000")[2]


def test_a_qubit_idles_through_feedback_and_a_product_may_repeat_one():
    circuit = stim.Circuit("H 0\nCX sweep[0] 1\nTICK\nSPP X0*Z1*X0")
    expected = """
        H 0
        DEPOLARIZE1(0.125) 0
        CX sweep[0] 1
        DEPOLARIZE1(0.125) 1
        TICK
        SPP X0*Z1*X0
        DEPOLARIZE2(0.125) 0 1
    """
    assert noisy_circuit(circuit, 0.125) == stim.Circuit(expected)
