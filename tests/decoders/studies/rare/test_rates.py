"""Rare rates against exact values and direct counts, their file, and footprints."""

import dataclasses
import itertools
import shutil
from collections import Counter
from pathlib import Path

import numpy as np
import pytest
import sinter
import stim
from models import memory, with_erasure
from oracles import five_qubit_code, probabilities_of
from scipy import stats

from codes import ColorCode, ErrorModel, PauliNoise, RotatedCode, ToricCode, XZZXCode
from codes.algebra.paulis import from_letters
from codes.problems.conversion import as_problem
from decoders import get_decoder
from decoders.files import FileFormatError
from decoders.names.circuits import GENERATED, qubits_of
from decoders.studies import (
    Rate,
    Task,
    estimate_rates,
    footprint,
    interval,
    plot,
    read_rates,
    read_results,
    simulate,
    sweep,
    threshold,
)
from decoders.studies.analysis.curves import per_round
from decoders.studies.rare.estimator import Estimator
from decoders.studies.store.weights import bins_of

ROTATED = "surface_code:rotated_memory_z"


def estimate(task, **options):
    return estimate_rates([task], **{"workers": 1} | options)[0]


def repetition(d, p):
    return ErrorModel(np.eye(d - 1, d) + np.eye(d - 1, d, 1), [p] * d, np.eye(1, d))


