"""How far `trusted`, gaps and confidence can be believed, against more expensive contractions."""

import numpy as np
from common import BINS, SINGLE, WARM, binned_failures, generated, run, table

from codes import ColorCode, PauliNoise, PlanarCode, RotatedCode, StabilizerCode, ToricCode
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
        syndromes = problem.sample_shots(12, 0, shots)[0]
        found = get_decoder("auto", problem).analyze(syndromes)
        exact = get_decoder(reference, problem).analyze(syndromes)
        off = np.abs(np.minimum(found.gap, 4) - np.minimum(exact.gap, 4))[found.trusted]
        counts = [
            shots,
            len(off),
            _worse(found, exact.log_probabilities).sum(),
            (off > 0.5).sum(),
            (off > 2).sum(),
        ]
        rows.append((name, *counts))
        totals += counts
    header = ["Case", "Shots", "Trusted", "Of those, in a worse class", "Gap off by over 0.5"]
    table([*header, "by over 2"], [*rows, ("all", *totals)])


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


def wrong_priors():
    """Syndromes at depolarizing 0.3, under priors that say otherwise, against exact contraction."""
    rows = []
    for name, code, noise in (
        ("planar d=5, px=py=pz=0.005", PlanarCode(5), PauliNoise.depolarizing(0.015)),
        (
            "planar 4x5, px=0.98, py=pz=0.005",
            PlanarCode(4, 5),
            PauliNoise([0.01, 0.98, 0.005, 0.005]),
        ),
        ("rotated d=7, p=0.001", RotatedCode(7), PauliNoise.depolarizing(0.001)),
        (
            "bare rotated d=7, p=0.02",
            StabilizerCode(RotatedCode(7).stabilizers),
            PauliNoise.depolarizing(0.02),
        ),
    ):
        syndromes = code.syndrome(PauliNoise.depolarizing(0.3).sample(code.n, 15_000, 15))
        syndromes = syndromes[: 2000 if "bare" in name else None]
        found, exact = (
            get_decoder(spec, code, noise).analyze(syndromes) for spec in ("auto", "exact")
        )
        rows.append(
            (
                name,
                len(syndromes),
                found.trusted.sum(),
                _worse(found, exact.log_probabilities).sum(),
            )
        )
    table(["Code and prior", "Shots", "Trusted", "Of those, in a worse class"], rows)


def other_methods():
    """Where nothing exact is affordable, against a contractor that `auto` did not use."""
    rows, noise = [], PauliNoise.depolarizing(0.12)
    for name, problem, reference, shots in (
        (
            "surface circuit d=9, p=0.004, against sweeps",
            as_problem(generated(9, 0.004)),
            "sparse:beam=13,margin=10,max_work=8000000",
            3000,
        ),
        (
            "planar d=25, p=0.12, against chi=16",
            as_problem(PlanarCode(25), noise),
            "bmps:precision=single",
            2000,
        ),
    ):
        syndromes = problem.sample_shots(16, 0, shots)[0]
        found = get_decoder("auto", problem).analyze(syndromes)
        close = np.argsort(np.where(found.trusted, found.gap, np.inf))[: shots // 10]
        other = get_decoder(reference, problem).analyze(syndromes[close])
        differ = found.classes[close] != other.classes
        rows.append(
            (
                name,
                shots,
                found.trusted.sum(),
                len(close),
                other.trusted.sum(),
                differ.sum(),
                (differ & other.trusted).sum(),
            )
        )
    table(
        [
            "Case",
            "Shots",
            "Trusted",
            "Closest calls checked",
            "Reference trusted",
            "Other class",
            "and reference trusted",
        ],
        rows,
    )


def calibration():
    rows = []
    for name, origin, shots in (
        ("planar d=9, p=0.1", (PlanarCode(9), PauliNoise.depolarizing(0.1)), 300_000),
        ("colour d=7, p=0.08", (ColorCode(7), PauliNoise.depolarizing(0.08)), 100_000),
        ("surface circuit d=5, p=0.004", (generated(5, 0.004),), 30_000),
    ):
        problem = as_problem(*origin)
        syndromes, truth = problem.sample_shots(14, 0, shots)
        decoding = get_decoder("auto", problem).analyze(syndromes)
        rows.append((name, *binned_failures(decoding, truth)))
    table(["Predicted : observed failures", *BINS], rows)


if __name__ == "__main__":
    run(auto, wrong_priors, other_methods, contractors, calibration)
