"""Shots with priors of their own: soft readout, flags of leakage, and heralded erasures.

python benchmarks/priors.py --data FOLDER
"""

import runpy
import sys

from common import generated, run, table
from experiment import SEED, Experiment, shared, timed
from publish import ROOT

from codes import loss_priors

sys.path.append(str(ROOT / "tests/support"))
from models import with_erasure

SOFT = runpy.run_path(ROOT / "examples/soft_readout.py")["experiment"]
LEAKY = runpy.run_path(ROOT / "examples/leakage.py")["sample_with_leakage"]


def _with_and_without(circuit, events, flips, priors_of):
    """The time with the priors includes that of ``priors_of``, which takes a slice of shots."""
    experiment, first = Experiment(circuit, None, events, flips), slice(len(events) // 20)
    decode = experiment.ours_set_up()

    def informed(shots):
        return experiment.decoder.decode_batch(events[shots], priors_of(shots))

    timed(informed, first)
    without = experiment.measure(decode)
    answers, seconds = timed(informed, slice(None))
    failures, micros = (answers != flips).any(axis=1).sum(), 1e6 * seconds / len(events)
    return len(events), failures, without.failures, micros, micros / without.micros


def _soft_readout(d, shots):
    circuit, events, flips, priors = SOFT(d, shots)
    return _with_and_without(circuit, events, flips, priors.__getitem__)


def _leakage(circuit, leakage, shots):
    results, lost = LEAKY(circuit, leakage, shots, SEED)
    converter = circuit.compile_m2d_converter()
    events, flips = converter.convert(measurements=results, separate_observables=True)
    return _with_and_without(circuit, events, flips, lambda part: loss_priors(circuit, lost[part]))


def _erasure(d, rate, shots):
    experiment = Experiment(with_erasure(generated(d, 0.001), rate), shots)
    ours = experiment.measure(experiment.ours_set_up())
    theirs = experiment.measure(experiment.ours("mwpm-correlated"))
    return shots, ours.failures, theirs.failures, ours.micros, ours.micros / theirs.micros


def kinds():
    bicycle = shared("bicycle_72_p0.001")
    rows = [
        ("soft readout, d=5", *_soft_readout(5, 50_000)),
        ("soft readout, d=7", *_soft_readout(7, 60_000)),
        ("leakage 0.002, d=5", *_leakage(generated(5, 0.001), 0.002, 40_000)),
        ("leakage 0.002, d=11", *_leakage(generated(11, 0.001), 0.002, 4000)),
        ("leakage 0.0005, bicycle_72_p0.001", *_leakage(bicycle, 0.0005, 5000)),
        ("erasure 0.01, d=5", *_erasure(5, 0.01, 100_000)),
        ("erasure 0.02, d=7", *_erasure(7, 0.02, 50_000)),
    ]
    header = ["Priors from", "Shots", "Failures", "The baseline's"]
    table([*header, "µs per shot", "Time over the baseline's"], rows)


if __name__ == "__main__":
    run(kinds)
