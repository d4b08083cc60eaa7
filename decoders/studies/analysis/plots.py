"""Failure rate against error rate, distance or rounds."""

import itertools
import math
import warnings
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from decoders.figures.text import as_text
from decoders.studies.analysis.curves import Point, Series, group_results
from decoders.studies.analysis.decay import fit_decay
from decoders.studies.store.mistakes import of_observable
from tncontract.support.options import check_choice, check_integer

Grouped = dict[Series, list[Point]]
_AXES = {"p": "physical error rate p", "d": "distance d", "r": "number of rounds r"}
_WIDEST_LINEAR = 10  # ratio of error rates, from which on their axis is logarithmic
_UNRELIABLE: dict[str, Any] = {"marker": "o", "ms": 11, "mfc": "none", "linestyle": ""}


def plot(
    results: Iterable[Any],
    x: str = "p",
    *,
    compare: str | None = None,
    labels: Mapping[str, str] | None = None,
    per_round: bool = False,
    observable: int | None = None,
) -> Any:
    """Draw a matplotlib figure of failure rates with 95% intervals.

    An open triangle is an upper bound.

    Args:
        results: Counts, from `simulate` or `read_results`, and rates, from `estimate_rates` or
            `read_rates`. A rate that is not reliable gets a ring.
        x: The horizontal axis: ``"p"`` for the error rate, ``"d"`` for the distance, or ``"r"`` for
            the rounds. The last also fits each curve's error per round, with an intercept.
        compare: ``"decoders"`` gives a panel to each value of the other variable, and a curve to
            each decoder; ``"values"`` the reverse. By default, decoders if there are several.
        labels: Maps a decoder's name in the results to the name to show.
        per_round: Show the rate per round, for results whose rounds are known.
        observable: Show the failures of this one alone, from counts that were made by observable.
    """
    from matplotlib.figure import Figure

    check_choice("x", x, _AXES)
    check_choice("compare", compare, (None, "decoders", "values"))
    if observable is not None:
        check_integer("observable", observable, least=0)
        results = [of_observable(row, observable) for row in results]
    quantity = "logical failure rate" if observable is None else f"failure rate of L{observable}"
    grouped = _plottable(group_results(results, by_rounds=x == "r"), x, per_round)
    grouped = _by_error_rate(grouped) if x == "r" else grouped
    panels = _arrange(grouped, x, compare, labels or {})

    cols = math.ceil(math.sqrt(len(panels)))
    rows = math.ceil(len(panels) / cols)
    names_seen = list(dict.fromkeys(name for panel in panels.values() for name in panel))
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
    for number, (title, panel) in enumerate(panels.items(), start=1):
        ax = figure.add_subplot(
            rows,
            cols,
            number,
            yscale="log",
            xlabel=_AXES[x],
            ylabel=quantity + " per round" * per_round,
        )
        ax.set_title(title, fontsize=10)
        ax.grid(alpha=0.3)
        for name, points in panel.items():
            handles[name] = _draw_curve(ax, points, x, per_round, *styles[name])
            if x == "r" and not per_round:
                _draw_decay(ax, points, handles[name])
        if ax.get_legend_handles_labels()[0]:
            ax.legend(title="error per round", fontsize=8, title_fontsize=8, frameon=False)
        ax.locator_params(axis="x", nbins=5)
        places = sorted({getattr(point, x) for points in panel.values() for point in points})
        if x == "d":
            ax.set_xticks(places)
        if x == "p" and 0 < _WIDEST_LINEAR * places[0] <= places[-1]:
            ax.set_xscale("log")
    if any(
        point.errors and not point.is_reliable for points in grouped.values() for point in points
    ):
        handles["not reliable"] = ax.plot([], [], color="0.3", **_UNRELIABLE)[0]
    figure.legend(
        handles.values(), handles, loc="outside lower center", ncols=legend_cols, frameon=False
    )
    return figure


