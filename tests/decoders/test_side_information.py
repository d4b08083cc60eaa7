"""Erasures, soft readout, and post-selection inside sinter."""

import pickle
import runpy
import warnings
from pathlib import Path

import numpy as np
import pytest
import sinter
import stim
from hypothesis import given, settings
from hypothesis import strategies as st
from models import CHANCES, memory, small_models, through_the_focus, with_erasure
from scipy import sparse
from seeds import rngs

from codes import ErrorModel, measurement_faults
from decoders import AutoDecoder, DQMLDecoder, SinterDecoder, WindowDecoder, get_decoder
from decoders.studies import Task, read_results, simulate

SOFT = runpy.run_path(Path(__file__).parents[2] / "examples/soft_readout.py")
ERASED = with_erasure(memory(3, 0.001, rounds=1), 0.2, after="R")


@pytest.mark.filterwarnings("ignore::decoders.ImpossibleSyndromeWarning")
@settings(max_examples=80)
@given(small_models(), st.sampled_from(["auto", "exact", "sparse:beam=inf"]), rngs)
def test_sparse_priors_equal_their_dense_array(matrices, spec, rng):
    model, shape = ErrorModel(*matrices), (6, len(matrices[1]))
    places = np.nonzero(rng.random(shape) < 0.4)
    values, dense = rng.choice(CHANCES, len(places[0])), model.probabilities + np.zeros(shape)
    dense[places] = values
    events, decoder = rng.integers(2, size=(6, model.num_detectors)), get_decoder(spec, model)
    found, expected = (
        decoder.analyze(events, p) for p in (sparse.coo_array((values, places), shape), dense)
    )
    assert (found.possible == expected.possible).all()
    np.testing.assert_allclose(found.log_probabilities, expected.log_probabilities, atol=1e-9)


@pytest.mark.parametrize(
    ("priors", "message"),
    [
        (sparse.csr_array([[0, 1.5]]), r"from 0 to 1, got 1.5 at index \(0, 1\)"),
        (sparse.csr_array([[0.1]]), r"shape \(shots, faults\)"),
        (sparse.coo_array(([0.1, 0.2], ([0, 0], [1, 1]))), "twice"),
    ],
)
def test_bad_sparse_priors(priors, message):
    with pytest.raises(ValueError, match=message):
        AutoDecoder(ErrorModel([[1, 1]], [0.1, 0.1], [[1, 0]])).decode_batch([[1]], priors)


def test_soft_readout_beats_hard_bits():
    circuit, events, flips, priors = SOFT["experiment"](3, 20_000)
    soft, hard = (
        (AutoDecoder(circuit).decode_batch(events, p) != flips).sum() for p in (priors, None)
    )
    assert soft < 0.9 * hard


def test_a_gate_and_a_focus_follow_a_shots_own_priors():
    model, rng = ErrorModel.from_stim(memory(5, 0.002)), np.random.default_rng(0)
    chances = np.where(rng.random((80, len(model.probabilities))) < 0.02, 0.45, model.probabilities)
    faults = rng.random(chances.shape) < chances
    events, flips = (
        (faults @ m.T.astype(int) % 2).astype("u1") for m in (model.checks, model.observables)
    )
    told, blind = (
        through_the_focus(model, events, p) for p in (model.as_priors(chances, 80), None)
    )
    assert (told.words != flips).sum() < (blind.words != flips).sum() / 3


def test_the_fault_of_each_measurement():
    circuit = memory(3, 0.01)
    model, faults = ErrorModel.from_stim(circuit), measurement_faults(circuit)
    quiet = np.tile(circuit.reference_sample(), (len(faults), 1))
    misread = quiet ^ np.eye(len(faults), dtype=bool)
    effects = circuit.compile_m2d_converter().convert(measurements=misread, append_observables=True)
    assert (faults >= 0).all()
    assert (sparse.vstack([model.checks, model.observables]).toarray().T[faults] == effects).all()


@pytest.mark.parametrize("gate", ["CX rec[-1] 1", "XCZ 1 rec[-1]", "YCZ[tag] 1 rec[-1]"])
def test_a_misreading_acts_through_feedback(gate):
    circuit = stim.Circuit(f"M(0.1) 0\n{gate}\nM(0.2) 1\nDETECTOR rec[-2]\nDETECTOR rec[-1]")
    chances = ErrorModel.from_stim(circuit).probabilities[measurement_faults(circuit)]
    assert chances.tolist() == [0.1, 0.2]


