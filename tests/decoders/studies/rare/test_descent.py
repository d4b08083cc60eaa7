"""Rare rates without matching, against closed forms: planting, descent, and counting."""

import dataclasses
import functools
import itertools
from collections import Counter

import numpy as np
import pytest
import sinter
from models import memory
from oracles import five_qubit_code
from scipy import sparse
from scipy.stats import binom

from codes import ErrorModel, PauliNoise, StabilizerCode
from decoders import AutoDecoder, get_decoder
from decoders.studies import Rate, Task, error_budget, estimate_rates, read_rates, simulate
from decoders.studies.rare import laws
from decoders.studies.rare.estimator import Estimator

HAMMING = (np.arange(1, 8) >> np.arange(3)[:, None]) & 1
GOLAY = [np.roll([1, 1, 1, 1, 1, 0, 0, 1, 0, 0, 1, 0, 1] + [0] * 10, i) for i in range(11)]


class LookUp(sinter.Decoder):
    """Answers each block's syndrome with its lightest error, but wrongly on the ``trap``."""

    def __init__(self, checks, radius, trap=()):
        self.checks, self.radius, self.trap = np.array(checks), radius, trap

    def compile_decoder_for_dem(self, *, dem):
        rows, bits = self.checks.shape
        self._blocks, self._table = dem.num_observables, np.zeros(2**rows, np.uint8)
        numbers = 2 ** np.arange(rows) @ self.checks
        for weight in range(1, self.radius + 1):
            for error in itertools.combinations(range(bits), weight):
                self._table[np.bitwise_xor.reduce(numbers[list(error)])] = weight % 2 ^ (
                    error == self.trap
                )
        return self

    def decode_shots_bit_packed(self, *, bit_packed_detection_event_data):
        rows = len(self.checks)
        events = np.unpackbits(bit_packed_detection_event_data, 1, rows * self._blocks, "little")
        numbers = events.reshape(-1, self._blocks, rows) @ 2 ** np.arange(rows)
        return np.packbits(self._table[numbers], axis=1, bitorder="little")


def blocks_of(checks, blocks, p):
    """Each block's observable is the parity of all its bits."""
    bits, each = len(checks[0]), np.eye(blocks)
    return ErrorModel(np.kron(each, checks), [p] * bits * blocks, np.kron(each, np.ones(bits)))


def estimate(model, decoder, **options):
    return estimate_rates([Task(circuit=model, decoder=decoder)], **{"workers": 1} | options)[0]


@pytest.mark.parametrize(
    ("checks", "radius", "blocks", "p"),
    [
        (HAMMING, 1, 10, 7e-8),
        pytest.param(GOLAY, 3, 1, 1e-4, marks=pytest.mark.slow),
        pytest.param(GOLAY, 3, 5, 1e-3, marks=pytest.mark.slow),
    ],
    ids=["Hamming", "Golay", "five Golay"],
)
def test_blocks_of_a_perfect_code(checks, radius, blocks, p):
    """One error more than the radius always gives a codeword of odd weight."""
    found = estimate(blocks_of(checks, blocks, p), LookUp(checks, radius))
    exact = blocks * binom.pmf(radius + 1, len(checks[0]), p)
    assert found.reliable and found.rate == pytest.approx(exact, rel=0.3, abs=0)
    assert found.low < exact < found.high < 2 * found.low


@pytest.mark.slow
def test_a_floor_that_planting_cannot_see():
    """The decoder errs on one pair of faults, which outweighs all sets of four a hundred times."""
    found = estimate(blocks_of(GOLAY, 1, 1e-3), LookUp(GOLAY, 3, trap=(4, 9)), precision=0.15)
    assert found.reliable and found.low < 1e-6 < found.high < 3e-6


@pytest.mark.slow
def test_descent_alone_on_paulis_that_exclude_each_other(monkeypatch):
    monkeypatch.setattr(laws, "listed_operators", lambda _: [])
    code, rates = StabilizerCode(five_qubit_code().stabilizers), [1e-5, 2e-5, 3e-5]
    task = Task(code, noise=PauliNoise([1 - sum(rates), *rates]), decoder="exact")
    (found,) = estimate_rates([task], precision=0.05, workers=1)
    assert found.rate == pytest.approx(10 * sum(rates) ** 2, rel=0.15, abs=0)


def test_where_failures_are_common_it_counts():
    model = ErrorModel.from_stim(memory(3, 0.003, task="color_code:memory_xyz"))
    found = estimate(model, "bposd")
    (counted,) = simulate([Task(circuit=model, decoder="bposd")], max_shots=10**5, workers=1)
    assert set(found.histogram) == {0} and found.reliable
    assert found.rate == pytest.approx(counted.errors / counted.shots, rel=0.3)


