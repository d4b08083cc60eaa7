"""Google's Sycamore data: the fit of its noise, its error per round, and the manual's pictures.

python benchmarks/lab.py --data FOLDER [SECTION ...]
"""

import sys
import tempfile
from pathlib import Path

import numpy as np
import sinter
import stim
from common import data_folder, run, table
from experiment import SEED, Experiment, timed
from publish import ROOT

from decoders import calibrate
from decoders.cli import main
from decoders.studies import plot, read_results
from decoders.studies.analysis.curves import group_results
from decoders.studies.analysis.decay import fit_decay
from decoders.studies.intervals import DEVIATIONS

sys.path.append(str(ROOT / "tests/support"))
from models import with_rates

GOOGLE = "Google's tensor network"


def sycamore_data(name):
    """Its folder, detection events, true flips, and the predictions of Google's tensor network."""
    folder = data_folder() / "sycamore" / name
    detectors = stim.Circuit.from_file(folder / "circuit_noisy.stim").num_detectors
    events = stim.read_shot_data_file(
        path=folder / "detection_events.b8", format="b8", num_detectors=detectors
    )
    actual, google = (
        stim.read_shot_data_file(path=folder / f"obs_flips_{x}.01", format="01", num_observables=1)
        for x in ("actual", "predicted_by_tensor_network_contraction")
    )
    return folder, events, actual, google


def calibration():
    """Fitted to the even shots' events, and judged on the odd shots."""
    rows = []
    for name, stop, every_rate in (
        ("d3_r05", None, None),
        ("d3_r07", None, None),
        ("d3_r15", None, None),
        ("d5_r05", None, None),
        ("d5_r05", None, 0.005),
        ("d5_r25", 10_000, None),
    ):
        folder, events, actual, google = sycamore_data(name)
        circuit = stim.Circuit.from_file(folder / "circuit_noisy.stim")
        guess = with_rates(circuit, lambda *_, rate=every_rate: rate) if every_rate else circuit
        fitted, seconds = timed(calibrate, guess, events[:stop:2])

        odd = slice(1, stop, 2)
        experiment = Experiment(fitted.to_stim(), None, events[odd], actual[odd])
        decode = experiment.ours_set_up()
        ours = experiment.measure(decode)
        theirs = experiment.measure(Experiment(circuit, 1).matching())

        label = f"{name}, from every rate at {every_rate}" if every_rate else name
        counts = len(ours.failed), ours.failures, (google != actual)[odd].sum(), theirs.failures
        rows.append((label, *counts, seconds, ours.micros, ours.micros / theirs.micros))
    header = ["Experiment", "Shots", "Failures", f"{GOOGLE}'s", "Matching's", "Seconds to fit"]
    table([*header, "µs per shot", "Time over matching's"], rows)


def _tncontract(*words):
    assert not main(list(map(str, words)))


def _sycamore_counts(folder):
    """The even shots are decoded with a fit to the events of 10,000 odd ones, and the reverse."""
    others, own, flips, model = (folder / x for x in ("other.npy", "own.npy", "flips.npy", "m.dem"))
    theirs, outputs = [], ("--out", folder / "predicted.01", "--stats", folder / "stats.csv")
    for d, r in ((3, 5), (3, 7), (3, 15), (5, 5), (5, 25)):
        data, *arrays = sycamore_data(f"d{d}_r{r:02}")
        events, actual, google = (array[: 20_000 if r == 25 else None] for array in arrays)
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


def pictures():
    """The report of a fit, and the budget by qubit with the fitted model."""
    data = data_folder() / "sycamore/d3_r07"
    circuit = "--circuit", data / "circuit_noisy.stim"
    with tempfile.TemporaryDirectory() as folder:
        model = Path(folder) / "fitted.dem"
        outputs = "--quiet", "--out", model, "--report", ROOT / "docs/fit.png"
        _tncontract("calibrate", *circuit, "--in", data / "detection_events.b8", *outputs)
        options = "--quiet", "--by", "qubit", "--seed", SEED, "--out", ROOT / "docs/budget.png"
        _tncontract("budget", *circuit, "--dem", model, *options)


if __name__ == "__main__":
    run(calibration, per_round, pictures)
