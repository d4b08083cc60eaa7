"""Rare failures of the surface code, and how right the estimates and their intervals are.

python benchmarks/rare.py --data FOLDER [SECTION ...]
"""

from pathlib import Path

import numpy as np
from common import run, table
from experiment import SEED, shared
from scipy import stats

from codes import ErrorModel
from decoders.studies import Task, estimate_rates, footprint, read_rates, simulate

ROTATED = "surface_code:rotated_memory_z"
RATES = Path(__file__).with_name("rare-rates.csv")
DISTANCES = {0.001: (5, 7, 9, 11, 13, 15), 0.0001: (5, 7, 9, 11, 13)}
MOST_SHOTS = {0.001: 1_500_000, 0.0001: 600_000}  # of `auto`; matching gets three times as many


def _estimate(task, seed=SEED, **options):
    return estimate_rates([task], seed=seed, **options)[0]


def _memory(d, p, decoder):
    return Task(circuit=ROTATED, distance=d, p=p, decoder=decoder)


def _described(rate):
    return f"{rate.rate:.1e} ± {rate.relative_error:.0%}" + " ?" * (not rate.reliable)


def rates():
    """It resumes from rare-rates.csv, so delete that to measure again."""
    rows = []
    for p, d in ((p, d) for p, distances in DISTANCES.items() for d in distances):
        ours, theirs = (
            _estimate(_memory(d, p, decoder), out=RATES, max_shots=times * MOST_SHOTS[p])
            for decoder, times in (("auto", 1), ("mwpm-correlated", 3))
        )
        cells = [x for rate in (ours, theirs) for x in (_described(rate), rate.shots, rate.seconds)]
        rows.append((p, d, *cells))
    table(["p", "d", "`auto`", "Shots", "Seconds", "Matching", "Shots", "Seconds"], rows)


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


def _counted(task):
    """To about 1.5%."""
    (direct,) = simulate([task], max_shots=10**8, max_errors=4000, seed=SEED)
    return direct.errors / direct.shots


def coverage():
    """Estimates from many seeds, against a direct count or an exact value."""
    seeds, d, p = 100, 15, 0.001
    repetition = ErrorModel(np.eye(d - 1, d) + np.eye(d - 1, d, 1), [p] * d, np.eye(1, d))
    tail = stats.binom.sf(d // 2, d, p)
    rows = []
    for name, task, exact in (
        (f"repetition d={d}, p={p}", Task(circuit=repetition, decoder="mwpm"), tail),
        ("planar d=5, p=0.03", Task("planar", 5, p=0.03, decoder="auto"), None),
        ("colour d=5, p=0.03", Task("color", 5, p=0.03, decoder="bposd"), None),
        ("rotated circuit d=5, p=0.002", _memory(5, 0.002, "mwpm-correlated"), None),
        ("surgery_cnot", Task(circuit=shared("surgery_cnot"), decoder="mwpm"), None),
    ):
        true = exact or _counted(task)
        rates = [_estimate(task, seed, workers=1) for seed in range(seeds)]
        reliable = [rate for rate in rates if rate.reliable]
        covering = sum(rate.low <= true <= rate.high for rate in reliable)
        mean = np.mean([rate.rate for rate in rates])
        cells = f"{true:.2e}", f"{mean:.2e}", len(reliable), covering
        rows.append((name, f"`{task.decoder}`", *cells))
    header = ["Problem", "Decoder", "True rate", "Mean estimate", f"Reliable, of {seeds}"]
    table([*header, "Of those, covering"], rows)


if __name__ == "__main__":
    run(rates, footprints, coverage)
