"""A figure that tells whether to believe a fit."""

from typing import Any

import numpy as np

from codes.problems.stim_text import target_texts
from decoders.calibration.fit import Fit
from decoders.calibration.statistics import detection_rates, excess_correlations

_LISTED = 12


def draw_report(fit: Fit) -> Any:
    """A matplotlib figure: detection rates, the faults that moved most, and unexplained pairs."""
    from matplotlib.figure import Figure

    figure = Figure(figsize=(11, 8.5), layout="constrained")
    (rates, moved), (matrix, pairs) = figure.subplots(2, 2)
    figure.suptitle(fit.summary(), fontsize=10)
    _draw_rates(rates, fit)
    _draw_moved(moved, fit)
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
    ax.legend(frameon=False)


def _draw_moved(ax: Any, fit: Fit) -> None:
    """By the evidence for the change, so that a rare fault's noise does not top the list."""
    before, after = np.maximum(fit.guess.probabilities, 1e-300), fit.model.probabilities
    faults = np.argsort((after - before) * np.log(after / before))[-_LISTED:]
    effects = fit.model.parity_structure.rows().tocsc()[:, faults]
    names = target_texts(effects, fit.model.num_detectors)
    places = np.arange(len(faults))
    ax.hlines(places, before[faults], after[faults], color="0.8", zorder=0)
    ax.plot(before[faults], places, "o", color="0.65")
    ax.plot(after[faults], places, "o", color="C3")
    ax.set_yticks(places, [f"fault {j}: {name}" for j, name in zip(faults, names)], fontsize=8)
    ax.set(title="Faults that moved most", xlabel="probability: guess (grey) and fit (red)")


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