@pytest.mark.parametrize(
    ("channel", "rate"), [("HERALDED_ERASE", 0.2), ("HERALDED_PAULI_CHANNEL_1", [0.05, 0.1, 0, 0])]
)
def test_heralds_as_priors_give_the_models_own_probabilities(channel, rate):
    circuit = with_erasure(memory(3, 0.01, 2, "repetition_code:memory"), rate, channel=channel)
    bell = "R 20 21\nH 20\nCX 20 21\nHERALDED_ERASE(0.3) 20\nMPP X20*X21 Z20*Z21\n"
    circuit += stim.Circuit(
        bell + "DETECTOR rec[-3]\nDETECTOR rec[-2]\nOBSERVABLE_INCLUDE(1) rec[-1]"
    )
    model = ErrorModel.from_stim(circuit.detector_error_model(approximate_disjoint_errors=True))
    events, decoder = model.sample(200, 0)[0], AutoDecoder(model)
    found, exact = (
        decoder.analyze(events, resolve_gap=25),
        DQMLDecoder(model, "sparse:beam=inf").analyze(events),
    )
    assert decoder.formulation.networks(events, None).parities.shape[1] == 7 < model.num_detectors
    assert np.exp(found.log_probabilities) == pytest.approx(
        np.exp(exact.log_probabilities), rel=1e-6, abs=1e-18
    )


@pytest.mark.parametrize(
    "noise",
    [
        "HERALDED_ERASE(0.6) 0\nDETECTOR rec[-1]",
        "E(0.4) X0\nELSE_CORRELATED_ERROR(0.6) X0 X1",
        "PAULI_CHANNEL_2(0.3, 0, 0, 0.3, 0.3, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0) 0 1",
    ],
)
def test_shots_come_from_the_circuit_where_the_model_only_mimics_it(noise):
    circuit = stim.Circuit(f"{noise}\nM 0 1\nDETECTOR rec[-1]\nDETECTOR rec[-2]")
    model = ErrorModel.from_stim(circuit)
    ours, mimicked = model.sample_shots(0, 0, 8000)[0], model.sample(8000, 0)[0]
    truth = circuit.compile_detector_sampler(seed=1).sample(8000).any(axis=1).mean()
    assert abs(ours.any(axis=1).mean() - truth) < 0.025 < abs(mimicked.any(axis=1).mean() - truth)
    assert (model.sample_shots(0, 300, 500)[0] == ours[300:800]).all()


def test_counts_that_were_drawn_from_the_model_are_kept_but_not_added_to(tmp_path, monkeypatch):
    tasks, out = [Task(circuit=ERASED, decoder="mwpm")], tmp_path / "stats.csv"
    with monkeypatch.context() as released:
        released.setattr("codes.problems.flips_problem.is_approximated", lambda _: False)
        (old,) = simulate(tasks, max_shots=100, out=out, workers=1)
    with pytest.warns(UserWarning, match="only approximates their circuit"):
        (new,) = simulate(tasks, max_shots=300, out=out, workers=1)
    assert {row.strong_id: row.shots for row in read_results(out)} == {
        old.strong_id: 100,
        new.strong_id: 300,
    }
    assert new.errors == simulate(tasks, max_shots=300, workers=1)[0].errors


@pytest.mark.slow
def test_sinter_discards_the_shots_with_small_gaps():
    decoders = {"all": SinterDecoder(), "sure": SinterDecoder(min_gap=3)}
    found = sinter.collect(
        num_workers=1, tasks=[sinter.Task(circuit=memory(3, 0.01))], decoders=list(decoders),
        custom_decoders=decoders, max_shots=2000,
    )  # fmt: skip
    everything, sure = sorted(found, key=lambda stats: stats.decoder)
    assert (
        everything.discards == 0
        and 100 < sure.discards < 1000
        and sure.errors < everything.errors / 3
    )
    with pytest.raises(ValueError, match="min_gap needs gaps"):
        SinterDecoder("mwpm", min_gap=1)


def test_sinter_predicts_every_shot_whatever_the_least_gap():
    dem = memory(3, 0.01).detector_error_model(decompose_errors=True)
    events, decoders = dem.compile_sampler(seed=1).sample(200)[0], {"x": SinterDecoder(min_gap=3)}
    with pytest.warns(UserWarning, match="min_gap is ignored"):
        found = sinter.predict_observables(
            dem=dem, dets=events, decoder="x", custom_decoders=decoders
        )
    assert (found == AutoDecoder(dem).decode_batch(events)).all()


