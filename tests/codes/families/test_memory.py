"""Noisy rounds for any code, against enumeration and stim's own phenomenological circuit."""

import numpy as np
import pymatching
import pytest
import stim
from oracles import five_qubit_code

from codes import (
    ColorCode,
    ErrorModel,
    PauliNoise,
    PlanarCode,
    RotatedCode,
    StabilizerCode,
    ToricCode,
)
from decoders import DQMLDecoder, MatchingDecoder, WindowDecoder, calibrate
from decoders.studies import Task, estimate_rates, simulate, sweep

BACON_SHOR = StabilizerCode(["XXXX", "ZZZZ"], gauges=["XXII", "IIXX", "ZIZI", "IZIZ"])
WITH_AN_IDENTITY = StabilizerCode(["ZZI", "III", "IZZ", "ZIZ"])


@pytest.mark.parametrize(
    "code", [five_qubit_code(None), ToricCode(2), ColorCode(3), BACON_SHOR, WITH_AN_IDENTITY]
)
def test_a_certain_error_shows_its_syndrome_in_each_round_and_its_class_at_the_end(code):
    for error in PauliNoise.depolarizing(0.5).sample(code.n, 5, 0):
        circuit = code.memory_circuit(PauliNoise.bit_flip(0), rounds=3, correlated=[(error, 1)])
        events, flips = circuit.compile_detector_sampler().sample(1, separate_observables=True)
        assert events.reshape(4, code.m).tolist() == [
            *[list(code.syndrome(error))] * 3,
            [0] * code.m,
        ]
        logicals = np.vstack([code.logical_xs, code.logical_zs])
        assert (flips[0] == logicals @ np.roll(error, code.n) % 2).all()
    noisy = code.memory_circuit(PauliNoise.depolarizing(0.1), rounds=2, measurement=0.1)
    places = noisy.detector_error_model().get_detector_coordinates().values()
    assert len(set(map(tuple, places))) == 3 * code.m
    assert [place[-1] for place in places] == np.repeat([0, 1, 2], code.m).tolist()


@pytest.mark.parametrize(
    "noise",
    [
        PauliNoise.depolarizing(0.1),
        PauliNoise.biased(0.2, 10),
        PauliNoise([[0.9, 0.1, 0, 0], [1, 0, 0, 0], [0.7, 0.1, 0.1, 0.1], *[[0.8, 0, 0.2, 0]] * 2]),
    ],
    ids=repr,
)
@pytest.mark.filterwarnings("error")
def test_one_perfect_round_has_the_codes_own_posteriors(noise):
    code = five_qubit_code(None)
    syndromes = code.syndrome(noise.sample(code.n, 20, 0))
    own = DQMLDecoder(code, noise, "exact").analyze(syndromes)
    events = np.pad(syndromes, [(0, 0), (0, code.m)])
    found = DQMLDecoder(code.memory_circuit(noise), "exact").analyze(events)
    assert np.sort(found.log_probabilities) == pytest.approx(np.sort(own.log_probabilities))


def test_noise_that_decoders_only_approximate_is_sampled_exactly_and_gets_a_warning():
    code, noise = StabilizerCode(["XX", "ZZ"]), PauliNoise([[0.4, 0.3, 0, 0.3], [1, 0, 0, 0]])
    with pytest.warns(UserWarning, match="only approximates"):
        circuit = code.memory_circuit(noise)
    events = ErrorModel.from_stim(circuit).sample_shots(0, 0, 2000)[0]
    assert not events[:, :2].all(axis=1).any()
    assert events[:, :2].mean(axis=0) == pytest.approx([0.3, 0.3], abs=0.04)