def _plottable(grouped: Grouped, x: str, per_round: bool) -> Grouped:
    """Leave out, with a warning, the points that have no place on the axes."""
    needed = {x: _AXES[x]} | ({"r": _AXES["r"]} if per_round else {})
    for field, meaning in needed.items():
        kept = {
            s: [p for p in points if getattr(p, field) is not None] for s, points in grouped.items()
        }
        if not any(kept.values()):
            raise ValueError(
                f"no result has a {meaning} in its metadata, so there is nothing to plot; name "
                "circuit files like d=5,p=0.001,r=5.stim, or label tasks with -d, -p and --rounds "
                "(in a Task: distance, p and rounds), or decode with --label"
            )
        if lacking := [" ".join(series) for series in grouped if kept[series] != grouped[series]]:
            warnings.warn(
                f"results with no {meaning} are left out: {'; '.join(lacking)}", stacklevel=3
            )
        grouped = {series: points for series, points in kept.items() if points}
    return grouped


def _by_error_rate(grouped: Grouped) -> Grouped:
    """Split off a series for each error rate, since neither the axis nor the curves show it."""
    split: Grouped = {}
    for series, points in grouped.items():
        for point in points:
            noise = series.noise if point.p is None else f"{series.noise}, p={point.p:g}"
            split.setdefault(series._replace(noise=noise), []).append(point)
    return split


def _arrange(
    grouped: Grouped, x: str, compare: str | None, labels: Mapping[str, str]
) -> dict[str, dict[str, list[Point]]]:
    """Return the points of each curve of each panel, by their titles."""
    other = "p" if x == "d" else "d"
    by_decoder = compare == "decoders" or (
        compare is None and len({s.decoder for s in grouped}) > 1
    )
    values = {getattr(point, other) for points in grouped.values() for point in points}
    panels: dict[str, dict[str, list[Point]]] = {}
    for value in sorted(values, key=lambda value: value or 0):
        for series, points in grouped.items():
            if chosen := [point for point in points if getattr(point, other) == value]:
                decoder = (
                    _label(labels[series.decoder])
                    if series.decoder in labels
                    else as_text(series.decoder)
                )
                names = f"no {other} given" if value is None else f"{other} = {value:g}", decoder
                title, curve = names if by_decoder else names[::-1]
                panels.setdefault(f"{_heading(series)}\n{title}", {})[curve] = chosen
    return panels


def _heading(series: Series) -> str:
    """Name the code and the noise. A circuit without a name would say "circuit" for both."""
    is_repeated = series.code == series.noise.partition(",")[0]
    return as_text(series.noise if is_repeated else ", ".join(filter(None, series[:2])))


def _label(name: str) -> str:
    """Return a display name, which may hold mathematics if that is valid."""
    from matplotlib.mathtext import MathTextParser

    try:
        MathTextParser("path").parse(name)
    except ValueError:
        return as_text(name)
    return name


def _draw_curve(
    ax: Any, points: list[Point], x: str, per_round: bool, colour: str, marker: str
) -> Any:
    xs = np.array([getattr(point, x) for point in points])
    rates, low, high = np.array([point.estimate(per_round) for point in points]).T
    seen = rates > 0
    ax.vlines(xs[seen], low[seen], high[seen], color=colour, linewidth=1)
    ax.plot(xs[~seen], high[~seen], "v", color=colour, markerfacecolor="none")
    doubted = seen & ~np.array([point.is_reliable for point in points])
    if doubted.any():
        ax.plot(xs[doubted], rates[doubted], color=colour, **_UNRELIABLE)
    return ax.plot(xs, np.where(seen, rates, np.nan), color=colour, marker=marker, markersize=4)[0]


def _draw_decay(ax: Any, points: list[Point], curve: Any) -> None:
    """Draw the fitted decay in place of the line through the points."""
    if decay := fit_decay(points):
        lengths = [point.r or 0 for point in points]
        rounds = np.linspace(min(lengths), max(lengths), 200)
        rates, label = decay.rate(rounds), "{:.3g} [{:.3g}, {:.3g}]".format(*decay.per_round)
        ax.plot(rounds[rates > 0], rates[rates > 0], color=curve.get_color(), label=label)
        curve.set_linestyle("")
