"""Failures and time per shot on codes, with the same shots for every decoder.

Draws docs/accuracy.png and docs/noise.png. Times are taken on one thread, and failures are counted
on all cores.
"""

import numpy as np
from common import DOCS, SINGLE, WARM, Shots, milliseconds_each, run, table
from matplotlib.figure import Figure

from codes import ColorCode, PauliNoise, PlanarCode, RotatedCode, XZZXCode
from codes.families.paulis import from_letters
from decoders import AutoDecoder
from decoders.studies import interval

POINTS = [(9, 0.10, 12_000), (17, 0.12, 6_000), (25, 0.13, 4_000)]
BEST = f"bmps:chi=16,{SINGLE}"
BLUES, GREENS = ("#c6dbef", "#6baed6", "#2171b5", "#08306b"), ("#a1d99b", "#41ab5d", "#006d2c")
DECODERS = {  # the spec, the marker and the colour
    "matching": ("mwpm", "s", "0.6"),
    "correlated matching": ("mwpm-correlated", "s", "0.1"),
    **{
        f"blockBP k={k}": (f"fused:block_size={k},{SINGLE}", "o", c)
        for k, c in zip((1, 2, 4, 6), BLUES)
    },
    **{
        f"warm start k={k}": (f"fused:block_size={k},{WARM}", "^", c)
        for k, c in zip((4, 6, 8), GREENS)
    },
    "boundary MPS chi=16": (BEST, "D", "#6a51a3"),
    "AutoDecoder": ("auto", "*", "#d62728"),
}


def _times(shots, d):
    count = 16 * (2500 // d**2)
    calls = {
        name: shots.ours(spec, count) for name, (spec, *_) in DECODERS.items() if "mwpm" not in spec
    }
    calls["AutoDecoder"] = shots.ours("auto", 16 * count)  # enough for its later stages to run
    calls["matching"], calls["correlated matching"] = (
        shots.pymatching(c, 16 * count) for c in (False, True)
    )
    return milliseconds_each(calls)


def planar():
    figure, columns = Figure(figsize=(12, 4.6), layout="constrained"), []
    for ax, (d, p, count) in zip(figure.subplots(1, 3), POINTS):
        shots = Shots(PlanarCode(d), PauliNoise.depolarizing(p), count)
        times = _times(shots, d)
        columns.append([])
        for name, (spec, marker, colour) in DECODERS.items():
            failures, size = shots.failures(spec), 15 if marker == "*" else 7
            columns[-1].append(f"{failures}, {times[name]:.2g} ms")
            ax.vlines(times[name], *interval(failures, count), color=colour, linewidth=1)
            ax.plot(
                times[name], failures / count, marker, color=colour, label=name, markersize=size
            )
        ax.set(title=f"planar code, d={d}, p={p:.2f}", xscale="log", yscale="log")
        ax.set(xlabel="ms per shot, one thread", ylabel="logical failure rate")
        ax.grid(alpha=0.3)
    titles = [f"d={d}, p={p:.2f}, {count:,} shots" for d, p, count in POINTS]
    table(["failures, time", *titles], zip(DECODERS, *columns))
    figure.legend(
        *ax.get_legend_handles_labels(), loc="outside lower center", ncols=6, frameon=False
    )
    figure.savefig(DOCS / "accuracy.png", dpi=90)


def noise():
    """AutoDecoder's time against the error rate."""
    rates = [0.001, 0.003, 0.01, 0.02, 0.03, 0.04, 0.05, 0.07, 0.09, 0.11, 0.12, 0.13, 0.14]
    figure, rows = Figure(figsize=(10, 4), layout="constrained"), []
    left, right = figure.subplots(1, 2)
    for colour, d in enumerate((9, 17, 25)):
        times = []
        for p in rates:
            count = int(min(40_000 / (p * d * d), 20_000)) + 1000
            shots = Shots(PlanarCode(d), PauliNoise.depolarizing(p), count)
            calls = {"ours": shots.ours("auto", count), "theirs": shots.pymatching(True, count)}
            times.append(list(milliseconds_each(calls).values()))
        ours, theirs = 1e3 * np.transpose(times)
        rows.append((f"d={d}", *(f"{a / b:.1f} ({a:.3g} µs)" for a, b in zip(ours, theirs))))
        left.plot(rates, ours, "o-", color=f"C{colour}", label=f"AutoDecoder, d={d}")
        left.plot(rates, theirs, "--", color=f"C{colour}", label=f"correlated matching, d={d}")
        right.plot(rates, ours / theirs, "o-", color=f"C{colour}")
    for ax, label in ((left, "µs per shot, one thread"), (right, "times correlated matching")):
        ax.set(xscale="log", yscale="log" if ax is left else "linear", ylabel=label)
        ax.set_xlabel("depolarizing error rate p")
        ax.grid(alpha=0.3)
    right.set_ylim(bottom=0)
    figure.legend(loc="outside lower center", ncols=3, frameon=False)
    figure.savefig(DOCS / "noise.png", dpi=90)
    table(["times correlated matching, at p =", *rates], rows)


def excess():
    """What AutoDecoder's speed costs in failures, which only large samples can show."""
    rows = []
    for d, p, count in (
        (9, 0.05, 200_000),
        (13, 0.12, 40_000),
        (17, 0.13, 30_000),
        (25, 0.13, 40_000),
    ):
        shots = Shots(PlanarCode(d), PauliNoise.depolarizing(p), count)
        failures = map(shots.failures, ("auto", f"{BEST},cross_check=false"))
        rows.append((f"d={d}, p={p}", f"{count:,}", *failures))
    table(["failures", "shots", "AutoDecoder", "boundary MPS chi=16"], rows)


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
    table(
        ["p=0.16", "shots", "MPS k=6", "fused k=6", "boundary MPS chi=16", "MPS and fused differ"],
        rows,
    )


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
