"""How far `trusted`, gaps and confidence can be believed, against far dearer contractions."""

import time
from itertools import pairwise

import numpy as np
from common import SINGLE, WARM, generated, run, table
from scipy.stats import poisson

from codes import ColorCode, PauliNoise, PlanarCode, RotatedCode, ToricCode
from codes.problems.origins import as_problem
from decoders import get_decoder

WIDE = "sparse:beam=17,margin=15,max_states=60000"
CODES = {  # the code, its reference, and the shots
    "planar d=9": (PlanarCode(9), "bmps:chi=24", 2500),
    "rotated d=9": (RotatedCode(9), "bmps:chi=32", 2500),
    "colour 6.6.6 d=9": (ColorCode(9), "exact", 2500),
    "colour 4.8.8 d=9": (ColorCode(9, "4.8.8"), "exact", 2500),
    "torus 4x4": (ToricCode(4), "exact", 1000),
}
RATES = (0.04, 0.17)


def _cases():
    for name, (code, reference, shots) in CODES.items():
        for p in RATES:
            yield f"{name}, p={p}", (code, PauliNoise.depolarizing(p)), reference, shots
    for name, task, d, p, shots in (
        ("surface circuit d=5", "surface_code:rotated_memory_z", 5, 0.002, 5000),
        ("surface circuit d=5", "surface_code:rotated_memory_z", 5, 0.008, 1000),
        ("colour circuit d=5", "color_code:memory_xyz", 5, 0.001, 5000),
        ("colour circuit d=5", "color_code:memory_xyz", 5, 0.004, 1500),
    ):
        yield f"{name}, p={p}", (generated(d, p, task=task),), WIDE, shots


def _worse(decoding, logs):
    """The trusted shots whose class is over 0.1 nat behind the best."""
    return decoding.trusted & (
        logs[np.arange(len(logs)), decoding.classes] < logs.max(axis=1) - 0.1
    )


def auto():
    rows, totals = [], np.zeros(5, int)
    for name, origin, reference, shots in _cases():
        problem = as_problem(*origin)
        syndromes, decoder = problem.sample_shots(12, 0, shots)[0], get_decoder("auto", problem)
        decoder.analyze(syndromes[:1])
        began = time.perf_counter()
        found, seconds = decoder.analyze(syndromes), time.perf_counter() - began
        exact = get_decoder(reference, problem).analyze(syndromes)
        off = np.abs(np.minimum(found.gap, 4) - np.minimum(exact.gap, 4))[found.trusted]
        counts = [
            shots,
            len(off),
            _worse(found, exact.log_probabilities).sum(),
            (off > 0.5).sum(),
            (off > 2).sum(),
        ]
        rows.append((name, *counts, 1e3 * seconds / shots))
        totals += counts
    header = [
        "case",
        "shots",
        "trusted",
        "of those: worse class",
        "gap off by over 0.5",
        "by over 2",
    ]
    table([*header, "ms per shot"], [*rows, ("all", *totals, "")])


def contractors():
    """On every code and rate above, and on a planar code of distance 17."""
    specs = [f"bmps:chi={chi},{SINGLE}" for chi in (2, 4, 8)] + [f"bp:{SINGLE}"]
    specs += [f"fused:block_size={k},{SINGLE}" for k in (2, 4)] + [f"fused:{WARM}"]
    specs += [f"blockbp:block_size=4,chi=2,{SINGLE}", "sparse:beam=6", "sparse:beam=10"]
    cases = [(code, p, reference) for code, reference, _ in CODES.values() for p in RATES]
    counts = {spec: np.zeros(3, int) for spec in specs}
    for code, p, reference in [*cases, (PlanarCode(17), 0.13, f"bmps:chi=16,{SINGLE}")]:
        problem = as_problem(code, PauliNoise.depolarizing(p))
        syndromes = problem.sample_shots(13, 0, 600)[0]
        logs = get_decoder(reference, problem).analyze(syndromes).log_probabilities
        for spec in specs:
            try:
                decoder, shots = get_decoder(spec, problem), 60 if "blockbp" in spec else 600
            except ValueError:  # no warm start on this code
                continue
            found = decoder.analyze(syndromes[:shots])
            counts[spec] += [shots, found.trusted.sum(), _worse(found, logs[:shots]).sum()]
    table(
        ["decoder", "shots", "trusted", "of those: worse class"],
        [(f"`{s}`", *c) for s, c in counts.items()],
    )


def calibration():
    edges, rows = [0, 0.001, 0.01, 0.1, 0.3, 1], []
    for name, origin, shots in (
        ("planar d=9, p=0.1", (PlanarCode(9), PauliNoise.depolarizing(0.1)), 300_000),
        ("colour d=7, p=0.08", (ColorCode(7), PauliNoise.depolarizing(0.08)), 100_000),
        ("surface circuit d=5, p=0.004", (generated(5, 0.004),), 100_000),
    ):
        problem = as_problem(*origin)
        syndromes, truth = problem.sample_shots(14, 0, shots)
        decoding = get_decoder("auto", problem).analyze(syndromes)
        predicted, failed = 1 - decoding.confidence, (decoding.flips != truth).any(axis=1)
        bins, cells = np.digitize(predicted, edges[1:-1]), []
        for expected, seen in zip(np.bincount(bins, predicted, 5), np.bincount(bins, failed, 5)):
            low, high = poisson.interval(0.95, expected)
            cells.append(f"{expected:.0f} / {seen:.0f}" + " *" * (not low <= seen <= high))
        rows.append((name, *cells))
    table(["predicted / observed failures", *(f"{a} to {b}" for a, b in pairwise(edges))], rows)


if __name__ == "__main__":
    run(auto, contractors, calibration)
