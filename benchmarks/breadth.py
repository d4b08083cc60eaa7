"""AutoDecoder beside matching, from low noise to threshold and from short to long.

    python benchmarks/breadth.py --data FOLDER [SECTION ...]

Each row gets the shots that fit in a few seconds. Its excess is in standard deviations of the shots
on which only one of the two fails, and must stay below 2.
"""

import stim
from common import data_folder, generated, run, table
from experiment import Experiment, timed

SECONDS = 2.5
HEADER = [
    "Circuit",
    "Shots",
    "Failures",
    "Untrusted",
    "Peer's failures",
    "Excess",
    "Time over peer's",
]
FAMILIES = {  # stim's task, and the error rates from low noise to threshold
    "repetition": ("repetition_code:memory", (0.025, 0.04, 0.05)),
    "rotated": ("surface_code:rotated_memory_z", (0.002, 0.007, 0.01)),
    "unrotated": ("surface_code:unrotated_memory_x", (0.002, 0.007, 0.01)),
    "colour": ("color_code:memory_xyz", (0.0005, 0.002, 0.004)),
}


def _row(name, source):
    experiment = Experiment(source, min(2**25 // source.num_detectors, 100_000))
    decode = experiment.ours()
    timed(experiment.build_matchers)
    ours = experiment.measure(decode, seconds=SECONDS)
    row = [name, len(ours.failed), ours.failures, experiment.untrusted]
    try:
        peer = _peer(experiment, name)
        theirs = experiment.measure(peer, len(ours.failed))
        differing = max((ours.failed != theirs.failed).sum(), 1)
        excess = round((ours.failures - theirs.failures) / differing**0.5, 1)
        row += [theirs.failures, excess, ours.micros / theirs.micros]
    except ValueError:  # no peer takes this circuit
        row += [None] * 3
    print(row, flush=True)
    return row


def _peer(experiment, name):
    """Where stim cannot split the faults into edges, our MatchingDecoder tries to."""
    if "color" in name:
        return experiment.chromobius()
    try:
        return experiment.matching()
    except ValueError:
        return Experiment(experiment.source, 1).ours("mwpm-correlated")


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
    """Every public circuit. The peer is chromobius for colour codes."""
    rows = []
    for path in sorted(data_folder().glob("circuits/*.[sd][te][im]*")):
        source = (stim.Circuit if path.suffix == ".stim" else stim.DetectorErrorModel).from_file(
            path
        )
        rows.append(_row(path.stem, source))
    table(HEADER, rows)


if __name__ == "__main__":
    run(repetition, rotated, unrotated, colour, public)
