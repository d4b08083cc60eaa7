"""How far `trusted`, gaps and confidence can be believed.

python benchmarks/confidence.py --data FOLDER [SECTION ...]
"""

import numpy as np
from common import generated, run, table
from experiment import shared

from codes import ColorCode, PauliNoise, PlanarCode, RotatedCode, ToricCode
from codes.problems.conversion import as_problem
from decoders import get_decoder

WIDE = "sparse:beam=17,margin=15,max_states=60000"
BINS = 0.001, 0.01, 0.1


def _against(reference, problem, syndromes):
    found = get_decoder("auto", problem).analyze(syndromes)
    exact = get_decoder(reference, problem).analyze(syndromes)
    logs = exact.log_probabilities
    is_worse = logs[np.arange(len(logs)), found.classes] < logs.max(axis=1) - 0.1
    is_off = np.abs(np.minimum(found.gap, 4) - np.minimum(exact.gap, 4)) > 0.5
    trusted = found.trusted
    return len(logs), trusted.sum(), (is_worse & trusted).sum(), (is_off & trusted).sum()


def trust():
    """Against exact contraction, or a far larger chi or beam."""
    noise, colour = PauliNoise.depolarizing(0.17), "color_code:memory_xyz"
    rows = []
    for name, problem, reference, shots in (
        ("rotated d=9, p=0.17", as_problem(RotatedCode(9), noise), "bmps:chi=32", 2500),
        ("colour d=9, p=0.17", as_problem(ColorCode(9), noise), "exact", 2500),
        ("torus 4 x 4, p=0.17", as_problem(ToricCode(4), noise), "exact", 1000),
        ("surface circuit d=5, p=0.002", as_problem(generated(5, 0.002)), WIDE, 5000),
        ("surface circuit d=5, p=0.008", as_problem(generated(5, 0.008)), WIDE, 1000),
        ("colour circuit d=5, p=0.004", as_problem(generated(5, 0.004, task=colour)), WIDE, 1500),
    ):
        rows.append((name, *_against(reference, problem, problem.sample_shots(12, 0, shots)[0])))
    code = PlanarCode(5)
    syndromes = code.syndrome(PauliNoise.depolarizing(0.3).sample(code.n, 15_000, 15))
    misled = _against("exact", as_problem(code, PauliNoise.depolarizing(0.015)), syndromes)
    rows.append(("planar d=5, p=0.3, decoded as if p=0.015", *misled))
    table(["Problem", "Shots", "Trusted", "Of those, in a worse class", "With the gap off"], rows)


def calibration():
    """The failures that `confidence` predicts, and those observed."""
    rows = []
    for name, origin, shots in (
        ("planar d=9, p=0.1", (PlanarCode(9), PauliNoise.depolarizing(0.1)), 300_000),
        ("surface circuit d=5, p=0.004", (generated(5, 0.004),), 30_000),
        ("surface_d11_p0.002", (shared("surface_d11_p0.002"),), 80_000),
        ("bicycle_72_p0.002", (shared("bicycle_72_p0.002"),), 20_000),
        ("gross_p0.005", (shared("gross_p0.005"),), 8000),
    ):
        problem = as_problem(*origin)
        syndromes, truth = problem.sample_shots(14, 0, shots)
        decoding = get_decoder("auto", problem).analyze(syndromes)
        predicted, failed = 1 - decoding.confidence, (decoding.flips != truth).any(axis=1)
        bins, trusted = np.digitize(predicted, BINS), decoding.trusted
        groups = [*(trusted & (bins == number) for number in range(len(BINS) + 1)), ~trusted]
        cells = [f"{predicted[group].sum():.1f} : {failed[group].sum()}" for group in groups]
        rows.append((name, shots, *cells))
    header = ["Predicted : observed", "Shots", *(f"Up to {edge}" for edge in BINS)]
    table([*header, "Above", "Untrusted shots"], rows)


if __name__ == "__main__":
    run(trust, calibration)
