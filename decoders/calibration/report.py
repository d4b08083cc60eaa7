"""A figure that tells whether to believe a fit."""

from collections import defaultdict
from typing import Any

import numpy as np

from codes.circuits.model_text import target_texts
from codes.origins.faults import name_site
from decoders.calibration.blame import Blame, blame
from decoders.calibration.fit import Fit
from decoders.calibration.statistics import Course, detection_rates, excess_correlations
from decoders.figures.chip import draw_chip, qubit_positions
from decoders.figures.text import as_text

_LISTED = 12


def draw_report(fit: Fit, circuit: Any = None) -> Any:
    """Draw the figure by which a fit is checked.

    With the circuit, it names gates and qubits in place of faults.
    """
    from matplotlib.figure import Figure

    noise = blame(circuit, fit.guess, fit.model) if circuit else None
    noise = noise if noise and noise.evidence.any() else None  # the circuit may be noiseless
    positions = qubit_positions(circuit) if noise else {}
    figure = Figure(figsize=(11, 12), layout="constrained")
    layout = [["rates", "course"], ["moved", "chip" if positions else "moved"], ["matrix", "pairs"]]
    axes = figure.subplot_mosaic(layout)  # type: ignore[arg-type]
    matrix, pairs = axes["matrix"], axes["pairs"]
    figure.suptitle(fit.summary(), fontsize=10)
    _draw_rates(axes["rates"], fit)
    _draw_course(axes["course"], fit.course)
    _draw_moved(axes["moved"], *(_moved_gates(noise) if noise else _moved_faults(fit)))
    if noise and positions:
        _draw_factors(axes["chip"], positions, noise)
    excess = excess_correlations(fit.pairs, fit.model)
    picture = matrix.imshow(excess, cmap="RdBu_r", vmin=-8, vmax=8, interpolation="nearest")
    matrix.set(
        title="Correlations that the fit leaves unexplained", xlabel="detector", ylabel="detector"
    )
    figure.colorbar(picture, ax=matrix, label="standard deviations", shrink=0.8)
    _draw_pairs(pairs, fit, excess)
    return figure


def _draw_rates(ax: Any, fit: Fit) -> None:
    ax.plot(detection_rates(fit.guess), fit.rates, ".", color="0.65", label="guess")
    ax.plot(detection_rates(fit.model), fit.rates, ".", color="C3", label="fit")
    ax.axline((0, 0), slope=1, color="k", linewidth=0.5)
    ax.set(title="Detection rates", xlabel="predicted", ylabel="observed")
    ax.locator_params(axis="x", nbins=5)
    ax.legend(frameon=False)


def _draw_course(ax: Any, course: Course) -> None:
    ax.errorbar(course.shots, course.rates, course.errors, fmt=".", color="C3")
    ax.axhline(course.rates.mean(), color="k", linewidth=0.5)
    verdict = "it drifts" if course.drifts else "no sign of drift"
    ax.set(title=f"Detection rate over the run: {verdict}", xlabel="shot", ylabel="detection rate")
    ax.locator_params(axis="x", nbins=5)


def _moved_gates(noise: Blame) -> tuple[str, list[str], np.ndarray, np.ndarray]:
    most = np.argsort(noise.evidence)[-_LISTED:]
    names = [name_site(*noise.sites[i]) for i in most]
    return "Gates and readouts", names, noise.chances[most], (noise.chances * noise.factors)[most]


def _moved_faults(fit: Fit) -> tuple[str, list[str], np.ndarray, np.ndarray]:
    """Rank the moved faults by the evidence, so that a rare one's noise does not top the list."""
    before, after = np.maximum(fit.guess.probabilities, 1e-300), fit.model.probabilities
    faults = np.argsort((after - before) * np.log(after / before))[-_LISTED:]
    effects = fit.model.parity_structure.rows().tocsc()[:, faults]
    targets = target_texts(effects, fit.model.num_detectors)
    return (
        "Faults",
        [f"fault {j}: {x}" for j, x in zip(faults, targets)],
        before[faults],
        after[faults],
    )


def _draw_moved(
    ax: Any, what: str, names: list[str], before: np.ndarray, after: np.ndarray
) -> None:
    places = np.arange(len(names))
    ax.hlines(places, before, after, color="0.8", zorder=0)
    ax.plot(before, places, "o", color="0.65")
    ax.plot(after, places, "o", color="C3")
    ax.set_yticks(places, list(map(as_text, names)), fontsize=8)
    ax.locator_params(axis="x", nbins=4)
    ax.set(title=f"{what} that moved most", xlabel="probability: guess (grey) and fit (red)")


def _draw_factors(ax: Any, positions: dict[int, tuple[float, float]], noise: Blame) -> None:
    """Draw the factor on all the noise of each qubit and each pair."""
    from matplotlib.colors import CenteredNorm

    sums: dict[tuple[int, ...], np.ndarray] = defaultdict(lambda: np.full(2, 1e-300))
    for (_, qubits), chance, factor in zip(noise.sites, noise.chances, noise.factors):
        sums[tuple(sorted(qubits))] += [chance, chance * factor]
    logs = {qubits: np.log2(max(after / before, 1 / 8)) for qubits, (before, after) in sums.items()}
    norm = CenteredNorm(halfrange=max(*map(abs, logs.values()), 1))
    draw_chip(ax, positions, logs, "log2 of the fit over the guess", cmap="RdBu_r", norm=norm)
    ax.set_title("Qubits and their gates")


def _draw_pairs(ax: Any, fit: Fit, excess: np.ndarray) -> None:
    firsts, seconds = np.triu_indices(len(excess), 1)
    worst = np.argsort(excess[firsts, seconds])[-_LISTED:]
    names = [f"{_name(fit, a)} and {_name(fit, b)}" for a, b in zip(firsts[worst], seconds[worst])]
    ax.barh(range(len(worst)), excess[firsts[worst], seconds[worst]], color="C3")
    ax.set_yticks(range(len(worst)), names, fontsize=8)
    ax.axvline(
        np.sqrt(2 * np.log(len(firsts) + 1)),
        color="k",
        linestyle=":",
        label="about the most by chance",
    )
    ax.set(title="Pairs that fire together too often", xlabel="standard deviations")
    ax.legend(loc="lower right", fontsize=8)


def _name(fit: Fit, detector: int) -> str:
    position = () if fit.model.coords is None else np.ravel(fit.model.coords[detector])
    return f"D{detector}" + f" ({', '.join(f'{x:g}' for x in position)})" * bool(len(position))
