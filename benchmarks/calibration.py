"""Fitting a model to hardware data and to simulated data.

python benchmarks/calibration.py --data FOLDER [SECTION ...]
"""

import re
import sys

import numpy as np
import stim
from circuits import sycamore_data
from common import generated, run, table
from experiment import Experiment, shared, timed
from publish import ROOT

from codes import ErrorModel
from decoders import calibrate

sys.path.append(str(ROOT / "tests/support"))
from models import with_rates


def _failures(model, events, flips):
    """Of AutoDecoder, with its seconds, set-up included."""
    experiment = Experiment(model, None, events, flips)
    answers, seconds = timed(lambda: experiment.ours()(experiment.events))
    return int((answers != flips).any(axis=1).sum()), seconds


def sycamore():
    """Fitted to the even shots' events, and judged on the odd shots."""
    rows, crude = (
        [],
        {
            "every rate 0.005": lambda p, name, _: 0.005,
            "ten times too low": lambda p, name, _: p / 10,
        },
    )
    cases = [
        (name, "Google's circuit") for name in ("d3_r05", "d3_r07", "d3_r15", "d5_r05", "d5_r25")
    ]
    for name, guess in [
        *cases,
        *((name, guess) for name in ("d3_r07", "d5_r05") for guess in crude),
    ]:
        folder, events, actual, google = sycamore_data(name)
        circuit, stop = (
            stim.Circuit.from_file(folder / "circuit_noisy.stim"),
            10_000 if name == "d5_r25" else None,
        )
        start = with_rates(circuit, crude[guess]) if guess in crude else circuit
        fitted, seconds = timed(calibrate, start, events[:stop:2])
        odd = events[1:stop:2], actual[1:stop:2]
        ours, decoding = _failures(fitted.to_stim(), *odd)
        theirs = int((google != actual)[1:stop:2].sum())
        matched = [
            e.measure(e.matching()).failures
            for e in (Experiment(m, None, *odd) for m in (start, fitted.to_stim()))
        ]
        rows.append(
            (
                name,
                guess,
                len(odd[0]),
                ours,
                theirs,
                f"{ours / theirs:.3f}",
                *matched,
                seconds / decoding,
            )
        )
        print(rows[-1], flush=True)
    header = ["Experiment", "Guess", "Shots", "Failures", "Google's", "Ratio"]
    table([*header, "Matching with the guess", "with the fit", "Fit over decoding time"], rows)


def simulated():
    """The truth has each qubit's rates scattered from a third to three times the guess's."""
    rows = []
    for name, guess, fitted_shots, shots in (
        ("surface d=5, p=0.003", generated(5, 0.003), 100_000, 300_000),
        (
            "the same, without coordinates",
            stim.Circuit(re.sub(r"DETECTOR\(.*?\)", "DETECTOR", str(generated(5, 0.003)))),
            100_000,
            300_000,
        ),
        ("color_d5_p0.001", shared("color_d5_p0.001"), 50_000, 100_000),
        ("surface d=11, p=0.004", generated(11, 0.004), 10_000, 15_000),
    ):
        scales = 3 ** np.random.default_rng(1).uniform(-1, 1, guess.num_qubits)
        truth = with_rates(guess, lambda p, name, qubits, s=scales: p * s[qubits].mean())
        events = truth.compile_detector_sampler(seed=1).sample(fitted_shots)
        fitted, seconds = timed(calibrate, ErrorModel.from_stim(guess), events)
        test = truth.compile_detector_sampler(seed=2).sample(shots, separate_observables=True)
        counts = [_failures(model, *test)[0] for model in (guess, fitted.to_stim(), truth)]
        decoding = _failures(fitted.to_stim(), events, np.zeros((fitted_shots, 1)))[1]
        rows.append((name, fitted_shots, shots, *counts, seconds / decoding))
        print(rows[-1], flush=True)
    table(
        [
            "Circuit",
            "Shots fitted",
            "Shots decoded",
            "Failures with the guess",
            "the fit",
            "the truth",
            "Fit over decoding time",
        ],
        rows,
    )


if __name__ == "__main__":
    run(sycamore, simulated)
