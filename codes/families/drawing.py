"""Pictures of codes and of their networks."""

from typing import Any

import numpy as np

from codes.algebra.paulis import LETTERS, as_bits, as_paulis, to_letters
from codes.families.stabilizer import StabilizerCode
from codes.geometry.placement import layer_numbers
from tncontract.networks.network import DOWN, RIGHT
from tncontract.networks.structure import Structure
from tncontract.support.options import check_integer

_COLOURS = {"X": "#d55e00", "Y": "#009e73", "Z": "#0072b2", "mixed": "#8064a2"}


def draw_code(
    code: StabilizerCode, syndrome: Any = None, correction: Any = None, ax: Any = None
) -> Any:
    """Draw the qubits and checks, with stars on violated checks and the correction's letters.

    Args:
        code: A code that has ``qubit_coords``.
        syndrome: Zeros and ones of shape (m,). Each 1 puts a star on its check.
        correction: One Pauli, as n letters or as bits ``[x | z]`` of shape (2n,).
        ax: The matplotlib axes to draw on. By default a new figure is made.

    Returns:
        The matplotlib axes.
    """
    if code.qubit_coords is None:
        raise ValueError("a code without qubit_coords cannot be drawn")
    flags = np.zeros(code.m) if syndrome is None else as_bits(syndrome, "syndrome")
    if flags.shape != (code.m,):
        raise ValueError(f"expected one syndrome of {code.m} bits, got shape {flags.shape}")
    letters = (
        np.zeros(code.n)
        if correction is None
        else to_letters(as_paulis(correction, "correction", code.n))
    )
    if letters.ndim != 1:
        raise ValueError(f"expected one correction, got {len(letters)}")
    # Qubits that share a spot are drawn a little apart.
    nudge = 0.25 * (np.ptp(code.qubit_coords) or 1) / np.sqrt(code.n)
    points = code.qubit_coords[:, ::-1] + nudge * layer_numbers(code.qubit_coords)[:, None]
    ax = _axes(ax, repr(code))
    size = min(300, 16000 / code.n)

    checks = to_letters(code.stabilizers)
    seen: dict[bytes, list[int]] = {}
    for number, check in enumerate(checks):
        if check.any():
            seen.setdefault((check > 0).tobytes(), []).append(number)
    for numbers in seen.values():  # checks on the same qubits share one face
        outline = _outline(points[checks[numbers[0]] > 0], points.mean(axis=0))
        ax.fill(*outline.T, facecolor=_COLOURS[_kind(checks[numbers])], edgecolor="0.3", alpha=0.22)
        for place, number in enumerate(numbers):
            if flags[number]:
                shift = (place - (len(numbers) - 1) / 2) * 0.25 * np.ptp(outline[:, 0])
                kind = _kind(checks[number])
                style = {"color": _COLOURS[kind], "label": f"violated {kind} check", "zorder": 4}
                ax.scatter(
                    *outline.mean(axis=0) + np.array([shift, 0]), s=size, marker="*", **style
                )

    ax.scatter(*points.T, s=size / 4, color="white", edgecolors="black", zorder=3, label="qubit")
    for letter in (1, 2, 3):
        name, chosen = LETTERS[letter], points[letters == letter]
        if len(chosen):
            ax.scatter(
                *chosen.T, s=size, color=_COLOURS[name], zorder=4, label=f"{name} correction"
            )
            ax.scatter(
                *chosen.T, s=size / 3, color="white", marker=f"${name}$", linewidths=0.3, zorder=5
            )
    return _finish(ax)


def draw_network(code: StabilizerCode, block_size: int | None = None, ax: Any = None) -> Any:
    """Draw the code's grid network with its bond sizes.

    Args:
        code: A code that has ``qubit_coords``.
        block_size: If it is given, the blocks of blockBP are shaded, with this many tensors a side.
        ax: The matplotlib axes to draw on. By default a new figure is made.

    Returns:
        The matplotlib axes.
    """
    from matplotlib.collections import LineCollection

    structure = code._networks.structure
    if structure.grid is None:
        raise ValueError("a code without qubit_coords has no grid to draw")
    rows, cols = structure.grid
    ax = _axes(ax, f"{code!r}: {rows} x {cols} grid")
    if block_size is not None:
        k = check_integer("block_size", block_size)
        for r, c in np.ndindex(-(-rows // k), -(-cols // k)):
            xs, ys = (
                np.array([c * k, min(c * k + k, cols)]) - 0.5,
                np.array([r * k, min(r * k + k, rows)]) - 0.5,
            )
            ax.fill_between(
                xs, *ys, color=("#f0e442", "#56b4e9")[(r + c) % 2], alpha=0.3, linewidth=0
            )

    shapes = np.array([cell.slots.shape for cell in structure.plan(Structure.cells)])
    points = np.stack(np.divmod(np.arange(rows * cols), cols)[::-1], axis=1)
    for bond in np.unique(shapes[shapes > 1]):
        lines = [
            (start, start + step)
            for leg, step in ((RIGHT, (1, 0)), (DOWN, (0, 1)))
            for start in points[shapes[:, leg] == bond]
        ]
        ax.add_collection(
            LineCollection(
                lines, linewidths=1.3 * np.log2(bond), colors="0.25", label=f"bond {bond}"
            )
        )
    size = min(120, 8000 / len(points))
    wires = np.setdiff1d(np.flatnonzero(shapes.max(axis=1) > 1), code._networks.sites)
    if len(wires):
        ax.scatter(
            *points[wires].T, s=size / 2, color="0.25", marker="s", zorder=3, label="copy tensor"
        )
    ax.scatter(
        *points[code._networks.sites].T,
        s=size,
        color="white",
        edgecolors="black",
        zorder=3,
        label="qubit tensor",
    )
    return _finish(ax)


def _kind(checks: np.ndarray) -> str:
    letters = np.unique(checks[checks > 0])
    return LETTERS[letters[0]] if len(letters) == 1 else "mixed"


def _outline(corners: np.ndarray, middle: np.ndarray) -> np.ndarray:
    """Return a polygon through a check's qubits; two get a lobe that points out of the code."""
    centre = corners.mean(axis=0)
    if len(corners) == 2:
        half = corners[0] - centre
        normal = np.array([-half[1], half[0]])
        normal *= 1 if normal @ (centre - middle) >= 0 else -1
        angles = np.linspace(0, np.pi, 12)[:, None]
        return centre + np.cos(angles) * half + np.sin(angles) * normal
    return corners[np.argsort(np.arctan2(*(corners - centre).T))]


def _axes(ax: Any, title: str) -> Any:
    if ax is None:
        from matplotlib import pyplot

        ax = pyplot.subplots(layout="constrained")[1]
    ax.set(title=title, aspect="equal")
    ax.set_axis_off()
    return ax


def _finish(ax: Any) -> Any:
    ax.margins(0.08)
    ax.yaxis.set_inverted(True)
    handles, labels = ax.get_legend_handles_labels()
    entries = dict(zip(labels, handles))
    ax.legend(
        entries.values(),
        entries,
        loc="upper center",
        bbox_to_anchor=(0.5, 0),
        ncols=3,
        frameon=False,
        labelspacing=1,
    )
    return ax
