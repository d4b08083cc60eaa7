"""AutoDecoder on circuits and hardware data, beside its peers.

    python benchmarks/circuits.py --data FOLDER [SECTION ...]

docs/performance.md says what the folder holds. `peers` needs tesseract-decoder, and `hypergraphs`
needs chromobius.
"""

import functools
import subprocess
import sys

import numpy as np
import stim
from common import BINS, binned_failures, data_folder, generated, milliseconds_each, run, table
from experiment import Experiment, timed

from decoders import AutoDecoder
from decoders.studies import interval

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
SURFACE = {  # the shots of each circuit
    "surface_d5_p0.001": 500_000,
    "surface_d5_p0.002": 200_000,
    "surface_d7_p0.001": 1_500_000,
    "surface_d7_p0.002": 150_000,
    "surface_d9_p0.002": 170_000,
    "surface_d11_p0.002": 450_000,
}
GRAPHLIKE = {
    "surgery_cnot": 50_000,
    "surgery_steane_encoding": 20_000,
    "heavy_hex_d5": 20_000,
    "heavy_hex_d11": 4000,
    "honeycomb_8x12": 10_000,
    "toric_d5": 50_000,
}
HYPERGRAPHS = {
    "color_d5_p0.002": 60_000,
    "color_d7_p0.002": 20_000,
    "color_d9_p0.002": 25_000,
    "color_d11_p0.002": 16_000,
}
BESIDE = ["Shots", "Failures", "Matching's", "Ratio", "µs per shot", "Time over matching's"]
AGAINST = ["Our rate, 95% interval", "Tesseract's published rate"]


def _both(experiment):
    decode = experiment.ours()
    timed(experiment.build_matchers)
    return experiment.measure_in_turns(decode, experiment.matching())


def _beside_matching(experiment):
    ours, theirs = _both(experiment)
    ratio = round(ours.failures / theirs.failures, 2) if theirs.failures else None
    row = [
        len(ours.failed),
        ours.failures,
        theirs.failures,
        ratio,
        ours.micros,
        ours.micros / theirs.micros,
    ]
    print(row, flush=True)
    return row


def against_published(name, failures, shots):
    published = f"{PUBLISHED[name]:.2e}" if name in PUBLISHED else None
    return ["{:.2e} to {:.2e}".format(*interval(failures, shots)), published]


def surface():
    rows = []
    for name, shots in SURFACE.items():
        row = _beside_matching(Experiment(name, shots))
        rows.append([name, *row, *against_published(name, row[1], shots)])
    table(["Circuit", *BESIDE, *AGAINST], rows)


def large():
    """Only times, since neither decoder fails often enough to compare."""
    cases = [(15, 0.004, 5000), (15, 0.001, 20_000), (21, 0.004, 2000), (21, 0.001, 5000)]
    cases += [(25, 0.004, 1000), (25, 0.001, 3000)]
    rows = []
    for d, p, shots in cases:
        ours, theirs = _both(Experiment(generated(d, p), shots))
        rows.append((f"d={d}, p={p}", shots, ours.micros, ours.micros / theirs.micros))
        print(rows[-1], "failures:", ours.failures, theirs.failures, flush=True)
    table(["Generated rotated surface code", "Shots", *BESIDE[-2:]], rows)


def graphlike():
    cases = [("generated d=15, p=0.007", generated(15, 0.007), 12_000)]
    cases += [(name, name, shots) for name, shots in GRAPHLIKE.items()]
    rows = []
    for name, source, shots in cases:
        experiment = Experiment(source, shots)
        rows.append((name, *_beside_matching(experiment), experiment.untrusted))
    table(["Circuit", *BESIDE, "Untrusted"], rows)


def hypergraphs():
    rows = []
    for name, shots in HYPERGRAPHS.items():
        experiment = Experiment(name, shots)
        ours = experiment.measure(experiment.ours())
        row = [name, shots, ours.failures, experiment.untrusted, ours.micros / 1000]
        row += against_published(name, ours.failures, shots)
        theirs = experiment.measure(experiment.chromobius())
        row += [theirs.failures, theirs.micros / 1000]
        rows.append(row)
        print(row, flush=True)
    header = ["Circuit", "Shots", "Failures", "Untrusted", "ms per shot", *AGAINST]
    table([*header, "Chromobius's failures", "Its ms per shot"], rows)


