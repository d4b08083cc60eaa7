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


def _streamed(decoder, shots, seed):
    """Return the seconds up to the last round, and from there to the answer."""
    events, bounds = decoder.problem.sample_shots(seed, 0, shots)[0], decoder.timeline.bounds
    live = decoder.stream(shots)
    seconds = timed(_push, live, events, bounds[:-1])[1]
    return seconds, timed(_push, live, events, bounds[-2:])[1] + timed(live.finish)[1]


def stream():
    """d=5, p=0.001, pushed a round at a time. It comes first, as it reports the peak memory."""
    rows = []
    for rounds, shots in ((10_000, 1), (10_000, 64), (1_000_000, 1)):
        decoder = WindowDecoder(generated(5, 0.001, rounds))
        _, first_delay = _streamed(decoder, shots, seed=0)
        seconds, delay = _streamed(decoder, shots, seed=1)
        times = rounds * shots / seconds, 1e3 * delay, 1e3 * first_delay
        rows.append((rounds, shots, *times, peak_megabytes()))
    header = ["Rounds", "Shots side by side", "Rounds per second, over all shots"]
    table([*header, "ms after the last round", "In the first stream", "Peak MB"], rows)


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
