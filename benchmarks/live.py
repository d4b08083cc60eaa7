"""Windows, streams, erasures, soft readout and post-selection.

python benchmarks/live.py --data FOLDER [SECTION ...]
"""

import functools
import itertools
import re
import resource
import runpy
import sys

import numpy as np
import sinter
import stim
from common import generated, run, table
from experiment import SEED, Experiment, shared, timed
from publish import ROOT
from scipy import sparse

from codes import ErrorModel, measurement_faults
from decoders import AutoDecoder, MatchingDecoder, SinterDecoder, WindowDecoder

sys.path.append(str(ROOT / "tests/support"))


def windows():
    """Memories of about 100 rounds, in windows and whole."""
    rows = []
    for name, shots in (
        ("surface_d5_p0.002", 20_000),
        ("surface_d7_p0.002", 12_000),
        ("color_d5_p0.001", 10_000),
        ("bicycle_72_p0.001", 1500),
    ):
        experiment = Experiment(
            stim.Circuit(re.sub(r"REPEAT \d+", "REPEAT 100", str(shared(name)))), shots
        )
        decode = experiment.ours("window")
        size = f"{experiment.decoder.window}, {experiment.decoder.step}"
        windowed, whole = experiment.measure_in_turns(decode, experiment.ours())
        differing = int((windowed.failed != whole.failed).sum())
        rows.append(
            (
                name,
                size,
                shots,
                windowed.failures,
                whole.failures,
                differing,
                windowed.micros / whole.micros,
            )
        )
        print(rows[-1], flush=True)
    table(
        [
            "Circuit",
            "Window, step",
            "Shots",
            "Failures",
            "Decoded whole",
            "Only one fails",
            "Time over whole",
        ],
        rows,
    )


def stream():
    """d=5, p=0.001, pushed a round at a time. Run it alone: it reports the process's memory."""
    rows = []
    for rounds, shots in ((10_000, 1), (10_000, 64), (1_000_000, 1)):
        decoder = WindowDecoder(generated(5, 0.001, rounds))
        events = decoder.problem.sample_shots(1, 0, shots)[0]
        bounds = decoder.timeline.bounds
        firsts = range(0, decoder.timeline.rounds - decoder.window + decoder.step, decoder.step)
        for first in (*firsts[:3], *firsts[-3:]):
            decoder.window_at(first).decoder.goal()
        live = decoder.stream(shots)

        def push(first, last, live=live, events=events, bounds=bounds):
            for number in range(first, last):
                live.push(events[:, bounds[number] : bounds[number + 1]])

        seconds = timed(push, 0, len(bounds) - 2)[1]
        delay = timed(push, len(bounds) - 2, len(bounds) - 1)[1] + timed(live.finish)[1]
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss // 1024
        rows.append((rounds, shots, rounds * shots / seconds, 1e3 * delay, peak))
    table(
        [
            "Rounds",
            "Shots side by side",
            "Rounds per second, over all shots",
            "ms after the last round",
            "Peak MB",
        ],
        rows,
    )


def erasure():
    """Each qubit is erased after each two-qubit gate, beside Pauli noise of 0.001."""
    from models import with_erasure

    rows = []
    for d, rate, shots in ((5, 0.01, 100_000), (5, 0.025, 10_000), (7, 0.02, 50_000)):
        experiment = Experiment(with_erasure(generated(d, 0.001), rate), shots)
        ours, theirs = (
            experiment.measure(decode)
            for decode in (experiment.ours(), experiment.ours("mwpm-correlated"))
        )
        rows.append(
            (
                f"d={d}, erasure {rate}",
                shots,
                ours.failures,
                theirs.failures,
                ours.micros / theirs.micros,
            )
        )
    table(["Circuit", "Shots", "Failures", "Matching's", "Time over matching's"], rows)