def distance():
    rows = []
    for d in range(3, 16, 2):
        ours, theirs = _both(Experiment(generated(d, 0.006), shots := 20_000 if d < 13 else 12_000))
        rows.append((d, shots, ours.failures, theirs.failures, ours.micros, theirs.micros))
    table(["d", "Shots", "Failures", "Matching's", "µs per shot", "Matching's"], rows)


def peers():
    """Tesseract gets the first shots: those in which we fail 100 times. It takes half an hour."""
    rows = []
    for name, kind in (("surface_d5_p0.002", "surface"), ("color_d5_p0.002", "color")):
        experiment = Experiment(name, (SURFACE | HYPERGRAPHS)[name])
        ours = experiment.measure(experiment.ours())
        shots = np.flatnonzero(ours.failed)[99] + 1
        for setting, preset in (
            ("short beam", f"tesseract-short-beam-sparsify-{kind}-code-like"),
            ("long beam", "tesseract-long-beam"),
        ):
            theirs = experiment.measure(experiment.tesseract(preset), shots)
            counts = theirs.failures, ours.failed[:shots].sum()
            rows.append((name, setting, shots, *counts, theirs.micros, theirs.micros / ours.micros))
    header = ["Circuit", "Tesseract's preset", "Shots", "Its failures", "Ours on those shots"]
    table([*header, "Its µs per shot", "Its time over ours"], rows)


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


def sycamore():
    """The odd shots, with the model that Google fitted to the even ones."""
    rows = []
    for name, stop in (("d3_r05", None), ("d5_r05", None), ("d5_r25", 6000)):
        folder, *arrays = sycamore_data(name)
        events, actual, google = (array[1:stop:2] for array in arrays)
        model = stim.DetectorErrorModel.from_file(folder / "pij_from_even_for_odd.dem")
        rows.append(
            (
                name,
                *_beside_matching(Experiment(model, None, events, actual)),
                int((google != actual).sum()),
            )
        )
    table(["Experiment", *BESIDE, "Google's tensor network's failures"], rows)


def soft_output():
    rows = []
    for name, source, shots in (
        ("surface_d11_p0.002", "surface_d11_p0.002", 80_000),
        ("generated d=15, p=0.007", generated(15, 0.007), 4000),
    ):
        experiment = Experiment(source, shots)
        decode, events = experiment.ours(), experiment.events
        timed(experiment.build_matchers)
        timed(experiment.decoder.explain, events[:100])
        decoding, seconds = timed(experiment.decoder.analyze, events)
        few = events[: shots // 10]
        explaining = timed(experiment.decoder.explain, few)[1] / timed(decode, few)[1]
        over = 1e6 * seconds / shots / experiment.measure(experiment.matching(), shots // 4).micros
        for kind, kept in (("trusted", decoding.trusted), ("untrusted", ~decoding.trusted)):
            times = (over, explaining) if kind == "trusted" else (None, None)
            rows.append(
                (
                    f"{name}, {kind}",
                    int(kept.sum()),
                    *binned_failures(decoding, experiment.flips, kept),
                    *times,
                )
            )
    table(
        [
            "Predicted : observed failures",
            "Shots",
            *BINS,
            "`analyze` over matching",
            "`explain` over `decode_batch`",
        ],
        rows,
    )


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
        code = script.format(options, body)
        seconds, peak = subprocess.check_output(
            [sys.executable, "-c", code], cwd=sys.path[0]
        ).split()
        rows.append((name, float(seconds), int(peak)))
    table(["Set-up", "Seconds", "Peak MB"], rows)


def threads():
    """Run this one on an idle machine."""
    rows = []
    for name, shots in (
        ("surface_d5_p0.002", 60_000),
        ("surface_d11_p0.002", 6000),
        ("color_d9_p0.002", 400),
    ):
        experiment = Experiment(name, shots)
        decoder, events = AutoDecoder(experiment.source), experiment.events
        decoder.decode_batch(events)
        batch = {"batch": (functools.partial(decoder.decode_batch, events), shots)}
        one, two = (milliseconds_each(batch, 1, count)["batch"] for count in (1, 2))
        alone = timed(lambda d=decoder, e=events: [d.decode(row) for row in e[:300]])[1] / 300
        rows.append((name, one / two, 1e3 * alone))
    table(["Circuit", "Speed of two threads over one", "ms for a single shot"], rows)


if __name__ == "__main__":
    run(
        surface,
        large,
        graphlike,
        hypergraphs,
        distance,
        peers,
        sycamore,
        soft_output,
        set_up,
        threads,
    )
