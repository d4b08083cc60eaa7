import itertools
import warnings
from contextlib import closing
from pathlib import Path

import numpy as np
import pymatching
import pytest
import stim
from models import enumerate_classes, memory
from scipy import optimize, special

from codes import ErrorModel
from decoders import DQMLDecoder, calibrate
from decoders.calibration.checks import check_events, check_flips
from decoders.calibration.fit import fit_store
from decoders.calibration.pooling import Pooling
from decoders.calibration.posterior import Posterior
from decoders.calibration.report import draw_report
from decoders.calibration.statistics import Pairs, excess_correlations
from decoders.calibration.store import ShotStore

GUESS = ErrorModel.from_stim(memory(3, 0.005, rounds=4))
TRUTH = GUESS.reweighted(
    GUESS.probabilities * 3 ** np.random.default_rng(0).uniform(-1, 1, len(GUESS.probabilities))
)
EVENTS, FLIPS = TRUTH.sample(20_000, 1)


def distance(model, truth=TRUTH):
    """The relative entropy of the faults, in nats per shot."""
    return special.kl_div(truth.probabilities, model.probabilities).sum()


@pytest.mark.parametrize("has_flips", [False, True])
def test_on_a_tiny_model_it_maximises_the_enumerated_likelihood(has_flips):
    checks, observables = [[1, 1, 0, 0, 1], [0, 1, 1, 0, 0], [0, 0, 1, 1, 1]], [[1, 0, 0, 0, 0]]
    events, flips = ErrorModel(checks, [0.02, 0.1, 0.05, 0.15, 0.08], observables).sample(40_000, 0)
    rows, counts = np.unique(np.hstack([events, flips]), axis=0, return_counts=True)

    def loss(logits):
        table = enumerate_classes(checks, special.expit(logits), observables)
        classes = [table[tuple(row[:3])] for row in rows]
        chances = [
            own[row[3]] if has_flips else sum(own.values()) for own, row in zip(classes, rows)
        ]
        return -counts @ np.log(chances) / 40_000

    best = special.expit(optimize.minimize(loss, np.full(5, -3.0)).x)
    fitted = calibrate(
        ErrorModel(checks, [0.05] * 5, observables), events, flips if has_flips else None
    )
    assert fitted.probabilities == pytest.approx(best, rel=0.06)


@pytest.mark.parametrize("scale", [1, 0.1, 10])
@pytest.mark.slow
def test_it_finds_the_truth_from_a_crude_guess(scale):
    guess = ErrorModel(GUESS.checks, GUESS.probabilities * scale, GUESS.observables)
    assert distance(calibrate(guess, EVENTS)) < distance(GUESS) / 5


def test_a_fit_repeats_and_its_file_is_taken_as_it_is():
    packed = np.packbits(EVENTS[:3000], axis=1, bitorder="little")
    fitted, again = calibrate(GUESS, EVENTS[:3000]), calibrate(GUESS, packed, bit_packed=True)
    dem = stim.DetectorErrorModel(str(fitted.to_stim()))
    read = ErrorModel.from_stim(dem)
    assert (fitted.probabilities == again.probabilities).all() and "^" in str(dem)
    assert (read.probabilities == fitted.probabilities).all() and read.coords == GUESS.coords
    assert not (read.checks != GUESS.checks).nnz and not (read.observables != GUESS.observables).nnz
    matching = pymatching.Matching.from_detector_error_model(dem, enable_correlations=True)
    assert (
        matching.decode_batch(EVENTS, enable_correlations=True) != FLIPS
    ).sum() < FLIPS.sum() / 3


def test_with_little_data_it_stays_near_the_guess():
    ratios = calibrate(GUESS, EVENTS[:5]).probabilities / GUESS.probabilities
    assert ratios.min() > 0.5 and ratios.max() < 3


@pytest.mark.slow
def test_metropolis_steps_remove_the_bias_of_the_likeliest_explanation():
    """This is how a model that is too large to sweep is fitted."""
    pooling = Pooling(TRUTH)
    posterior = Posterior(TRUTH, pooling)
    posterior._sweep = None
    counts, shots = posterior.counts(pooling.guess, EVENTS, np.random.default_rng(0))
    likeliest = pooling.counted(DQMLDecoder(TRUTH, "sparse").explain(EVENTS)).sum(axis=0)
    ours, theirs = (special.kl_div(x / shots, pooling.guess).sum() for x in (counts, likeliest))
    assert ours < theirs / 2


