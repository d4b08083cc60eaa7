"""Error budgets against exact and counted derivatives, and the error per round."""

import numpy as np
import pytest
import sinter
import stim
from models import memory, with_erasure, with_rates
from scipy import stats

from codes import ErrorModel
from decoders import MatchingDecoder, get_decoder
from decoders.studies import error_budget, footprint, plot


def scaled(circuit, factor, is_chosen):
    """``is_chosen`` gets the name and the qubits of each use of a noise instruction."""
    return with_rates(circuit, lambda p, *site: factor * p if is_chosen(*site) else p)


def majority(chances, tags):
    text = "".join(f"X_ERROR[{tag}]({p}) {q}\n" for q, (p, tag) in enumerate(zip(chances, tags)))
    checks = "".join(f"DETECTOR rec[-{i}] rec[-{i + 1}]\n" for i in range(1, len(tags)))
    qubits = " ".join(map(str, range(len(tags))))
    return stim.Circuit(f"{text}M {qubits}\n{checks}OBSERVABLE_INCLUDE(0) rec[-1]")


@pytest.mark.parametrize("p", [1e-6, 0.2])
def test_a_repetition_code_against_its_binomial_tail(p):
    def log_rate(factor):
        return np.log(stats.binom.sf(3, 7, factor * p))

    whole = (log_rate(1.001) - log_rate(1 / 1.001)) / np.log(1.001**2)
    budget = error_budget(majority([p] * 7, "aabbbbb"), "mwpm", precision=0.01)
    assert list(budget) == ["X_ERROR[b]", "X_ERROR[a]"]
    for share, expected in zip(budget.values(), (5 / 7 * whole, 2 / 7 * whole)):
        assert abs(share.sensitivity - expected) < 4 * share.error < 0.045 * expected


@pytest.mark.slow
def test_the_errors_are_the_scatter_between_seeds():
    shares = [
        error_budget(memory(3, 0.002), "mwpm", precision=1, seed=seed)["X_ERROR"]
        for seed in range(30)
    ]
    scatter = np.std([share.sensitivity for share in shares], ddof=1)
    assert 0.6 < scatter / np.mean([share.error for share in shares]) < 1.5


@pytest.mark.slow
@pytest.mark.parametrize(
    ("by", "name"), [("instruction", "DEPOLARIZE2"), ("instruction", "X_ERROR"), ("qubit", 10)]
)
def test_against_finite_differences_of_counts(by, name):
    circuit, decoder, counts = memory(3, 0.005), MatchingDecoder(memory(3, 0.005)), []
    for factor in (1.3, 1 / 1.3):
        changed = scaled(circuit, factor, lambda gate, qubits: name in (gate, *qubits))
        events, flips = changed.compile_detector_sampler(seed=0).sample(
            500_000, separate_observables=True
        )
        counts.append((decoder.decode_batch(events) != flips).sum())
    found = error_budget(circuit, "mwpm", by=by, precision=0.02)[name].sensitivity
    assert found == pytest.approx(np.log(counts[0] / counts[1]) / np.log(1.3**2), abs=0.1)
    assert found > 0.2


@pytest.mark.slow
@pytest.mark.parametrize("bad", [1, 11])
def test_a_bad_qubit_comes_first_in_its_circuit_or_in_a_fitted_model(bad):
    circuit = memory(3, 0.001)
    device = scaled(circuit, 8, lambda _, qubits: bad in qubits)
    assert next(iter(error_budget(device, by="qubit", precision=0.1))) == bad
    plain, fitted = (
        error_budget(circuit, "mwpm", by="qubit", model=model)[bad].sensitivity
        for model in (None, ErrorModel.from_stim(device))
    )
    assert fitted > 1.5 * plain


def test_noise_of_a_model_that_its_circuit_lacks_is_not_dropped_silently():
    model = ErrorModel.from_stim(memory(3, 0.002))
    circuit = scaled(memory(3, 0.002), 0, lambda name, _: name == "DEPOLARIZE2")
    with pytest.warns(UserWarning, match="has no cause in the circuit"):
        error_budget(circuit, "mwpm", model=model, precision=0.3)


def test_a_budget_that_is_cut_short_says_so():
    with pytest.warns(UserWarning, match="not reliable"):
        error_budget(memory(5, 0.001), "mwpm", max_shots=300)


@pytest.mark.parametrize(
    ("circuit", "options", "message"),
    [
        (memory(3).detector_error_model(), {}, "needs the circuit"),
        (memory(3, 0), {}, "with noise"),
        (with_erasure(memory(3), 0.01), {}, "only approximates"),
        (memory(3), {"by": "gate"}, "choose from instruction, qubit"),
        (memory(3), {"model": memory(5)}, "give a model of this circuit"),
    ],
    ids=range(5),
)
def test_what_has_no_budget(circuit, options, message):
    with pytest.raises(ValueError, match=message):
        error_budget(circuit, **options)


def lab_counts(errors, lengths=(2, 5, 10, 30), start=0.04, shots=10**9, rng=None):
    """For each distance its error per round. Preparation and readout add ``start``."""
    rows = []
    for d, r in ((d, r) for d in errors for r in lengths):
        rate = (1 - (1 - 2 * start) * (1 - 2 * errors[d]) ** r) / 2
        labels = {"code": "chip", "noise": "experiment", "d": d, "r": r, "data_id": f"{d} {r}"}
        failures = int(rng.binomial(shots, rate)) if rng else round(shots * rate)
        rows.append(sinter.TaskStats(f"{d} {r}", "auto", labels, shots=shots, errors=failures))
    return rows