def soft_readout():
    """Gaussian readout, with every measurement's fault reweighted in every shot."""
    example, rows = runpy.run_path(ROOT / "examples/soft_readout.py"), []
    for d, shots in ((5, 50_000), (7, 60_000), (11, 500)):
        circuit, events, flips, priors = example["experiment"](d, shots)
        decoder = AutoDecoder(circuit)
        timed(decoder.decode_batch, events[: shots // 10], priors[: shots // 10])
        timed(decoder.decode_batch, events[: shots // 10])
        (soft, slow), (hard, quick) = (
            timed(decoder.decode_batch, events, own) for own in (priors, None)
        )
        rows.append(
            (d, shots, int((soft != flips).sum()), int((hard != flips).sum()), slow / quick)
        )
    table(
        ["d", "Shots", "Failures with soft values", "with hard bits", "Time over hard bits"], rows
    )


def own_priors():
    """Every shot has priors of its own. The peer is correlated matching, rebuilt for each shot."""
    rows = []
    quarter, few_faults = (functools.partial(_erased, share) for share in (1 / 4, 1 / 100))
    for name, source, draw, shots, peer_shots in (
        ("repetition d=41, p=0.01, erasures", _repetition(41, 0.01), quarter, 3000, 3000),
        ("repetition d=75, p=0.02, erasures", _repetition(75, 0.02), quarter, 3000, 3000),
        ("generated d=7, p=0.003, erasures", generated(7, 0.003), few_faults, 2000, 500),
        ("generated d=11, p=0.003, erasures", generated(11, 0.003), few_faults, 500, 150),
        ("generated d=7, p=0.01, readout", generated(7, 0.01), _misread, 2000, 500),
        ("generated d=11, p=0.011, readout", generated(11, 0.011), _misread, 500, 150),
        ("surface_d5_p0.002, readout", shared("surface_d5_p0.002"), _misread, 30_000, 1000),
        ("surface_d11_p0.002, readout", shared("surface_d11_p0.002"), _misread, 6000, 0),
    ):
        model, rng = ErrorModel.from_stim(source), np.random.default_rng(SEED)
        priors = draw(source, model, shots, rng)
        experiment = Experiment(source, None, *_sampled(model, priors, rng))
        decoder, events, flips = AutoDecoder(model), experiment.events, experiment.flips
        timed(decoder.decode_batch, events[: shots // 10], priors[: shots // 10])
        found, seconds = timed(decoder.decode_batch, events, priors)
        failed, fixed = (found != flips).any(axis=1), experiment.measure(experiment.matching())
        row = [name, shots, failed.sum(), fixed.failures, 1e6 * seconds / shots / fixed.micros]
        few = slice(peer_shots)
        rebuilt = MatchingDecoder(model, correlated=True).decode_batch(events[few], priors[few])
        compared = [peer_shots, failed[few].sum(), (rebuilt != flips[few]).sum()]
        rows.append(row + (compared if peer_shots else [None] * 3))
        print(rows[-1], flush=True)
    header = ["Circuit", "Shots", "Failures", "Matching's, without the priors", "Time over that"]
    table([*header, "Shots for the peer", "Ours on those", "The peer's"], rows)


def _repetition(d, p):
    task = "repetition_code:memory"
    return stim.Circuit.generated(task, distance=d, rounds=8, after_clifford_depolarization=p)


def _erased(share, _, model, shots, rng):
    """A random share of the faults is as likely as not."""
    return sparse.csr_array(0.5 * (rng.random((shots, len(model.probabilities))) < share))


def _misread(circuit, model, shots, rng):
    """The fault of every readout has a log-normal factor of mean 1."""
    faults = np.setdiff1d(measurement_faults(circuit), -1)
    factors = rng.lognormal(-(1.5**2) / 2, 1.5, (shots, len(faults)))
    chances = (model.probabilities[faults] * factors).clip(max=0.5)
    entries = chances.ravel(), np.tile(faults, shots), len(faults) * np.arange(shots + 1)
    return sparse.csr_array(entries, (shots, len(model.probabilities)))


def _sampled(model, priors, rng):
    rows = []
    for start, stop in itertools.pairwise(priors.indptr):
        chances = model.probabilities.copy()
        chances[priors.indices[start:stop]] = priors.data[start:stop]
        rows.append(sparse.csr_array((rng.random(len(chances)) < chances)[None], dtype=np.uint8))
    return ((sparse.vstack(rows) @ m.T).toarray() % 2 for m in (model.checks, model.observables))


def postselection():
    """cultivation_3_to_7 inside sinter, with no other post-selection."""
    circuit, gaps = shared("cultivation_3_to_7"), (None, 2, 5)
    decoders = {f"min_gap={gap}": SinterDecoder(min_gap=gap) for gap in gaps}
    found = sinter.collect(
        num_workers=1,
        tasks=[sinter.Task(circuit=circuit)],
        decoders=list(decoders),
        custom_decoders=decoders,
        max_shots=5000,
    )
    table(
        ["Setting", "Shots", "Discards", "Errors"],
        sorted((s.decoder, s.shots, s.discards, s.errors) for s in found),
    )


if __name__ == "__main__":
    run(windows, stream, erasure, soft_readout, own_priors, postselection)
