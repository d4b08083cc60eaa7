"""AutoDecoder on circuits and hardware data, beside its peers.

    python benchmarks/circuits.py --data FOLDER [SECTION ...]

docs/performance.md says what the folder holds, and which peers to install.
"""

import subprocess
import sys
from functools import partial

import numpy as np
import pymatching
from common import generated, milliseconds_each, run, table
from experiment import Experiment

from decoders import AutoDecoder

PUBLISHED = {  # Tesseract's failure rates with a beam of 20 and 21 orders, from its repository
    "surface_d5_p0.002": 4.61e-3,
    "surface_d7_p0.002": 1.48e-3,
    "surface_d9_p0.002": 4.6e-4,
    "surface_d11_p0.002": 1.25e-4,
    "color_d5_p0.002": 1.26e-2,
    "color_d7_p0.002": 5.67e-3,
    "color_d9_p0.002": 2.23e-3,
    "color_d11_p0.002": 1.26e-3,
    "bicycle_72_p0.002": 5.88e-3,
    "bicycle_144_p0.002": 4.7e-5,
}
MATCHABLE = {  # the shots of each circuit
    "surface_d5_p0.001": 500_000,
    "surface_d5_p0.002": 200_000,
    "surface_d7_p0.002": 150_000,
    "surface_d9_p0.002": 170_000,
    "surface_d11_p0.002": 450_000,
    "surgery_cnot": 50_000,
    "heavy_hex_d11": 4000,
    "honeycomb_8x12": 10_000,
    "toric_d5": 50_000,
}
HYPERGRAPHS = {
    "color_d5_p0.002": 60_000,
    "color_d7_p0.002": 20_000,
    "color_d9_p0.002": 25_000,
    "color_d11_p0.002": 16_000,
    "bicycle_72_p0.002": 30_000,
    "bicycle_144_p0.002": 30_000,
    "two_gross_p0.003": 2000,
}
COUNTS = ["Circuit", "Shots", "Failures", "Untrusted"]
EXPECTED = "At Tesseract's published rate"


def _expected(name, shots):
    return round(PUBLISHED[name] * shots) if name in PUBLISHED else None


def matchable():
    repetition = generated(29, 0.04, 290, "repetition_code:memory")
    cases = [(name, name, shots) for name, shots in MATCHABLE.items()] + [
        ("rotated d=5, p=0.001", generated(5, 0.001), 2_000_000),
        ("rotated d=15, p=0.007", generated(15, 0.007), 12_000),
        ("rotated d=25, p=0.001", generated(25, 0.001), 3000),
        ("repetition d=29, 290 rounds, p=0.04", repetition, 400),
    ]
    rows = []
    for name, source, shots in cases:
        experiment = Experiment(source, shots)
        decode = experiment.ours_set_up()
        ours, theirs = experiment.measure_in_turns(decode, experiment.matching())
        counts = ours.failures, experiment.untrusted, theirs.failures, _expected(name, shots)
        rows.append((name, shots, *counts, ours.micros, ours.micros / theirs.micros))
    table([*COUNTS, "Matching's failures", EXPECTED, "µs per shot", "Time over matching's"], rows)


def hypergraphs():
    rows = []
    for name, shots in HYPERGRAPHS.items():
        experiment = Experiment(name, shots)
        decode = experiment.ours_set_up()
        ours = experiment.measure(decode)
        counts = shots, ours.failures, experiment.untrusted
        theirs = experiment.measure(experiment.chromobius()) if "color" in name else None
        others = theirs and theirs.failures, _expected(name, shots)
        rows.append((name, *counts, *others, ours.micros, theirs and ours.micros / theirs.micros))
    header = [*COUNTS, "Chromobius's failures", EXPECTED]
    table([*header, "µs per shot", "Time over Chromobius's"], rows)


def tesseract():
    """It gets the first shots: those in which we fail 100 times."""
    rows = []
    for name, preset in (
        ("surface_d5_p0.002", "short-beam-sparsify-surface-code-like"),
        ("surface_d5_p0.002", "long-beam"),
        ("color_d5_p0.002", "short-beam-sparsify-color-code-like"),
    ):
        experiment = Experiment(name, (MATCHABLE | HYPERGRAPHS)[name])
        ours = experiment.measure(experiment.ours_set_up())
        shots = np.flatnonzero(ours.failed)[99] + 1
        theirs = experiment.measure(experiment.tesseract(f"tesseract-{preset}"), shots)
        counts = shots, ours.failed[:shots].sum(), theirs.failures
        rows.append((name, f"`{preset}`", *counts, theirs.micros / ours.micros))
    header = ["Circuit", "Tesseract's preset", "Shots", "Our failures", "Its failures"]
    table([*header, "Its time over ours"], rows)


def one_shot():
    """`decode` beside PyMatching's, where a call holds a single shot."""
    rows = []
    for d, p in ((5, 0.001), (7, 0.001), (7, 0.003), (11, 0.001)):
        circuit = generated(d, p)
        events = circuit.compile_detector_sampler(seed=1).sample(3000)
        model = circuit.detector_error_model(decompose_errors=True)
        peer = pymatching.Matching.from_detector_error_model(model, enable_correlations=True)
        calls = AutoDecoder(circuit).decode, partial(peer.decode, enable_correlations=True)
        loops = {call: (partial(_one_by_one, call, events), len(events)) for call in calls}
        ours, theirs = milliseconds_each(loops).values()
        rows.append((f"rotated d={d}, p={p}", 1000 * ours, ours / theirs))
    table(["Circuit", "µs per call", "Time over matching's"], rows)


def _one_by_one(decode, events):
    return list(map(decode, events))


def set_up():
    """Each in a process of its own, with the kernels compiled, up to its first decoded shot."""
    script = """
import time, numpy, pymatching, decoders
from common import generated, peak_megabytes
from decoders.likelihood.risk import Goal
circuit, began = generated({}), time.process_time()
events = circuit.compile_detector_sampler(seed=1).sample(1).view("u1")
{}
print(time.process_time() - began, peak_megabytes())"""
    auto = "auto = decoders.AutoDecoder(circuit, threads=1); auto.decode_batch(events)"
    every_stage = "; auto.facts.trial(auto.stages_for(), Goal(0.0), slice(1))"
    ours = "decoders.MatchingDecoder(circuit, correlated=True).decode_batch(events)"
    theirs = """model = circuit.detector_error_model(decompose_errors=True)
matching = pymatching.Matching.from_detector_error_model(model, enable_correlations=True)
matching.decode_batch(events, enable_correlations=True)"""
    rows = []
    for name, options, body in (
        ("`auto`, d=25, 25 rounds", "25, 0.004", auto),
        ("The same, with every stage set up", "25, 0.004", auto + every_stage),
        ("`mwpm-correlated`, d=5, 2,500 rounds", "5, 0.002, 2500", ours),
        ("stim and PyMatching, likewise", "5, 0.002, 2500", theirs),
    ):
        command = [sys.executable, "-c", script.format(options, body)]
        subprocess.check_output(command, cwd=sys.path[0])  # compiles what it needs
        seconds, peak = subprocess.check_output(command, cwd=sys.path[0]).split()
        rows.append((name, float(seconds), int(peak)))
    table(["Set-up", "Seconds", "Peak MB"], rows)


if __name__ == "__main__":
    run(matchable, hypergraphs, tesseract, one_shot, set_up)
