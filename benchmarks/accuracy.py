"""Failures and time per shot of every decoder, on the same shots. Draws docs/accuracy.png.

Times are taken first, on one thread; the failures are then counted on all cores.
"""

from itertools import pairwise
from pathlib import Path

import numpy as np
from common import SINGLE, WARM, Qecsim, Shots, milliseconds_each, run, table
from matplotlib.figure import Figure
from qecsim.models.planar import PlanarCode as TheirPlanarCode
from qecsim.models.planar import PlanarMPSDecoder

from codes import ColorCode, PauliNoise, PlanarCode, RotatedCode, XZZXCode
from decoders import AutoDecoder
from decoders.studies import interval

POINTS = [(9, 0.10, 20_000), (17, 0.12, 10_000), (25, 0.13, 6_000)]
BEST = f"bmps:chi=16,{SINGLE}"
DECODERS = {
    "matching": "mwpm",
    "correlated matching": "mwpm-correlated",
    **{f"blockBP k={k}": f"fused:block_size={k},{SINGLE}" for k in (1, 2, 4, 6)},
    **{f"warm start k={k}": f"fused:block_size={k},{WARM}" for k in (2, 4)},
    "boundary MPS chi=8": f"bmps:chi=8,{SINGLE}",
    "boundary MPS chi=16": BEST,
    "AutoDecoder": "auto",
}
# Decoders too slow to count, and those that compute the same approximation.
TWINS = {"MPS blockBP k=6": "blockBP k=6", "qecsim chi=8": "boundary MPS chi=8"}


