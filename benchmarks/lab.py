"""What a lab does around decoding: flags of loss, the error per round, and a budget.

python benchmarks/lab.py --data FOLDER [SECTION ...]
"""

import functools
import runpy
import tempfile
from pathlib import Path

import numpy as np
import sinter
from circuits import sycamore_data
from common import generated, run, table
from experiment import SEED, Experiment, shared, timed
from publish import ROOT

from codes import loss_priors
from decoders.cli import main
from decoders.studies import error_budget, plot, read_results
from decoders.studies.curves import DEVIATIONS, group_results
from decoders.studies.decay import fit_decay

LEAKY = runpy.run_path(ROOT / "examples/leakage.py")["sample_with_leakage"]
GOOGLE = "Google's tensor network"


def loss():
    """The time with flags includes that of `loss_priors`, with its set-up."""
    rows = []
    for name, circuit, leakage, shots in (
        ("surface d=5", generated(5, 0.001), 0.002, 40_000),
        ("surface d=7", generated(7, 0.001), 0.002, 20_000),
        ("surface d=11", generated(11, 0.001), 0.002, 4000),
        ("color_d5_p0.001", shared("color_d5_p0.001"), 0.001, 10_000),
        ("bicycle_72_p0.001", shared("bicycle_72_p0.001"), 0.0005, 5000),
    ):
        results, lost = LEAKY(circuit, leakage, shots, SEED)
        events, flips = circuit.compile_m2d_converter().convert(
            measurements=results, separate_observables=True
        )
        experiment = Experiment(circuit, None, events, flips)
        decode = experiment.ours()
        experiment.build_matchers()
        blind, decoder = experiment.measure(decode), experiment.decoder
        timed(decoder.decode_batch, events[:20], loss_priors(circuit, lost[:20]))
        priors, setting_up = timed(loss_priors, circuit, lost)
        answers, seconds = timed(decoder.decode_batch, events, priors)
        micros, failures = (
            1e6 * (setting_up + seconds) / shots,
            (answers != flips).any(axis=1).sum(),
        )
        peer = experiment.measure(experiment.matching()).micros if "surface" in name else None
        ratios = micros / blind.micros, peer and micros / peer
        rows.append((name, leakage, shots, blind.failures, failures, micros, *ratios))
        print(rows[-1], flush=True)
    header = ["Circuit", "Leakage", "Shots", "Failures without flags", "With them", "µs per shot"]
    table([*header, "Time over that without flags", "Over matching's"], rows)


def _tncontract(*words):
    assert not timed(main, list(map(str, words)))[0]


def _sycamore_counts(folder):
    """The even shots are decoded with a fit to the events of 10,000 odd ones, and the reverse."""
    others, own, flips, model = (folder / x for x in ("other.npy", "own.npy", "flips.npy", "m.dem"))
    theirs, outputs = [], ("--out", folder / "predicted.01", "--stats", folder / "stats.csv")
    for d, r in ((3, 5), (3, 7), (3, 15), (5, 5), (5, 25)):
        data, events, actual, google = sycamore_data(f"d{d}_r{r:02}")
        for half in (0, 1):
            np.save(others, events[1 - half :: 2][:10_000])
            np.save(own, events[half::2])
            np.save(flips, actual[half::2])
            guess = "--circuit", data / "circuit_noisy.stim"
            _tncontract("calibrate", *guess, "--in", others, "--out", model, "--quiet")
            label = "--label", "code=Sycamore", f"d={d}", f"r={r}"
            _tncontract("decode", "--dem", model, "--in", own, "--actual", flips, *outputs, *label)
        labels = {"code": "Sycamore", "noise": "experiment", "d": d, "r": r}
        counts = {"shots": len(actual), "errors": int((google != actual).sum())}
        theirs.append(sinter.TaskStats(f"{d} {r}", GOOGLE, labels, **counts))
    return read_results(folder / "stats.csv") + theirs


def per_round():
    with tempfile.TemporaryDirectory() as folder:
        results, rows = _sycamore_counts(Path(folder)), []
    plot(results, "r").savefig(ROOT / "docs/rounds.png", dpi=90)
    for series, points in group_results(results, by_rounds=True).items():
        (small, large), spreads = np.transpose(
            [
                (error, (high - low) / 2 / DEVIATIONS)
                for d in (3, 5)
                for error, low, high in [fit_decay([x for x in points if x.d == d]).per_round]
            ]
        )
        cells = [
            f"{100 * x:.2f} ± {100 * spread:.2f}%" for x, spread in zip((small, large), spreads)
        ]
        spread = small / large * np.hypot(*(spreads / (small, large)))
        name = series.decoder if series.decoder == GOOGLE else f"`{series.decoder}`"
        rows.append((name, *cells, f"{small / large:.3f} ± {spread:.3f}"))
    table(["Decoder", "Error per round, d=3", "d=5", "Λ"], rows)


def budget():
    rows, circuit = [], generated(5, 0.001)
    timed(error_budget, circuit, max_shots=2000)
    for by in ("instruction", "qubit"):
        found, seconds = timed(functools.partial(error_budget, circuit, by=by, seed=SEED))
        entries = [f"{name}: {x.sensitivity:.3f} ± {x.error:.3f}" for name, x in found.items()]
        rows.append((by, "; ".join(entries[:3]), seconds))
    table(["By", "The three largest entries", "Seconds"], rows)


if __name__ == "__main__":
    run(loss, per_round, budget)
