"""Failures and time per shot on codes, with the same shots for every decoder.

Times are taken on one thread, and failures are counted on all cores.
"""

import numpy as np
from common import SINGLE, WARM, Shots, milliseconds_each, run, table

from codes import ColorCode, PauliNoise, PlanarCode, RotatedCode, XZZXCode
from codes.families.paulis import from_letters
from decoders import AutoDecoder

POINTS = [(9, 0.10, 12_000), (17, 0.12, 6_000), (25, 0.13, 4_000)]
BEST = f"bmps:chi=16,{SINGLE}"
DECODERS = {
    "matching": "mwpm",
    "correlated matching": "mwpm-correlated",
    **{f"blockBP k={k}": f"fused:block_size={k},{SINGLE}" for k in (1, 2, 4, 6)},
    **{f"warm start k={k}": f"fused:block_size={k},{WARM}" for k in (4, 6, 8)},
    "boundary MPS chi=16": BEST,
    "AutoDecoder": "auto",
}


def _times(shots, d):
    count = 16 * (2500 // d**2)
    calls = {name: shots.ours(spec, count) for name, spec in DECODERS.items() if "mwpm" not in spec}
    calls["AutoDecoder"] = shots.ours("auto", 16 * count)  # enough for its later stages to run
    calls["matching"], calls["correlated matching"] = (
        shots.pymatching(c, 16 * count) for c in (False, True)
    )
    return milliseconds_each(calls)


def planar():
    header, columns = ["Decoder"], []
    for d, p, count in POINTS:
        shots = Shots(PlanarCode(d), PauliNoise.depolarizing(p), count)
        times = _times(shots, d)
        header += [f"d={d}, p={p:.2f}: failures in {count:,}", "ms"]
        columns += [list(map(shots.failures, DECODERS.values())), [times[n] for n in DECODERS]]
    table(header, zip(DECODERS, *columns))


def noise():
    """AutoDecoder's time over correlated matching's, against the error rate."""
    rates, rows = [0.001, 0.01, 0.03, 0.05, 0.09, 0.12, 0.14], []
    for d in (9, 17, 25):
        rows.append([f"d={d}"])
        for p in rates:
            count = int(min(40_000 / (p * d * d), 20_000)) + 1000
            shots = Shots(PlanarCode(d), PauliNoise.depolarizing(p), count)
            calls = {"ours": shots.ours("auto", count), "theirs": shots.pymatching(True, count)}
            ours, theirs = milliseconds_each(calls).values()
            rows[-1].append(f"{ours / theirs:.1f} ({1e3 * ours:,.0f} µs)")
    table(["Time over matching's", *(f"p={p}" for p in rates)], rows)


def excess():
    """What AutoDecoder's speed costs in failures, which only large samples can show."""
    rows = []
    for d, p, count in (
        (9, 0.05, 200_000),
        (13, 0.12, 40_000),
        (17, 0.13, 15_000),
        (25, 0.13, 8000),
    ):
        shots = Shots(PlanarCode(d), PauliNoise.depolarizing(p), count)
        failures = map(shots.failures, ("auto", f"{BEST},cross_check=false"))
        rows.append((f"d={d}, p={p}", count, *failures))
    table(["Failures", "Shots", "AutoDecoder", "Boundary MPS, chi=16"], rows)


def hard():
    """Errors just lighter than half a logical operator, along a row or a column."""
    rows, rng = [], np.random.default_rng(14)
    for d, count in ((9, 300), (15, 200), (25, 60)):
        code, weight = PlanarCode(d), (d - 1) // 2
        letters = np.zeros((count, code.n), np.uint8)
        for shot, error in enumerate(letters):
            line = np.flatnonzero(code.qubit_coords[:, shot % 2] == 2 * rng.integers(d))
            run_of = line[rng.integers(d - weight + 1) :][:weight]
            qubits = run_of if shot % 4 < 2 else rng.choice(line, weight, replace=False)
            error[qubits] = np.where(rng.random(weight) < shot % 3 / 2, 2, 1 + 2 * (shot % 2))
        errors, row = from_letters(letters), [f"d={d}, {count} shots"]
        for p in (0.1, 0.05, 0.01, 1e-3, 1e-6):
            corrections = AutoDecoder(code, PauliNoise.depolarizing(p)).decode_batch(
                code.syndrome(errors)
            )
            row.append(np.count_nonzero(code.logical_class(corrections ^ errors)))
        rows.append(row)
    table(["miscorrected", "prior 0.1", "0.05", "0.01", "1e-3", "1e-6"], rows)


def mps_time():
    """MPS blockBP over boundary MPS with chi=16, both in double precision."""
    rows = []
    for d in (21, 25):
        shots = Shots(PlanarCode(d), PauliNoise.depolarizing(0.13), 64)
        counts = {"bmps": 32, "blockbp": 64, "blockbp:shortcut=false": 8, "blockbp:fuse=3": 7}
        best, *others = milliseconds_each({s: shots.ours(s, n) for s, n in counts.items()}).values()
        rows.append((f"d={d}", best, *(time / best for time in others)))
    table(["p=0.13", "`bmps`, ms", *(f"`{spec}`" for spec in list(counts)[1:])], rows)


def mps_failures():
    """The paper's k=6 with MPS messages, beside the same blocks with dense ones."""
    rows = []
    for d, count in ((13, 800), (17, 600), (25, 400)):
        shots = Shots(PlanarCode(d), PauliNoise.depolarizing(0.16), count)
        specs = f"blockbp:fuse=3,{SINGLE}", f"fused:block_size=6,{SINGLE}", BEST
        mps, dense, best = map(shots.classes, specs)
        failures = [np.count_nonzero(classes != shots.truth) for classes in (mps, dense, best)]
        rows.append((f"d={d}", count, *failures, np.count_nonzero(mps != dense)))
    header = ["Failures at p=0.16", "Shots", "MPS messages", "Fused", "Boundary MPS, chi=16"]
    table([*header, "Shots on which MPS and fused differ"], rows)


def elsewhere():
    depolarizing, biased = PauliNoise.depolarizing, PauliNoise.biased
    cases = {
        "planar d=13, depolarizing 0.18": (PlanarCode(13), depolarizing(0.18), 2000),
        "planar d=17, depolarizing 0.14": (PlanarCode(17), depolarizing(0.14), 4000),
        "planar d=9, depolarizing 0.05": (PlanarCode(9), depolarizing(0.05), 40_000),
        "planar d=13, bias 100, p=0.09": (PlanarCode(13), biased(0.09, 100), 2000),
        "rotated d=17, depolarizing 0.13": (RotatedCode(17), depolarizing(0.13), 5000),
        "XZZX d=13, bias 100, p=0.30": (XZZXCode(13), biased(0.3, 100), 5000),
        "colour 6.6.6 d=11, depolarizing 0.10": (ColorCode(11), depolarizing(0.1), 10_000),
        "colour 4.8.8 d=11, depolarizing 0.10": (ColorCode(11, "4.8.8"), depolarizing(0.1), 10_000),
    }
    rows = []
    for name, case in cases.items():
        shots = Shots(*case)
        time = milliseconds_each({"auto": shots.ours("auto", 1000)}, repeats=1)["auto"]
        rows.append((name, f"{case[2]:,}", shots.failures("auto"), shots.failures(BEST), time))
    table(["failures", "shots", "AutoDecoder", "boundary MPS chi=16", "AutoDecoder, ms"], rows)


if __name__ == "__main__":
    run(planar, noise, excess, hard, mps_time, mps_failures, elsewhere)