@pytest.mark.parametrize(("d", "p"), [(1, 1e-9), (5, 0.1), (11, 1e-3), (15, 1e-3), (11, 1 - 1e-4)])
def test_the_binomial_tail_of_a_repetition_code(d, p):
    found = estimate(
        Task(circuit=repetition(d, p), decoder="bposd" if d == 1 else "mwpm"), precision=0.01
    )
    assert found.rate == pytest.approx(stats.binom.sf(d // 2, d, min(p, 1 - p)), rel=0.035, abs=0)
    assert found.reliable and found.relative_error <= 0.01


@pytest.mark.parametrize(
    ("code", "noise", "spec"),
    [
        (RotatedCode(3), [1e-6, 1e-6, 1e-6], "mwpm"),
        (RotatedCode(3), [1e-4, 0, 1e-4], "auto"),  # no product of independent faults
        (XZZXCode(3), [1e-7, 1e-3, 1e-5], "mwpm-correlated"),
        (RotatedCode(3), [0.999, 1e-4, 1e-4], "fused:block_size=2"),
        (ToricCode(2), [1e-5, 1e-5, 1e-5], "bposd"),
        (five_qubit_code(), [1e-5, 1e-5, 1e-5], "exact"),
    ],
    ids=repr,
)
def test_small_codes_against_enumeration(code, noise, spec):
    noise = PauliNoise([1 - sum(noise), *noise])
    errors = from_letters(np.array(list(itertools.product(range(4), repeat=code.n)), np.uint8))
    chances = probabilities_of(errors, noise.per_qubit(code.n))
    syndromes, which = np.unique(code.syndrome(errors), axis=0, return_inverse=True)
    corrections = get_decoder(spec, code, noise).decode_batch(syndromes)[which]
    exact = chances[code.logical_class(errors ^ corrections) != 0].sum()
    found = estimate(Task(code, noise=noise, decoder=spec), precision=0.02)
    assert found.rate == pytest.approx(exact, rel=0.07, abs=0) and found.reliable


@pytest.mark.slow
@pytest.mark.parametrize(
    "task",
    [
        Task("planar", 5, p=0.04, decoder="mwpm"),
        Task("toric", 6, p=0.04, decoder="mwpm-correlated"),
        Task("color", 5, p=0.03, decoder="bposd"),
        Task(circuit=ROTATED, distance=5, p=0.003, decoder="mwpm-correlated"),
        Task(circuit=ROTATED, distance=3, p=0.002, rounds=20, decoder="window:inner=mwpm"),
        Task(circuit="color_code:memory_xyz", distance=3, p=0.002, decoder="auto"),
    ],
    ids=lambda task: task.circuit or task.code,
)
def test_against_direct_counts(task):
    (counted,) = simulate([task], max_shots=10**6, max_errors=400, workers=1)
    assert estimate(task, precision=0.04).rate == pytest.approx(counted.errors / counted.shots, 0.2)


@pytest.mark.slow
@pytest.mark.parametrize(
    "origin",
    [
        (memory(3, 0.01),),
        (ToricCode(4), PauliNoise.depolarizing(0.02)),
        (RotatedCode(3), PauliNoise([0.1, 0.8, 0.1, 0])),
        (ColorCode(5), PauliNoise.depolarizing(0.001)),
    ],
    ids=["circuit", "torus", "mostly X", "no strings"],
)
def test_weighted_shots_have_the_noises_own_detection_rates(origin):
    problem = as_problem(*origin)
    estimator = Estimator(get_decoder("bposd", *origin))
    drawn = estimator.mixture.draw(1, np.arange(200_000))
    bits, own = np.hstack(estimator.shots(drawn)), np.hstack(problem.sample_shots(0, 0, 50_000))
    weights = np.exp(estimator.mixture.log_weights(drawn))
    assert weights.mean() == pytest.approx(1, abs=0.02) and weights.max() <= 25.001
    assert weights @ bits / 200_000 == pytest.approx(own.mean(axis=0), abs=0.015)
    assert abs(bits.mean(axis=0) - own.mean(axis=0)).max() > 0.02
    again = estimator.mixture.draw(1, np.arange(77, 177))
    assert (np.hstack(estimator.shots(again)) == bits[77:177]).all()


def test_the_strings_of_both_sectors_are_planted():
    """A sector that is left out would lower the rate without raising its error."""
    noises = PauliNoise([1 - 1e-4, 1e-4, 0, 0]), PauliNoise([1 - 2e-4, 1e-4, 0, 1e-4])
    one, both = (estimate(Task("planar", 7, x, decoder="mwpm"), precision=0.03) for x in noises)
    assert both.rate == pytest.approx(2 * one.rate, rel=0.15, abs=0) and one.rate < 1e-12


def test_a_rare_burst_that_always_fails_is_found():
    """It flips five of the seven qubits of a logical operator, and no string would draw it."""
    code, burst = RotatedCode(7), np.zeros(49, int)
    burst[np.flatnonzero(code.logical_xs[0, :49])[[0, 1, 2, 4, 5]]] = 1
    noise = PauliNoise.depolarizing(1e-5)
    plain, bursty = (
        estimate(Task(circuit=code.memory_circuit(noise, rounds=3, correlated=x), decoder="mwpm"))
        for x in ([], [("".join("IX"[bit] for bit in burst), 1e-9)])
    )
    assert plain.rate < 1e-12 and bursty.rate == pytest.approx(3e-9, rel=0.3, abs=0)


def test_rounding_keeps_the_mean_weight():
    bins = bins_of(np.full(1000, -30.1), (np.arange(1000) + 0.5) / 1000)
    assert (2.0 ** (bins / 4)).mean() == pytest.approx(np.exp(-30.1), rel=1e-3, abs=0)


def rate_of(histogram, shots=10**6, precision=0.2, **labels):
    return Rate("auto", labels, shots, 0.0, precision, repr(labels), Counter(), Counter(histogram))


def test_equal_weights_give_the_errors_of_a_count():
    few, many = rate_of({0: 40}), rate_of({0: 400}, shots=1000)
    exact = stats.binomtest(40, 10**6).proportion_ci()
    assert (few.low, few.high) == pytest.approx((exact.low, exact.high), rel=1e-3)
    assert many.relative_error == pytest.approx(stats.binom(1000, 0.4).std() / 400)


def test_what_is_reliable():
    light, heavy = (
        rate_of(
            (-80 - 4 * shape * np.log2(np.arange(3, 10**4))).astype(int).tolist(), precision=0.5
        )
        for shape in (0.4, 1.5)
    )
    assert light.reliable and light.low < light.rate < light.high < 1.2 * light.rate
    assert heavy.doubt == "heavy tail" and heavy.high > 1.5 * heavy.rate
    assert rate_of({-80: 9}).doubt == "imprecise" and not rate_of({}).reliable
    assert rate_of({-8000: 999}).doubt == "underflow"
    assert (rate_of({}).rate, rate_of({}).high) == (0, pytest.approx(3.69e-6 * 25, 0.01))
    assert not estimate(Task("planar", 9, p=0.01, decoder="mwpm"), max_shots=200).reliable


@pytest.mark.slow
def test_intervals_cover_the_truth_of_a_decoder_with_a_heavy_tail():
    task = Task(circuit=ROTATED, distance=5, p=0.002, decoder="mwpm-correlated")
    (counted,) = simulate([task], max_shots=3 * 10**6, workers=1)
    found = [rate for seed in range(40) if (rate := estimate(task, seed=seed)).reliable]
    covered = [rate.low <= counted.errors / counted.shots <= rate.high for rate in found]
    assert len(found) > 30 and np.mean(covered) >= 0.9
    assert np.median([rate.high / rate.low for rate in found]) < 2.2


def without_time(rates):
    return [dataclasses.replace(rate, seconds=0) for rate in rates]


@pytest.mark.slow
def test_the_seed_fixes_the_rates_whatever_the_workers_and_the_interruptions(tmp_path):
    tasks, out = sweep("planar", [3, 5], ps=0.01, decoders="mwpm"), tmp_path / "rates.csv"
    whole = estimate_rates(tasks, precision=0.02, workers=1)
    estimate_rates(tasks, precision=0.02, max_shots=5001, out=out, workers=1)
    out.write_bytes(out.read_bytes()[:-9])
    with pytest.warns(UserWarning, match="cut short"):
        resumed = estimate_rates(tasks, precision=0.02, out=out, workers=2)
    assert without_time(resumed) == without_time(whole) == without_time(read_rates(out))
    saved = out.read_bytes()
    estimate_rates(tasks, precision=0.02, out=out, workers=1)
    assert out.read_bytes() == saved and whole[1].shots > 5001
    assert estimate(tasks[0], precision=0.02, seed=1).rate != whole[0].rate


def test_a_file_of_the_first_format_opens_whole_and_is_extended(tmp_path):
    out = Path(shutil.copy(Path(__file__).parents[3] / "release/rates-1.csv", tmp_path))
    before, (saved,) = out.read_bytes(), read_rates(out)
    assert saved.shots == 3000 and saved.rate == pytest.approx(0.002186, rel=1e-3)
    task = Task("planar", 3, p=0.01, decoder="mwpm")
    assert estimate(task, precision=0.001, max_shots=4000, out=out).shots == 4000
    assert out.read_bytes().startswith(before) and len(read_rates(out)) == 1


def test_one_kind_of_file_is_never_taken_for_the_other(tmp_path):
    task, rates, counts = Task("planar", 3, p=0.1), tmp_path / "r.csv", tmp_path / "c.csv"
    estimate(task, out=rates), simulate([task], max_shots=10, out=counts, workers=1)
    before = rates.read_bytes(), counts.read_bytes()
    for call, held in (
        (lambda: read_results(rates), "weighted rates"),
        (lambda: simulate([task], out=rates), "weighted rates"),
        (lambda: read_rates(counts), "counts"),
        (lambda: estimate(task, out=counts), "counts"),
    ):
        with pytest.raises(FileFormatError, match=f"this file holds {held}"):
            call()
    with pytest.raises(ValueError):
        sinter.read_stats_from_csv_files(rates)
    with pytest.raises(ValueError, match="fitted to counts"):
        threshold(read_rates(rates))
    assert before == (rates.read_bytes(), counts.read_bytes())
    rates.write_text(rates.read_text().replace("rates 1", "rates 2"))
    with pytest.raises(FileFormatError, match="this version reads 'rates 1'"):
        read_rates(rates)


@pytest.mark.parametrize(
    ("circuit", "message"),
    [
        (with_erasure(memory(3), 0.01), "only approximates"),
        (memory(3, rounds=10**5), "fewer rounds"),
    ],
    ids=["heralds", "long"],
)
def test_what_cannot_be_sampled_truly_is_refused(circuit, message):
    with pytest.raises(ValueError, match=message):
        estimate(Task(circuit=circuit))


def counts_of(suppression, distances=(3, 5, 7), shots=10**10):
    """With 1e-3 per round at distance 3."""
    return [
        sinter.TaskStats(
            strong_id=str(d),
            decoder="auto",
            json_metadata={"code": ROTATED, "noise": "circuit", "d": d, "r": d, "p": 0.001},
            shots=shots,
            errors=round(shots * (1 - (1 - 2e-3 * suppression ** (1.5 - d / 2)) ** d) / 2),
        )
        for d in distances
    ]


def test_a_footprint_of_known_suppression():
    found = footprint(counts_of(10), 2e-12)
    assert found.suppression == pytest.approx(10, 1e-4) and found.per_round[5][0] == pytest.approx(
        1e-4
    )
    assert (found.distance, found.distance_interval, found.qubits) == (21, (21, 21), 881)
    assert found.extrapolation == pytest.approx(5e6, 1e-3)
    rough = footprint(counts_of(10, shots=10**5), 2e-12)
    assert rough.suppression_interval[0] < 9 and rough.suppression_interval[1] > 11
    assert rough.distance_interval[0] < rough.distance_interval[1]
    assert footprint(counts_of(10, (4, 6)), 2e-4).distance == 6
    assert per_round(1e-17, 10) == pytest.approx(1e-18, abs=0)


@pytest.mark.parametrize(
    ("results", "target", "message"),
    [
        (counts_of(0.8), 1e-9, "above threshold"),
        (counts_of(1.2), 1e-9, "not clearly better over d rounds"),
        (counts_of(10, [3]), 1e-9, "two distances"),
        (counts_of(10), 0, "above 0"),
        ([*counts_of(10), counts_of(10)[0].with_edits(decoder="mwpm")], 1e-9, "one code, noise"),
        ([rate_of({-9: 99}, noise="circuit", d=d) for d in (3, 5)], 1e-9, "its rounds r"),
    ],
)
def test_what_gives_no_footprint(results, target, message):
    with pytest.raises(ValueError, match=message):
        footprint(results, target)


@pytest.mark.parametrize("name", GENERATED)
def test_the_qubits_of_generated_circuits(name):
    circuit = stim.Circuit.generated(name, distance=7, rounds=2).flattened()
    assert qubits_of(name, 7) == len(
        {t.value for x in circuit for t in x.targets_copy() if t.is_qubit_target}
    )


def test_a_plot_has_rates_beside_counts_and_rings_the_unreliable():
    labels = counts_of(10)[0].json_metadata
    rates = [rate_of({-40: n}, **labels | {"d": d, "r": d}) for d, n in ((9, 900), (11, 5))]
    figure = plot([*counts_of(10), *rates], "d")
    lines = {
        line.get_markersize(): line.get_xdata()
        for line in figure.axes[0].lines
        if len(line.get_xdata())
    }
    assert lines[4].tolist() == [3, 5, 7, 9, 11] and lines[11].tolist() == [11]
    assert figure.legends[0].texts[-1].get_text() == "not reliable"


def test_the_command_line(cli):
    options = f"--circuit {ROTATED} -p 0.002 --decoder mwpm --workers 1 --quiet"
    cli(f"simulate {options} -d 3 --max-shots 50000 --out c.csv")
    status, out, _ = cli(f"estimate {options} -d 5 7 --out r.csv")
    assert status == 0 and out.count(" yes ") == 2
    assert "no: imprecise" in cli(f"estimate {options} -d 5 --max-shots 300")[1]
    expected = footprint([*read_results("c.csv"), *read_rates("r.csv")], 1e-12)
    out = cli("footprint r.csv c.csv --target 1e-12")[1]
    assert f"1e-12: {expected.distance} [" in out and "extrapolated from d=7" in out
    assert 3 < expected.suppression < 8
    assert cli("plot r.csv c.csv --x d --out f.png")[0] == 0 and Path("f.png").exists()
    assert "holds weighted rates" in cli("threshold r.csv")[2]


@pytest.mark.parametrize("flipped", [7, 5])
def test_a_rare_fault_is_found_without_matching(flipped):
    """Seven flips are a logical operator and five fail alone."""
    code, burst = ColorCode(7), np.zeros(74, int)
    burst[np.flatnonzero(code.logical_xs[0])[:flipped]] = 1
    circuit = code.memory_circuit(PauliNoise.bit_flip(1e-4), correlated=[(burst, 1e-9)])
    found = estimate(Task(circuit=circuit), precision=0.1)
    assert found.reliable and found.rate == pytest.approx(1e-9, rel=0.3, abs=0)


def test_a_rare_fault_that_fails_beside_one_more_is_found():
    """It flips four of nine repeated bits. Two checks are doubled, so matching does not apply."""
    flips = np.column_stack([np.eye(9), np.arange(9) < 4])
    checks = (np.eye(8, 9) + np.eye(8, 9, 1))[[0, 1, 2, 3, 4, 5, 6, 7, 0, 1]] @ flips % 2
    model = ErrorModel(checks, [1e-4] * 9 + [1e-14], flips[:1])
    errors = np.array(list(np.ndindex((2,) * 10)))
    chances = np.where(errors, model.probabilities, 1 - model.probabilities).prod(axis=1)
    found = get_decoder("bposd", model).decode_batch(errors @ checks.T % 2)
    exact = chances @ (found != errors @ flips[:1].T % 2)[:, 0]
    assert exact > 3 * stats.binom.sf(4, 9, 1e-4)
    rate = estimate(Task(circuit=model, decoder="bposd")).rate
    assert rate == pytest.approx(exact, rel=0.3, abs=0)


def test_a_few_weights_earn_no_upper_bound_beyond_that_of_counting():
    few = rate_of({-120: 3, -160: 500})
    assert not few.reliable and few.rate < 1e-14 and few.high > interval(0, few.shots)[1]


def counts_with_a_floor(distances):
    labels = {"code": ROTATED, "noise": "circuit", "p": 0.001}
    errors = {d: round(1e9 * d * (0.03 / 6 ** (d / 2) + 3e-7)) for d in distances}
    return [
        sinter.TaskStats(str(d), "auto", labels | {"d": d, "r": d}, 10**9, errors[d])
        for d in distances
    ]


def test_no_line_is_drawn_through_an_error_floor():
    counts = counts_with_a_floor(range(3, 26, 2))
    with pytest.raises(ValueError, match=r"levels off near 3[.0-9]*e-07"):
        footprint(counts, 1e-12)
    above = [footprint(counts, target) for target in (1e-4, 1e-5, 1e-6, 4e-7, 3.2e-7)]
    assert [fit.distance for fit in above if fit.reliable] == [7, 9, 13, 15, 17]
    assert not footprint(counts_with_a_floor(range(3, 12, 2)), 1e-12).reliable


@pytest.mark.parametrize("noise", ["circuit", "depolarizing"])
@pytest.mark.parametrize("label", ["r", "d"])
def test_a_footprint_needs_rounds_and_distances_above_zero(noise, label):
    counts = [x.with_edits(json_metadata=x.json_metadata | {"noise": noise}) for x in counts_of(10)]
    zero = counts[0].with_edits(strong_id="0", json_metadata=counts[0].json_metadata | {label: 0})
    with pytest.raises(ValueError, match="both above 0"):
        footprint([*counts, zero], 1e-9)


def test_two_files_of_rates_with_one_seed_count_once(tmp_path):
    task, paths = Task("planar", 3, p=0.01, decoder="mwpm"), [tmp_path / x for x in "ab"]
    longer, _ = (estimate(task, max_shots=n, out=path) for n, path in zip((300, 200), paths))
    with pytest.warns(UserWarning, match="same seed"):
        assert without_time(read_rates(*paths)) == without_time([longer])
