"""Codes that come with neither positions nor logicals, beside BP-OSD (stimbposd) and matching."""

import numpy as np
import stim
from common import Shots, milliseconds_each, run, table
from families import bicycle

from codes import PauliNoise, PlanarCode, StabilizerCode, ToricCode
from codes.problems.origins import as_problem


def _bposd(shots):
    """With stimbposd's defaults, on a model in which X, Y and Z are separate faults."""
    from stimbposd import BPOSD

    problem, lines = as_problem(shots.code, shots.noise), []
    rows = [("D", problem.detectors.toarray()), ("L", problem.logicals.toarray())]
    for qubit, letter in np.ndindex(shots.code.n, 3):
        bits = [(letter + 1) & 1, (letter + 1) >> 1]
        flips = [
            f"{kind}{i}"
            for kind, m in rows
            for i in np.flatnonzero(m[:, 2 * qubit : 2 * qubit + 2] @ bits % 2)
        ]
        lines.append(f"error({problem.priors[qubit, letter + 1]}) {' '.join(flips)}")
    decoder = BPOSD(stim.DetectorErrorModel("\n".join(lines)))
    return lambda: decoder.decode_batch(shots.syndromes.astype(bool)), len(shots.syndromes)


def bare():
    shuffled = np.random.default_rng(0).permutation(PlanarCode(15).stabilizers)
    cases = {
        "[[72,12,6]], p=0.05": (bicycle(72), 0.05, 20_000),
        "[[144,12,12]], p=0.07": (bicycle(144), 0.07, 3000),
        "torus 8x8, p=0.10": (StabilizerCode(ToricCode(8).stabilizers), 0.10, 5000),
        "planar d=15, checks shuffled, p=0.10": (StabilizerCode(shuffled), 0.10, 12_000),
    }
    rows = []
    for name, (code, p, count) in cases.items():
        shots, is_graph = Shots(code, PauliNoise.depolarizing(p), count), "[[" not in name
        calls = {
            "ours": shots.ours("auto", count),
            "peer": shots.pymatching(True, count) if is_graph else _bposd(shots),
        }
        found = {}
        keeping = {
            key: (lambda k=key, c=call, f=found: f.update({k: c()}), count)
            for key, (call, _) in calls.items()
        }
        times = milliseconds_each(keeping, repeats=1)
        ours = np.count_nonzero(code.logical_class(found["ours"]) != shots.truth)
        theirs = np.count_nonzero(found["peer"] @ 2 ** np.arange(2 * code.k) != shots.truth)
        peer = "correlated matching" if is_graph else "BP-OSD"
        rows.append(
            (name, f"{count:,}", ours, peer, theirs, times["ours"], times["ours"] / times["peer"])
        )
    table(
        ["Code", "Shots", "Failures", "Peer", "Its failures", "ms per shot", "Time over peer's"],
        rows,
    )


if __name__ == "__main__":
    run(bare)