ERASE, ON_ANCILLA = "HERALDED_ERASE(0.2) 0\n", "E(0.05) X2\n"
ON_ANCILLA += "".join(
    f"ELSE_CORRELATED_ERROR({0.05 / (1 - 0.05 * n)!r}) X2 {pauli}0\n"
    for n, pauli in enumerate("XYZ", 1)
)


@pytest.mark.parametrize("checks", ["Z0*Z1", "Z0*Z1 X0*X1"])
@pytest.mark.parametrize(
    "herald",
    [
        ERASE + "DETECTOR rec[-1]",
        ERASE + "MPAD(0.05) 0\nDETECTOR rec[-1] rec[-2]",
        "HERALDED_ERASE[tag](0.2) 0\nMPAD(0.05) 0\nDETECTOR rec[-1] rec[-2]",
        ERASE + ERASE + "DETECTOR rec[-1] rec[-2]",
        "HERALDED_PAULI_CHANNEL_1(0.3, 0.05, 0.05, 0.05) 0\nDEPOLARIZE1(0.03) 0\nDETECTOR rec[-1]",
        ON_ANCILLA + "MR(0.1) 2\nDETECTOR rec[-1]",
    ],
    ids=["perfect", "misread", "tagged", "two in one", "misses and false alarms", "on an ancilla"],
)
def test_a_herald_that_can_be_wrong_gives_the_circuits_own_probabilities(herald, checks):
    """Eight Bell pairs. One is observed, and stim's samples of it are the reference."""
    circuit = stim.Circuit(f"R 0 1 2\nH 0\nCX 0 1\n{herald}\nMPP {checks}")
    bits = len(checks.split())
    observed = "\n".join(f"OBSERVABLE_INCLUDE({i}) rec[{-1 - i}]" for i in range(bits))
    circuit = circuit * 8 + stim.Circuit(observed)
    events, flips = circuit.compile_detector_sampler(seed=1).sample(
        10**6, separate_observables=True
    )
    decoder, asked = AutoDecoder(circuit), np.eye(8, dtype="u1")[[0, 7]]
    assert decoder.formulation.networks(asked, None).parities.shape[1] == 0
    for posterior, fired in zip(decoder.analyze(asked).posteriors, (False, True)):
        classes = flips[events[:, 7] == fired] @ 2 ** np.arange(bits)
        expected = np.bincount(classes, minlength=2**bits) / len(classes)
        assert posterior == pytest.approx(expected, rel=0.04, abs=2e-5)


@pytest.mark.parametrize("noise", ["I_ERROR[loss](0.01) 0", "II_ERROR(0.01) 0 1", "I_ERROR[L:1] 0"])
def test_noise_that_stim_drops_gets_a_warning(noise):
    for make in (ErrorModel.from_stim, WindowDecoder):
        with pytest.warns(UserWarning, match="leaves out of its error model") as caught:
            make(stim.Circuit(f"REPEAT 2 {{\n{noise}\n}}") + memory(3, 0.01))
        assert len(caught) == 1 and noise.split()[0] in str(caught[0].message)
    with warnings.catch_warnings(action="error"):
        ErrorModel.from_stim(
            stim.Circuit("I_ERROR[a](0) 0\nX_ERROR[loss](0.1) 0") + memory(3, 0.01)
        )


def test_pickling_changes_neither_ids_nor_shots():
    """Rounded to stim's six digits, these probabilities would add up to over 1."""
    circuit = stim.Circuit("H[a(b)] 1\nMPAD 0")
    circuit.append("HERALDED_PAULI_CHANNEL_1", 0, [1 / 6, 1 / 6, 1 / 6, 1 / 2])
    circuit.append("X_ERROR", 0, 1 / 3)
    circuit = (circuit + stim.Circuit("M 0\nOBSERVABLE_INCLUDE(0) rec[-1]\nDETECTOR rec[-2]")) * 3
    models = (
        pickle.loads(pickle.dumps(ErrorModel.from_stim(circuit))),
        ErrorModel.from_stim(circuit),
    )
    assert models[0]._source == circuit and models[0].fingerprint == models[1].fingerprint
    (ours,) = simulate([Task(circuit=circuit, decoder="bposd")], max_shots=2000, workers=1)
    assert all(map(np.array_equal, *(model.sample_shots(0, 0, 5000) for model in models)))
    assert 900 < ours.errors < 1100