def test_the_surface_code_has_the_model_of_stims_phenomenological_circuit():
    """stim's has no perfect end, so the noise on its last measurements is taken out."""
    theirs = stim.Circuit.generated(
        "surface_code:rotated_memory_z", distance=5, rounds=4,
        before_round_data_depolarization=0.03, before_measure_flip_probability=0.01,
    )  # fmt: skip
    last = max(place for place, item in enumerate(theirs) if item.name == "X_ERROR")
    ours = RotatedCode(5).memory_circuit(PauliNoise.bit_flip(0.02), rounds=4, measurement=0.01)

    def z_edges(circuit):
        """Each edge's probability, time and span in the graph that holds the logical Z."""
        matching = pymatching.Matching(circuit.detector_error_model(decompose_errors=True))
        edges, times = matching.edges(), circuit.get_detector_coordinates()
        nodes = {u for u, _, data in edges if data["fault_ids"]}
        for _ in range(10):
            nodes |= {x for u, v, _ in edges if {u, v} & nodes for x in (u, v)} - {None}
        return sorted(
            (round(data["error_probability"], 9), times[u][-1], -1 if v is None else times[v][-1])
            for u, v, data in edges
            if u in nodes
        )

    assert z_edges(ours) == z_edges(theirs[:last] + theirs[last + 1 :])
    assert len(z_edges(ours)) > 100


def test_a_correlated_error_is_one_fault():
    code, pair = RotatedCode(3), "XX" + "I" * 7
    circuit = code.memory_circuit(PauliNoise.bit_flip(0), rounds=2, correlated=[(pair, 0.125)])
    model = ErrorModel.from_stim(circuit)
    assert model.probabilities.tolist() == [0.125] * 2
    assert (model.checks.toarray()[: code.m, 0] == code.syndrome(pair)).all()


@pytest.mark.filterwarnings("ignore::decoders.UntrustedShotsWarning")
def test_windows_calibration_and_estimates_work():
    noise = PauliNoise.depolarizing(0.02)
    circuit = PlanarCode(3).memory_circuit(noise, rounds=24, measurement=0.03)
    events, _ = ErrorModel.from_stim(circuit).sample(1500, 0)
    windowed = WindowDecoder(circuit, "mwpm", window=12, step=4).decode_batch(events)
    assert (windowed == MatchingDecoder(circuit).decode_batch(events)).mean() > 0.98

    truth, guess = (
        ErrorModel.from_stim(PlanarCode(3).memory_circuit(noise, rounds=3, measurement=q))
        for q in (0.04, 0.01)
    )
    fitted = calibrate(guess, truth.sample(4000, 0)[0]).probabilities
    assert fitted[truth.probabilities == 0.04].mean() == pytest.approx(0.04, rel=0.1)

    task = Task("planar", 3, p=0.01, rounds=3, decoder="mwpm")
    (counted,) = simulate([task], max_shots=10**5, max_errors=500, workers=1)
    (rate,) = estimate_rates([task], precision=0.04, workers=1)
    assert rate.rate == pytest.approx(counted.errors / counted.shots, rel=0.2)


def test_matchings_threshold_lies_near_the_known_one():
    """It is 2.9% (arXiv:quant-ph/0207088), and 10.3% without errors of measurement."""
    tasks = sweep("planar", [5, 9], "bit_flip", [0.022, 0.036], "mwpm", rounds="d")
    small_low, small_high, large_low, large_high = (
        row.errors for row in simulate(tasks, max_shots=3000, workers=1)
    )
    assert large_low < 0.75 * small_low and large_high > 1.15 * small_high


def test_the_command_line(cli):
    options = "simulate --code color -d 3 -p 0.02 --max-shots 200 --workers 1 --quiet"
    default, same, perfect = (
        cli(f"{options} {more}")[1].splitlines()[1].split()
        for more in ("--rounds 3", "--measurement 0.02", "--rounds d --measurement 0")
    )
    assert default[0] == "color,measurement=p" and default[-2] == same[-2] == "3"
    assert default[6] == same[6] and int(perfect[6]) < int(same[6])
    assert "its own code and noise" in cli(f"{options} --circuit x.stim --measurement 0.1")[2]
    assert "a whole number or d" in cli(f"{options} --rounds many")[2]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"rounds": 0}, "rounds must be an integer"),
        ({"measurement": 1.5}, "measurement must be a number"),
        ({"correlated": ["XXIII"]}, "must be a pair"),
        ({"correlated": ("XXIII", 0.1)}, "must be a pair"),
        ({"correlated": [("XX", 0.1)]}, "correlated error 0"),
        ({"correlated": [("XXIII", 2)]}, "probability of correlated error 0"),
    ],
)
def test_mistakes_are_named(options, message):
    with pytest.raises(ValueError, match=message):
        five_qubit_code(None).memory_circuit(PauliNoise.depolarizing(0.1), **options)
