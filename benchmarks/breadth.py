"""A search for circuits on which AutoDecoder is worse than matching. Nothing of it is published.

    python benchmarks/breadth.py --data FOLDER [SECTION ...]

A row gets the shots in which its peer fails about 40 times, if we decode those within 45 s.
Otherwise it gets a few seconds, and shows only the time. The excess is in standard deviations of
the shots on which only one of the two fails, and must stay below 2.
"""

import contextlib
import functools
import itertools

import numpy as np
import stim
from circuits import HYPERGRAPHS, MATCHABLE
from common import data_folder, generated, run, table
from experiment import SEED, Experiment, shared, timed
from scipy import sparse

from codes import ErrorModel, measurement_faults
from decoders import AutoDecoder, MatchingDecoder

LEAST_SECONDS, MOST_SECONDS = 3, 45
WANTED_FAILURES, LEAST_FAILURES, LEAST_SHOTS = 40, 10, 50
HEADER = ["Circuit", "Shots", "Failures", "Untrusted", "ms per shot"]
HEADER += ["Peer's failures", "Excess", "Time over peer's"]
FAMILIES = {  # stim's task, and the error rates from low noise to threshold
    "repetition": ("repetition_code:memory", (0.025, 0.04, 0.05)),
    "rotated": ("surface_code:rotated_memory_z", (0.002, 0.007, 0.01)),
    "unrotated": ("surface_code:unrotated_memory_x", (0.002, 0.007, 0.01)),
    "colour": ("color_code:memory_xyz", (0.0005, 0.002, 0.004)),
}


def _row(name, source):
    experiment = Experiment(source, min(2**27 // source.num_detectors, 200_000))
    decode, peer = experiment.ours_set_up(), _peer(experiment, name)
    shots = _shots(experiment, decode, peer)
    ours = experiment.measure(decode, shots, seconds=MOST_SECONDS)
    row = [name, len(ours.failed), ours.failures, experiment.untrusted, ours.micros / 1000]
    if peer:
        theirs = experiment.measure(peer, len(ours.failed))
        row += [theirs.failures, _excess(ours, theirs), ours.micros / theirs.micros]
    else:
        row += [None] * 3
    print(row, flush=True)
    return row


def _shots(experiment, decode, peer):
    """From a short trial of both, which also does the set-up that the first shots would do."""
    trial = experiment.measure(decode, seconds=1)
    per_second = 1e6 / trial.micros
    counted = experiment.measure(peer, seconds=LEAST_SECONDS) if peer else trial
    rate = counted.failed.mean()
    least = max(LEAST_SECONDS * per_second, LEAST_SHOTS)
    if rate * MOST_SECONDS * per_second < LEAST_FAILURES:
        return round(least)
    return round(max(WANTED_FAILURES / rate, least))


def _excess(ours, theirs):
    """``None`` if there are too few failures to compare."""
    if max(ours.failures, theirs.failures) < LEAST_FAILURES:
        return None
    differing = max((ours.failed != theirs.failed).sum(), 1)
    return round((ours.failures - theirs.failures) / differing**0.5, 1)


def _peer(experiment, name):
    """``None`` if there is none. Where stim cannot split the faults, our MatchingDecoder tries."""
    makers = [experiment.matching, lambda: Experiment(experiment.source, 1).ours("mwpm-correlated")]
    for make in [experiment.chromobius] if "color" in name else makers:
        with contextlib.suppress(ValueError):
            timed(peer := make(), experiment.events[:100])
            return peer
    return None


def _family(name, cases):
    task, rates = FAMILIES[name]
    rows = [
        _row(f"d={d}, {rounds} rounds, p={rates[level]}", generated(d, rates[level], rounds, task))
        for d, rounds, levels in cases
        for level in levels
    ]
    table(HEADER, rows)


def repetition():
    _family(
        "repetition",
        [
            (5, 50, [1]),
            (15, 15, [0, 2]),
            (11, 110, [0]),
            (29, 100, [0]),
            (29, 290, [1]),
            (51, 51, [1, 2]),
            (101, 101, [1, 2]),
        ],
    )


def rotated():
    _family(
        "rotated",
        [(5, 5, [0, 2]), (5, 50, [0, 1]), (9, 90, [0, 1]), (13, 13, [1, 2]), (21, 21, [0, 2])],
    )


def unrotated():
    _family(
        "unrotated", [(5, 5, [0, 2]), (5, 50, [1]), (9, 90, [0]), (11, 11, [1, 2]), (21, 21, [0])]
    )


def colour():
    _family("colour", [(5, 5, [0, 2]), (5, 50, [1]), (9, 9, [1, 2]), (9, 90, [0])])


def public():
    """The public circuits that other scripts leave out. The peer is chromobius for colour codes."""
    paths = sorted(data_folder().glob("circuits/*.[sd][te][im]*"))
    names = [path.stem for path in paths if path.stem not in MATCHABLE | HYPERGRAPHS]
    names = [name for name in names if "gross" not in name]
    table(HEADER, [_row(name, shared(name)) for name in names])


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


if __name__ == "__main__":
    run(unpublished=(repetition, rotated, unrotated, colour, public, own_priors))
