"""Failure rate against error rate, and against distance."""

import itertools
import math
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from decoders.studies.curves import Point, group_results, interval
from tncontract.options import check_choice

if TYPE_CHECKING:
    from sinter import TaskStats

_AXES = {"p": "physical error rate p", "d": "distance d"}


def plot(
    results: Iterable["TaskStats"],
    x: str = "p",
    *,
    compare: str | None = None,
    labels: Mapping[str, str] | None = None,
) -> Any:
    """A matplotlib figure of failure rates with 95% intervals. An open triangle is an upper bound.

    Args:
        results: From `simulate` or `read_results`.
        x: ``"p"`` or ``"d"``.
        compare: ``"decoders"`` gives a panel to each value of the other variable, and a curve to
            each decoder; ``"values"`` the reverse. By default, decoders if there are several.
        labels: Display names of decoders.
    """
    from matplotlib.figure import Figure

    check_choice("x", x, _AXES)
    check_choice("compare", compare, (None, "decoders", "values"))
    grouped, other = group_results(results), "d" if x == "p" else "p"
    by_decoder = compare == "decoders" or (
        compare is None and len({f.decoder for f in grouped}) > 1
    )
    panels: dict[str, dict[str, list[Point]]] = {}
    for value in sorted({getattr(point, other) for points in grouped.values() for point in points}):
        for series, points in grouped.items():
            if chosen := [point for point in points if getattr(point, other) == value]:
                names = f"{other} = {value:g}", (labels or {}).get(series.decoder, series.decoder)
                title, curve = names if by_decoder else names[::-1]
                panels.setdefault(f"{series.code}, {series.noise}\n{title}", {})[curve] = chosen

    cols = math.ceil(math.sqrt(len(panels)))
    rows = math.ceil(len(panels) / cols)
    names_seen = list(dict.fromkeys(name for curves in panels.values() for name in curves))
    width = max(4 * cols, 6)
    legend_cols = max(
        min(int(width / (0.9 + 0.085 * max(map(len, names_seen)))), len(names_seen)), 1
    )
    figure = Figure(
        figsize=(width, 3.5 * rows + 0.5 + 0.25 * len(names_seen) / legend_cols),
        layout="constrained",
    )
    styles = {
        name: (f"C{i % 10}", marker)
        for (i, name), marker in zip(enumerate(names_seen), itertools.cycle("osD^P*X"))
    }
    handles = {}
    for number, (title, curves) in enumerate(panels.items(), start=1):
        ax = figure.add_subplot(
            rows, cols, number, yscale="log", xlabel=_AXES[x], ylabel="logical failure rate"
        )
        ax.set_title(title, fontsize=10)
        ax.grid(alpha=0.3)
        for name, points in curves.items():
            handles[name] = _draw_curve(ax, points, x, *styles[name])
        ax.locator_params(axis="x", nbins=5)
        if x == "d":
            ax.set_xticks(sorted({point.d for points in curves.values() for point in points}))
    figure.legend(
        handles.values(), handles, loc="outside lower center", ncols=legend_cols, frameon=False
    )
    return figure


def _draw_curve(ax: Any, points: list[Point], x: str, colour: str, marker: str) -> Any:
    xs = np.array([getattr(point, x) for point in points])
    rates = np.array([point.errors / point.shots for point in points])
    low, high = np.array([interval(point.errors, point.shots) for point in points]).T
    seen = rates > 0
    ax.vlines(xs[seen], low[seen], high[seen], color=colour, linewidth=1)
    ax.plot(xs[~seen], high[~seen], "v", color=colour, markerfacecolor="none")
    return ax.plot(xs, np.where(seen, rates, np.nan), color=colour, marker=marker, markersize=4)[0]