def test_a_sample_is_the_same_however_the_samples_are_cut_up():
    estimator = Estimator(get_decoder("bposd", blocks_of(GOLAY, 1, 1e-3)))
    whole, *parts = (
        estimator.failures(7, *x).by_sample() for x in [(0, 900), (0, 333), (333, 567)]
    )
    assert whole[0].tolist() == [*parts[0][0], *(333 + parts[1][0])] and len(whole[0]) > 10
    assert whole[1] == pytest.approx(np.append(parts[0][1], parts[1][1]))
    assert whole[2].shape[1] > len(whole[0])  # some roots have several descendants


@pytest.mark.slow
def test_a_resumed_run_equals_a_whole_one(tmp_path):
    model, out = blocks_of(GOLAY, 1, 1e-3), tmp_path / "rates.csv"
    whole = estimate(model, "bposd")
    estimate(model, "bposd", max_shots=whole.shots // 2 + 1, out=out)
    resumed = estimate(model, "bposd", out=out, workers=2)
    assert dataclasses.replace(resumed, seconds=0) == dataclasses.replace(whole, seconds=0)


@pytest.mark.slow
def test_the_budget_of_a_colour_circuit_adds_up_to_the_faults_that_a_failure_needs():
    circuit = memory(5, 1e-6, task="color_code:memory_xyz", rounds=2)
    budget = error_budget(circuit, "bposd", precision=0.2)
    assert sum(share.sensitivity for share in budget.values()) == pytest.approx(2, abs=0.15)


@pytest.mark.slow
def test_a_light_operator_that_raised_noise_drowns():
    """Of a Golay block and a Hamming block with far rarer faults, the second makes the rate."""
    golay, hamming = blocks_of(GOLAY, 1, 1e-4), blocks_of(HAMMING, 1, 2e-6)
    checks, observables = (
        sparse.block_diag([getattr(x, name) for x in (golay, hamming)])
        for name in ("checks", "observables")
    )
    found = estimate(
        ErrorModel(checks, [1e-4] * 23 + [2e-6] * 7, observables), "sparse:beam=40", precision=0.3
    )
    assert found.reliable and found.low < 21 * 2e-6**2 < found.high < 3 * found.low


def test_a_rate_is_not_reliable_while_a_floor_could_double_it(tmp_path):
    """Its 100 failures weigh 2^-20 each, and one that only descent finds would weigh 2^-10."""
    short = Rate("auto", {}, 10**4, 1.0, 0.3, "id", Counter(a=1), Counter({-80: 100}), -40)
    assert short.doubt == "room for a floor" and 3 < short.high / (2**-10 / 10**4) < 4.2
    long = functools.reduce(Rate.__add__, [short] * 11)
    assert long.reliable and long.rate == pytest.approx(short.rate) and long.high < 7 * long.rate
    found = estimate(blocks_of(GOLAY, 1, 1e-3), "bposd", out=tmp_path / "r.csv")
    (saved,) = read_rates(tmp_path / "r.csv")
    assert 0 < saved.unseen_floor == found.unseen_floor < found.rate


@pytest.mark.parametrize("plants", [True, False])
def test_auto_with_descent_along_the_failures_of_bposd(plants, monkeypatch):
    monkeypatch.setattr(laws, "along_strings", lambda *_: None)
    monkeypatch.setattr(AutoDecoder, "starts_with_bposd", True)
    if not plants:
        monkeypatch.setattr(laws, "listed_operators", lambda _: [])
    found = estimate(blocks_of(HAMMING, 2 + plants, 2e-6), "auto")
    assert found.reliable and found.unseen_floor
    assert found.low < (2 + plants) * 21 * 4e-12 < found.high < 3 * found.low


@pytest.mark.parametrize("p", [1e-2, 1e-4, 1e-6])
def test_auto_corrects_any_three_faults_of_the_golay_code(p):
    sets = [x for size in (1, 2, 3) for x in itertools.combinations(range(23), size)]
    errors = np.array([np.isin(range(23), x) for x in sets], np.uint8)
    flips = AutoDecoder(blocks_of(GOLAY, 1, p)).decode_batch(errors @ np.transpose(GOLAY) % 2)
    assert np.array_equal(flips[:, 0], errors.sum(axis=1) % 2)


@pytest.mark.slow
def test_auto_where_it_fails_far_less_than_bposd():
    found = estimate(blocks_of(GOLAY, 1, 1e-4), "auto", precision=0.3, max_shots=10**5)
    assert found.reliable and found.low < binom.pmf(4, 23, 1e-4) < found.high < 4 * found.low
