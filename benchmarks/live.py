"""Long experiments in windows, and streams.

python benchmarks/live.py --data FOLDER [SECTION ...]
"""

import itertools
import re

import stim
from common import generated, peak_megabytes, run, table
from experiment import Experiment, shared, timed

from decoders import WindowDecoder


def _push(live, events, bounds):
    for start, stop in itertools.pairwise(bounds):
        live.push(events[:, start:stop])


def stream():
    """d=5, p=0.001, pushed a round at a time. It comes first, as it reports the peak memory."""
    rows = []
    for rounds, shots in ((10_000, 1), (10_000, 64), (1_000_000, 1)):
        decoder = WindowDecoder(generated(5, 0.001, rounds))
        events = decoder.problem.sample_shots(1, 0, shots)[0]
        bounds = decoder.timeline.bounds
        firsts = range(0, decoder.timeline.rounds - decoder.window + decoder.step, decoder.step)
        for first in (*firsts[:3], *firsts[-3:]):
            decoder.window_at(first).decoder.goal()
        live = decoder.stream(shots)
        seconds = timed(_push, live, events, bounds[:-1])[1]
        delay = timed(_push, live, events, bounds[-2:])[1] + timed(live.finish)[1]
        rows.append((rounds, shots, rounds * shots / seconds, 1e3 * delay, peak_megabytes()))
    header = ["Rounds", "Shots side by side", "Rounds per second, over all shots"]
    table([*header, "ms after the last round", "Peak MB"], rows)


def windows():
    """Memories of about 100 rounds, in windows and whole."""
    rows = []
    for name, shots in (
        ("surface_d5_p0.002", 20_000),
        ("surface_d7_p0.002", 12_000),
        ("color_d5_p0.001", 10_000),
    ):
        circuit = stim.Circuit(re.sub(r"REPEAT \d+", "REPEAT 100", str(shared(name))))
        experiment = Experiment(circuit, shots)
        decode = experiment.ours("window")
        size = f"{experiment.decoder.window}, {experiment.decoder.step}"
        windowed, whole = experiment.measure_in_turns(decode, experiment.ours())
        counts = shots, windowed.failures, whole.failures
        rows.append((name, size, *counts, windowed.micros / whole.micros))
    header = ["Circuit", "Window, step", "Shots", "Failures", "Decoded whole"]
    table([*header, "Time over whole"], rows)


if __name__ == "__main__":
    run(stream, windows)
