"""Rare failures of the surface code, and how right the estimates and their intervals are.

python benchmarks/rare.py --data FOLDER [SECTION ...]
"""

from pathlib import Path

import numpy as np
from common import described, run, table
from experiment import SEED, shared
from scipy import stats

from codes import ErrorModel
from decoders.studies import Task, estimate_rates, footprint, read_rates, simulate

ROTATED = "surface_code:rotated_memory_z"
RATES = Path(__file__).with_name("rare-rates.csv")
SEEDS = 100
DISTANCES = {0.001: (5, 7, 9, 11, 13, 15), 0.0001: (5, 7, 9, 11, 13)}
MOST_SHOTS = {0.001: 1_500_000, 0.0001: 600_000}  # of `auto`; matching gets three times as many


def _estimate(task, seed=SEED, **options):
    return estimate_rates([task], seed=seed, **options)[0]


def _memory(d, p, decoder):
    return Task(circuit=ROTATED, distance=d, p=p, decoder=decoder)


def rates():
    """It resumes from rare-rates.csv, so delete that to measure again."""
    rows = []
    for p, d in ((p, d) for p, distances in DISTANCES.items() for d in distances):
        ours, theirs = (
            _estimate(_memory(d, p, decoder), out=RATES, max_shots=times * MOST_SHOTS[p])
            for decoder, times in (("auto", 1), ("mwpm-correlated", 3))
        )
        counts = ours.shots, ours.histogram.total()
        rows.append((p, d, described(ours), *counts, ours.seconds, described(theirs)))
    table(["p", "d", "`auto`", "Shots", "Failures", "Seconds", "Matching"], rows)


def footprints():
    rows, rates = [], read_rates(RATES)
    for p, decoder in ((p, name) for p in DISTANCES for name in ("auto", "mwpm-correlated")):
        fit = footprint(
            [r for r in rates if (r.json_metadata["p"], r.decoder) == (p, decoder)], 1e-12
        )
        suppression = "{:.3g} ({:.3g} to {:.3g})".format(fit.suppression, *fit.suppression_interval)
        distance = "{} ({} to {})".format(fit.distance, *fit.distance_interval)
        rows.append((p, f"`{decoder}`", suppression, distance, fit.qubits))
    table(["p", "Decoder", "Λ", "Distance for 1e-12 per round", "Qubits"], rows)


def _counted(task, failures):
    (direct,) = simulate([task], max_shots=10**9, max_errors=failures, seed=SEED, workers=1)
    return direct.errors / direct.shots


def _coverage(cases):
    """Estimates from many seeds, against the true rate of each (name, task, rate, precision)."""
    rows = []
    for name, task, true, precision in cases:
        rates = [_estimate(task, seed, precision=precision, workers=1) for seed in range(SEEDS)]
        reliable = [rate for rate in rates if rate.reliable]
        covering = sum(rate.low <= true <= rate.high for rate in reliable)
        mean, seconds = np.mean([(rate.rate, rate.seconds) for rate in rates], axis=0)
        cells = f"{true:.2e}", f"{mean:.2e}", len(reliable), covering, seconds
        rows.append((name, f"`{task.decoder}`", *cells))
        print(rows[-1], flush=True)
    header = ["Problem", "Decoder", "True rate", "Mean estimate", f"Reliable, of {SEEDS}"]
    table([*header, "Of those, covering", "Seconds each"], rows)


def _scaled(name, factor, decoder):
    model = ErrorModel.from_stim(shared(name))
    return Task(circuit=model.reweighted(factor * model.probabilities), decoder=decoder)


def _closed_forms():
    """In the Golay code, the best decoder fails on every four faults, and on no fewer."""
    d, p = 15, 0.001
    repetition = ErrorModel(np.eye(d - 1, d) + np.eye(d - 1, d, 1), [p] * d, np.eye(1, d))
    tail = stats.binom.sf(d // 2, d, p)
    yield f"repetition d={d}, p={p}", Task(circuit=repetition, decoder="mwpm"), tail, 0.1
    first, p = [1, 1, 1, 1, 1, 0, 0, 1, 0, 0, 1, 0, 1] + [0] * 10, 1e-4
    golay = ErrorModel([np.roll(first, i) for i in range(11)], [p] * 23, np.ones((1, 23)))
    yield f"Golay, p={p}", Task(circuit=golay, decoder="auto"), stats.binom.pmf(4, 23, p), 0.3


def coverage():
    """Counts are to 1.5% beside estimates to 10%, and to 7% beside those by descent to 30%."""
    quick = {
        "planar d=5, p=0.03": Task("planar", 5, p=0.03, decoder="auto"),
        "rotated circuit d=5, p=0.002": _memory(5, 0.002, "mwpm-correlated"),
        "surgery_cnot": Task(circuit=shared("surgery_cnot"), decoder="mwpm"),
    }
    by_descent = {
        "color_d5, p=0.0002": _scaled("color_d5_p0.001", 0.2, "bposd"),
        "bicycle_72, p=0.0004": _scaled("bicycle_72_p0.001", 0.4, "bposd"),
        "bicycle_72, p=0.0002": _scaled("bicycle_72_p0.001", 0.2, "auto"),
    }
    cases = list(_closed_forms())
    cases += [(name, task, _counted(task, 4000), 0.1) for name, task in quick.items()]
    cases += [(name, task, _counted(task, 200), 0.3) for name, task in by_descent.items()]
    _coverage(cases)


if __name__ == "__main__":
    run(rates, footprints, coverage)
