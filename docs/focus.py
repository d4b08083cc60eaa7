"""Draws focus.png: a schematic shot of a distance-7 code, with two explanations."""

from itertools import pairwise
from pathlib import Path

from matplotlib.figure import Figure

EVENTS = [(1, 2), (3, 2), (4, 3), (5, 3), (1, 5), (2, 5)]
CORNER = [(1, 5), (2, 5)]
FIRST = [[(1, 2), (2, 2), (3, 2)], [(4, 3), (5, 3)], CORNER]
SECOND = [[(0, 2), (1, 2)], [(3, 2), (4, 2), (4, 3)], [(5, 3), (6, 3), (7, 3)], CORNER]

figure = Figure(figsize=(10, 3.3), layout="constrained")
panels = {
    "One matching": [(FIRST, "C0")],
    "Forced into the other class": [(SECOND, "C3")],
    "Their difference, and the region": [
        (FIRST[:-1], "C0"),
        (SECOND[:-1], "C3"),
        ([CORNER], "0.7"),
    ],
}
for ax, (title, explanations) in zip(figure.subplots(1, 3), panels.items()):
    ax.plot([[x] * 6 for x in range(1, 7)], [range(6)] * 6, ".", color="0.75")
    ax.vlines([0, 7], -0.4, 5.4, color="k")
    for paths, colour in explanations:
        for ends in (ends for path in paths for ends in pairwise(path)):
            ax.plot(*zip(*ends), color=colour, linewidth=3)
    ax.plot(*zip(*EVENTS), "ko")
    ax.set(title=title, aspect="equal")
    ax.axis("off")
ax.fill(
    [0, 4.4, 4.4, 7, 7, 3.6, 3.6, 0],
    [0.6, 0.6, 1.6, 1.6, 4.4, 4.4, 3.4, 3.4],
    color="gold",
    alpha=0.3,
)
figure.savefig(Path(__file__).with_suffix(".png"), dpi=90)