def _times(shots, d, p):
    count = 16 * (2500 // d**2)
    calls = {name: shots.ours(spec, count) for name, spec in DECODERS.items() if "mwpm" not in spec}
    calls["AutoDecoder"] = shots.ours("auto", 16 * count)  # enough for its later stages to run
    calls["matching"], calls["correlated matching"] = (
        shots.pymatching(c, 16 * count) for c in (False, True)
    )
    theirs = Qecsim(TheirPlanarCode(d, d), p, 1)
    theirs.peer_classes(PlanarMPSDecoder(1), 1)
    slow = {
        "MPS blockBP k=6": shots.ours(f"blockbp:fuse=3,{SINGLE}", count // 64),
        "qecsim chi=8": theirs.peer(PlanarMPSDecoder(8), 1),
    }
    return milliseconds_each(calls) | milliseconds_each(slow, repeats=1)


def planar():
    problems = [Shots(PlanarCode(d), PauliNoise.depolarizing(p), count) for d, p, count in POINTS]
    times = [_times(shots, d, p) for shots, (d, p, _) in zip(problems, POINTS)]
    titles = [f"d={d}, p={p:.2f}" for d, p, _ in POINTS]
    table(
        ["ms per shot", *titles], [(name, *(t[name] for t in times)) for name in DECODERS | TWINS]
    )

    classes = [{name: shots.classes(spec) for name, spec in DECODERS.items()} for shots in problems]
    counts = [
        {name: int(np.sum(c != shots.truth)) for name, c in found.items()}
        for shots, found in zip(problems, classes)
    ]
    header = [
        "failures",
        *(f"{title}, {count:,} shots" for title, (*_, count) in zip(titles, POINTS)),
    ]
    table(header, [(name, *(c[name] for c in counts)) for name in DECODERS])
    agree = np.mean(classes[-1]["boundary MPS chi=8"] == classes[-1]["boundary MPS chi=16"])
    print(f"At {titles[-1]}, chi=8 picks the coset of chi=16 on {agree:.2%} of shots.\n")
    _draw(titles, times, counts)


def _draw(titles, times, counts):
    figure = Figure(figsize=(12, 4.9), layout="constrained")
    markers = ["s", "s", "o", "o", "o", "o", "^", "^", "D", "D", "*", "o", "D"]
    colours = [
        "0.6",
        "0.1",
        "#c6dbef",
        "#6baed6",
        "#2171b5",
        "#08306b",
        "#74c476",
        "#006d2c",
        "#bcbddc",
        "#6a51a3",
        "#d62728",
        "#08306b",
        "#e6820d",
    ]
    for ax, title, time, count, (*_, shots) in zip(
        figure.subplots(1, 3), titles, times, counts, POINTS
    ):
        for name, marker, colour in zip(DECODERS | TWINS, markers, colours):
            failures = count[TWINS.get(name, name)]
            label = f"{name} (rate of {TWINS[name]})" if name in TWINS else name
            ax.vlines(time[name], *interval(failures, shots), color=colour, linewidth=1)
            ax.plot(
                time[name],
                failures / shots,
                marker,
                color=colour,
                label=label,
                markersize=15 if marker == "*" else 7,
                markerfacecolor="none" if name in TWINS else colour,
            )
        ax.set(
            title=f"planar code, {title}",
            xscale="log",
            yscale="log",
            xlabel="ms per shot, one thread",
            ylabel="logical failure rate",
        )
        ax.grid(alpha=0.3)
    figure.legend(
        *ax.get_legend_handles_labels(), loc="outside lower center", ncols=5, frameon=False
    )
    figure.savefig(Path(__file__).parents[1] / "docs" / "accuracy.png", dpi=100)


def warm_start():
    """Whether the failures keep falling with the distance, at p = 0.12."""
    problems = [Shots(PlanarCode(d), PauliNoise.depolarizing(0.12), 3000) for d in (9, 17, 25)]
    names = ("blockBP k=2", "blockBP k=4", "warm start k=2", "warm start k=4")
    rows = [(name, *(shots.failures(DECODERS[name]) for shots in problems)) for name in names]
    table(["failures in 3,000 shots", "d=9", "d=17", "d=25"], rows)


def auto_elsewhere():
    depolarizing, biased = PauliNoise.depolarizing, PauliNoise.biased
    cases = {
        "planar d=13, depolarizing 0.18": (PlanarCode(13), depolarizing(0.18), 2000),
        "planar d=13, bias 100, p=0.09": (PlanarCode(13), biased(0.09, 100), 2000),
        "rotated d=17, depolarizing 0.13": (RotatedCode(17), depolarizing(0.13), 5000),
        "XZZX d=13, bias 100, p=0.30": (XZZXCode(13), biased(0.3, 100), 5000),
        "colour 6.6.6 d=11, depolarizing 0.10": (ColorCode(11), depolarizing(0.1), 10_000),
        "colour 4.8.8 d=11, depolarizing 0.10": (ColorCode(11, "4.8.8"), depolarizing(0.1), 10_000),
    }
    rows = []
    for name, case in cases.items():
        shots = Shots(*case)
        rows.append((name, f"{case[2]:,}", shots.failures("auto"), shots.failures(BEST)))
    table(["failures", "shots", "AutoDecoder", "boundary MPS chi=16"], rows)


def calibration():
    shots = Shots(PlanarCode(9), PauliNoise.depolarizing(0.10), 400_000)
    decoding = AutoDecoder(shots.code, shots.noise).analyze(shots.syndromes)
    predicted, failed = 1 - decoding.posteriors.max(axis=1), decoding.classes != shots.truth
    edges, rows = [0, 0.001, 0.01, 0.1, 0.3, 0.75], []
    for number, (low, high) in enumerate(pairwise(edges)):
        chosen = np.digitize(predicted, edges[1:-1]) == number
        rows.append(
            (f"{low} to {high}", f"{chosen.sum():,}", predicted[chosen].sum(), failed[chosen].sum())
        )
    table(["predicted failure probability", "shots", "predicted failures", "observed"], rows)


def by_code():
    specs = {
        "mwpm": "mwpm",
        "bp": f"bp:{SINGLE}",
        "fused k=2": f"fused:block_size=2,{SINGLE}",
        "fused k=4": f"fused:{SINGLE}",
        "blockbp k=4": f"blockbp:block_size=4,chi=4,{SINGLE}",
        "bmps chi=8": f"bmps:chi=8,{SINGLE}",
        "auto": "auto",
    }
    codes = {
        "planar": PlanarCode(9),
        "rotated": RotatedCode(9),
        "XZZX": XZZXCode(9),
        "colour 6.6.6": ColorCode(9),
        "colour 4.8.8": ColorCode(9, "4.8.8"),
    }
    rows = []
    for name, code in codes.items():
        shots, cells = Shots(code, PauliNoise.depolarizing(0.1), 4000), []
        for label, spec in (specs | {"exact": "exact"}).items():
            count = 400 if "blockbp" in label else 4000
            refused = (label, name) == ("exact", "planar") or (label == "mwpm" and "colour" in name)
            cells.append("-" if refused else f"{100 * shots.failures(spec, count) / count:.1f}")
        rows.append((name, *cells))
    table(["% failures", *specs, "exact"], rows)


if __name__ == "__main__":
    run(planar, warm_start, auto_elsewhere, calibration, by_code)