def test_crosstalk_stands_out_as_an_unexplained_pair():
    events = EVENTS.copy()
    events[np.ix_(np.random.default_rng(0).random(20_000) < 0.01, [3, 25])] ^= 1
    excess = np.triu(excess_correlations(Pairs.observed([events], 32), TRUTH))
    assert np.argwhere(excess > 5).tolist() == [[3, 25]]


@pytest.mark.parametrize(
    ("events", "message"),
    [
        (0 * EVENTS, "nothing to fit"),
        (EVENTS[:0], "no shots"),
        (EVENTS[:, :31], "has length 32"),
        (EVENTS[:, np.arange(32) ^ 7], "bits of each byte reversed"),
        (np.random.default_rng(0).permuted(EVENTS, axis=0), "do not belong to this model"),
        (1 - EVENTS, "32 of 32 detectors.*inverted"),
        (1 - EVENTS[:20], "inverted"),
        (EVENTS ^ (np.arange(32) >= 28), "4 of 32 detectors, from D28.*inverted"),
    ],
    ids=["zeros", "none", "width", "bit order", "uncorrelated", "inverted", "few", "in part"],
)
def test_events_that_cannot_belong_are_refused(events, message):
    with pytest.raises(ValueError, match=message):
        calibrate(GUESS, events)


@pytest.mark.parametrize(
    ("flips", "message"),
    [
        (np.roll(FLIPS, 1), "shifted: in the first.* 1 shot.s. before"),
        (np.roll(FLIPS, -2), "shifted: in the first.* 2 shot.s. after"),
        (np.insert(FLIPS, 9000, 0, axis=0)[:-1], "shifted: in the last"),
        (1 - FLIPS, "inverted"),
        (0 * FLIPS, "all zero"),
        (FLIPS[::-1], "unrelated"),
    ],
    ids=["late", "early", "a row gained", "inverted", "zeros", "unrelated"],
)
def test_logical_results_that_cannot_belong_are_refused(flips, message):
    with pytest.raises(ValueError, match=message):
        calibrate(GUESS, EVENTS, flips)


@pytest.mark.parametrize("p", [1e-5, 1e-3, 0.02, 0.06])
@pytest.mark.parametrize("shots", [3, 100, 5000])
def test_true_data_pass_the_checks_at_any_noise(p, shots):
    events, flips = ErrorModel.from_stim(memory(3, p, rounds=4)).sample(shots, 0)
    events[0, 0] = 1
    with closing(ShotStore(33)) as store, warnings.catch_warnings(action="error"):
        store.add(np.hstack([events, flips]))
        check_events(GUESS, store)
        pooling = Pooling(GUESS)
        check_flips(pooling.model_with(pooling.first_estimate(store.ones[:32], shots)), store)


@pytest.mark.parametrize("task", ["surface_code:rotated_memory_z", "repetition_code:memory"])
@pytest.mark.parametrize("rates", [(0.003, 0.03), (0.03, 0.003)])
def test_a_guess_that_blames_the_wrong_faults_passes_the_checks(task, rates):
    guess, device = (
        stim.Circuit.generated(
            task, distance=3, rounds=5, after_clifford_depolarization=0.001,
            before_measure_flip_probability=readout, before_round_data_depolarization=data,
        )
        for readout, data in (rates, rates[::-1])
    )  # fmt: skip
    with closing(ShotStore(guess.num_detectors)) as store, warnings.catch_warnings(action="error"):
        store.add(device.compile_detector_sampler(seed=1).sample(50_000))
        check_events(ErrorModel.from_stim(guess), store)


def test_a_fit_that_is_worse_than_the_guess_gives_way_to_it():
    """A third of the results are inverted, which is too few to refuse them."""
    flips = FLIPS[:4000] ^ (np.arange(4000)[:, None] % 3 == 0)
    assert (calibrate(TRUTH, EVENTS[:4000], flips).probabilities == TRUTH.probabilities).all()


