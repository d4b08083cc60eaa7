"""A map of a circuit's qubits, coloured by a number for each qubit or pair."""

from collections.abc import Mapping
from typing import Any

import numpy as np

_MOST_NUMBERED = 150  # qubits


def qubit_positions(circuit: Any) -> dict[int, tuple[float, float]]:
    """Return the positions of the qubits that have coordinates.

    A single one puts the qubit in a row.
    """
    coords = circuit.get_final_qubit_coordinates()
    return {qubit: (place[0], [*place, 0][1]) for qubit, place in coords.items() if place}


def draw_chip(
    ax: Any,
    positions: dict[int, tuple[float, float]],
    values: Mapping[tuple[int, ...], float],
    label: str,
    **colours: Any,
) -> None:
    """Draw a value for each qubit as a disc, and for each pair as a line.

    ``colours`` are a ``cmap`` and a ``norm``.
    """
    from matplotlib.collections import LineCollection

    placed = {key: value for key, value in values.items() if positions.keys() >= set(key)}
    pairs = {key: value for key, value in placed.items() if len(key) == 2}
    lines = [[positions[qubit] for qubit in pair] for pair in pairs]
    ax.add_collection(LineCollection(lines, array=list(pairs.values()), lw=4, zorder=0, **colours))
    own = [placed.get((qubit,), np.nan) for qubit in positions]
    size = min(12_000 / len(positions), 400)
    discs = ax.scatter(
        *zip(*positions.values()), size, own, edgecolors="0.4", plotnonfinite=True, **colours
    )
    for qubit, place in positions.items() if len(positions) <= _MOST_NUMBERED else ():
        box = {"fc": "w", "ec": "none", "alpha": 0.6, "pad": 0.5}
        ax.text(*place, str(qubit), ha="center", va="center", fontsize=size**0.5 / 2.6, bbox=box)
    ax.set_aspect("equal", "datalim")
    ax.margins(0.16)
    ax.figure.colorbar(discs, ax=ax, label=label, shrink=0.8)
