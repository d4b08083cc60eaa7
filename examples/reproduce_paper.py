"""Reproduce the figures of Kaufmann and Arad (arXiv:2402.04834).

Stop it at any time; running it again resumes. docs/paper.md discusses the results.

    python examples/reproduce_paper.py --folder my-results
"""

import argparse
import csv
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from codes import PauliNoise, PlanarCode
from decoders import get_decoder
from decoders.studies import Task, estimate_rates, plot, simulate, sweep

DISTANCES = [5, 9, 13, 17, 21, 25]
RATES = [0.08, 0.09, 0.10, 0.11, 0.12, 0.13, 0.14, 0.15]
WARM = "precision=single,rule=likelihood,warm_start=true"
# Each decoder's label, and roughly its microseconds per qubit and shot, which set its cap on shots.
DECODERS = {
    "fused:block_size=1,precision=single": ("blockBP k=1", 13),
    "fused:block_size=2,precision=single": ("blockBP k=2", 5),
    "fused:precision=single": ("blockBP k=4", 4),
    "fused:block_size=6,precision=single": ("blockBP k=6", 11),
    "bmps:precision=single": ("boundary MPS, chi=16", 30),
    "mwpm": ("matching", 0.3),
    "mwpm-correlated": ("correlated matching", 1),
    f"fused:block_size=2,{WARM}": ("warm start k=2", 14),
    f"fused:{WARM}": ("warm start k=4", 13),
}


def failure_rates(folder, distances, seconds):
    tasks = [
        Task("planar", d, "depolarizing", p, spec, max(int(seconds / (2e-6 * cost * d**2)), 1))
        for d in distances
        for p in RATES
        for spec, (_, cost) in DECODERS.items()
    ]
    results = simulate(
        tasks, max_shots=30_000, max_errors=100, seed=1, out=folder / "counts.csv", progress=True
    )
    labels = {spec: label for spec, (label, _) in DECODERS.items()}
    for x in "pd":
        plot(results, x, labels=labels).savefig(folder / f"rate_against_{x}.png", dpi=90)


def low_noise(folder, distances, shots):
    """Far below the paper's error rates, where failures are too rare to count. Up to d=17."""
    curves = {
        "bmps:chi=8": ("boundary MPS, chi=8", "k-"),
        "bmps:chi=8,precision=single": ("the same in single precision", "k:"),
        **{f"fused:block_size={k},precision=single": (f"k={k}", f"C{k}-") for k in range(1, 7)},
        **{f"fused:block_size={k},{WARM}": (f"k={k}, warm", f"C{k}--") for k in range(1, 7)},
    }
    distances = [d for d in distances if d <= 17]
    if not distances:
        return
    figure = Figure((8, 5), layout="constrained")
    ax = figure.add_subplot(title="planar code, depolarizing p = 0.01", xticks=distances)
    ax.set(xlabel="distance d", ylabel="logical failure rate", yscale="log")
    tasks = sweep("planar", distances, ps=0.01, decoders=list(curves))
    found = estimate_rates(tasks, max_shots=shots, seed=1, out=folder / "rates.csv")
    for spec, (label, style) in curves.items():
        rates = [rate for task, rate in zip(tasks, found, strict=True) if task.decoder == spec]
        means, lows, highs = np.transpose([(rate.rate, rate.low, rate.high) for rate in rates])
        colour = ax.plot(distances, means, style, label=label)[0].get_color()
        ax.vlines(distances, lows, highs, colour, linewidth=0.7)
        ax.scatter(distances, means, 20, [colour if r.reliable else "w" for r in rates], ec=colour)
    figure.legend(loc="outside right center", frameon=False)
    figure.savefig(folder / "low_noise.png", dpi=90)


def convergence(path, distances, shots):
    """How many rounds the true coset takes, beside the three wrong ones."""
    rows = [["d", "k", "p", "shots", "rounds_true", "rounds_wrong", "true_is_fastest"]]
    for d, k in ((9, 2), (17, 4), (25, 6)):
        for p in (0.02, 0.05, 0.08, 0.11, 0.15) if d in distances else ():
            code, noise = PlanarCode(d), PauliNoise.depolarizing(p)
            errors = noise.sample(code.n, shots, rng=1)
            decoder = get_decoder(f"fused:block_size={k},precision=single", code, noise)
            decoding, truth = decoder.analyze(code.syndrome(errors)), code.logical_class(errors)
            is_true = np.arange(4) == truth[:, None]
            fastest = np.lexsort((decoding.residuals, decoding.iterations))[:, 0]
            means = decoding.iterations[is_true], decoding.iterations[~is_true], fastest == truth
            rows.append([d, k, p, shots, *(round(values.mean(), 3) for values in means)])
    with open(path, "w", newline="") as file:
        csv.writer(file, lineterminator="\n").writerows(rows)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--folder", type=Path, default=Path(__file__).parent / "paper")
    parser.add_argument("--distance", type=int, nargs="+", default=DISTANCES)
    parser.add_argument(
        "--seconds", type=float, default=40, help="rough budget of the most expensive points"
    )
    args = parser.parse_args()
    args.folder.mkdir(parents=True, exist_ok=True)
    failure_rates(args.folder, args.distance, args.seconds)
    low_noise(args.folder, args.distance, int(300 * args.seconds) + 1)
    convergence(
        args.folder / "convergence.csv", args.distance, min(int(20 * args.seconds) + 1, 1000)
    )