def test_the_command_line_fits_a_noiseless_circuit(cli):
    memory(3, 0, rounds=4).to_file("ideal.stim")
    np.save("events.npy", EVENTS[:6000])
    status, _, err = cli("calibrate --circuit ideal.stim --in events.npy --out fit.dem")
    assert status == 2 and "give -p" in err and not Path("fit.dem").exists()
    status, out, err = cli(
        "calibrate --circuit ideal.stim -p 0.001 --in events.npy --out fit.dem --report r.png"
    )
    before, after = (float(out.split(word)[0].split()[-1]) for word in (" before", " after"))
    assert status == 0 and after > before + 1 and Path("r.png").stat().st_size > 10_000
    assert "worse than the guess" not in err
    rates = ErrorModel.from_stim("fit.dem").sample(20_000, 0)[0].mean(axis=0)
    assert rates == pytest.approx(EVENTS.mean(axis=0), abs=0.015)


def report_of(circuit, events):
    guess = ErrorModel.from_stim(circuit)
    with closing(ShotStore(guess.num_detectors)) as store:
        store.add(events.astype(np.uint8))
        figure = draw_report(fit_store(guess, store, progress=False), circuit)
    figure.draw_without_rendering()
    return {ax.get_title(): ax for ax in figure.axes}


@pytest.mark.slow
def test_the_report_names_a_bad_gate_and_no_labels_overlap():
    circuit, device = memory(3, 0.002), stim.Circuit()
    for item in circuit.flattened():
        device.append(item)
        if item.name == "CX" and [t.value for t in item.targets_copy()][:2] == [2, 3]:
            device.append("DEPOLARIZE2", [2, 3], 0.03)
    axes = report_of(circuit, device.compile_detector_sampler(seed=0).sample(8000))
    names = [
        label.get_text() for label in axes["Gates and readouts that moved most"].get_yticklabels()
    ]
    assert names[-1] == "DEPOLARIZE2 on 2, 3" and "Qubits and their gates" in axes
    assert "Detection rate over the run: no sign of drift" in axes
    for ax in axes.values():
        boxes = [label.get_window_extent() for label in ax.get_xticklabels()]
        assert not any(a.overlaps(b) for a, b in itertools.pairwise(boxes))


@pytest.mark.slow
def test_the_report_shows_drift():
    halves = [memory(3, p).compile_detector_sampler(seed=0).sample(1500) for p in (0.002, 0.004)]
    ax = report_of(memory(3, 0.003), np.vstack(halves))["Detection rate over the run: it drifts"]
    rates = ax.lines[0].get_ydata()
    assert [rates[:15].mean(), rates[15:].mean()] == pytest.approx([x.mean() for x in halves])


def test_rounds_share_their_counts_where_coordinates_say_that_they_are_alike():
    guess = ErrorModel.from_stim(memory(3, 0.005, rounds=20))
    noisy = guess.checks.sum(axis=0) == 2
    noisy &= np.arange(guess.num_detectors) @ guess.checks % 8 == 2  # the same in every round
    truth = guess.reweighted(guess.probabilities * np.where(noisy, 4, 1))
    bare = ErrorModel(guess.checks, guess.probabilities, guess.observables)
    events = truth.sample(600, 0)[0]
    pooled, apart = (distance(calibrate(model, events), truth) for model in (guess, bare))
    assert pooled < apart / 2


def test_held_out_shots_are_not_fitted(monkeypatch):
    seen = {"counts": set(), "log_likelihoods": set()}

    def spy_on(name):
        method = getattr(Posterior, name)

        def spy(self, chances, rows, *rest):
            seen[name] |= {row.tobytes() for row in rows if row.sum() >= 8}  # those never recur
            return method(self, chances, rows, *rest)

        monkeypatch.setattr(Posterior, name, spy)

    spy_on("counts"), spy_on("log_likelihoods")
    calibrate(GUESS, GUESS.reweighted(4 * GUESS.probabilities).sample(1000, 0)[0])
    assert len(seen["log_likelihoods"]) > 3 and not seen["counts"] & seen["log_likelihoods"]