def test_the_error_per_round_leaves_out_preparation_and_readout():
    found = footprint(lab_counts({3: 0.02, 5: 0.005}), 1e-6)
    assert [x[0] for x in found.per_round.values()] == pytest.approx([0.02, 0.005], rel=1e-4)
    assert found.suppression == pytest.approx(4, rel=1e-3) and found.distance == 19
    ax = plot(lab_counts({3: 0.02, 5: 0.005}), "r").axes[0]
    assert [text.get_text().split()[0] for text in ax.get_legend().texts] == ["0.02", "0.005"]


@pytest.mark.parametrize("lengths", [(2, 10, 40), (40,)])
def test_the_error_per_round_of_several_observables(lengths):
    """Any of three fails a shot, so that the rate saturates at 7/8."""
    rows = [
        row.with_edits(
            errors=round(row.shots * (1 - (1 - row.errors / row.shots) ** 3)),
            json_metadata=row.json_metadata | {"observables": 3},
        )
        for row in lab_counts({3: 0.02, 5: 0.005}, lengths, start=0)
    ]
    found = [x[0] for x in footprint(rows, 1e-6).per_round.values()]
    assert found == pytest.approx([1 - 0.98**3, 1 - 0.995**3], rel=1e-4)


def test_its_interval_covers_the_truth():
    rng = np.random.default_rng(0)
    found = [
        footprint(lab_counts({3: 0.03, 5: 0.003}, (1, 5, 20, 200), shots=3000, rng=rng), 1e-6)
        for _ in range(100)
    ]
    lows, highs = np.transpose([each.per_round[3][1:] for each in found])
    assert ((lows < 0.03) & (highs > 0.03)).mean() > 0.88 and np.median(highs / lows) < 1.35


def test_a_poor_fit_widens_the_interval():
    rows = lab_counts({3: 0.02, 5: 0.005})
    rows[1] = rows[1].with_edits(errors=int(1.05 * rows[1].errors))
    (_, low, high), (_, fine_low, fine_high) = footprint(rows, 1e-6).per_round.values()
    assert low < 0.02 < high and fine_high / fine_low < 1.001


def test_two_runs_of_one_length_add_up():
    rows = lab_counts({3: 0.02, 5: 0.005}, shots=10**5)
    more = [
        x.with_edits(strong_id=x.strong_id * 2, json_metadata=x.json_metadata | {"data_id": "2"})
        for x in rows
    ]
    (_, low, high), (_, less_low, less_high) = (
        footprint(x, 1e-6).per_round[3] for x in (rows, rows + more)
    )
    assert (less_high - less_low) / (high - low) == pytest.approx(0.5**0.5, rel=0.02)


def test_lengths_that_give_no_error_per_round():
    with pytest.raises(ValueError, match="at d=3 the failures do not clearly grow"):
        footprint(lab_counts({3: 0.3, 5: 0.005}, (50, 100), shots=1000), 1e-6)
    with pytest.raises(ValueError, match=r"0\.02 at d=3, 0\.03 at d=5"):
        footprint(lab_counts({3: 0.02, 5: 0.03}), 1e-6)
    with pytest.raises(ValueError, match="d=5 has only one length"):
        footprint(lab_counts({3: 0.02}) + lab_counts({5: 0.001}, [30]), 1e-6)
    with pytest.warns(UserWarning, match="d=7 has only one length"):
        found = footprint(lab_counts({3: 0.02, 5: 0.005}) + lab_counts({7: 0.001}, [2]), 1e-6)
    assert found.suppression == pytest.approx(4, rel=0.01)


@pytest.mark.parametrize("chances", [(0.5, 0.1), (0.5, 0.9), (0.5, 0.5), (0.7, 0.1), (0.3, 0.1)])
@pytest.mark.parametrize("names", [("X_ERROR", "Y_ERROR"), ("X_ERROR[a]", "X_ERROR[b]")])
def test_causes_of_one_fault_may_be_as_likely_as_not(chances, names):
    """They strike one of three bits. The truth is the derivative of an enumerated rate."""

    def circuit_with(factors):
        text = "".join(f"{x}({f * p}) 0\n" for x, f, p in zip(names, factors, chances))
        return stim.Circuit(text) + majority([0, 0.05, 0.05], "ccc")

    def log_rate(factors):
        a, b = np.multiply(factors, chances)
        flips = np.array([a + b - 2 * a * b, 0.05, 0.05])
        return np.log(np.where(errors, flips, 1 - flips).prod(axis=1) @ fails)

    errors = np.array(list(np.ndindex(2, 2, 2)))
    events = (errors[:, 1:] ^ errors[:, :-1])[:, ::-1]
    fails = get_decoder("exact", circuit_with((1, 1))).decode_batch(events)[:, 0] != errors[:, 2]
    budget = error_budget(circuit_with((1, 1)), "exact", precision=0.02)
    for name, step in zip(names, 1e-4 * np.eye(2)):
        expected = (log_rate(1 + step) - log_rate(1 - step)) / 2e-4
        assert abs(budget[name].sensitivity - expected) <= 4 * budget[name].error + 1e-6 < 0.25
