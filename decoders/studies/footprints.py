"""The distance that a machine needs, from how the error per round falls with the distance."""

import math
import warnings
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from decoders.names.circuits import qubits_of
from decoders.studies.curves import Point, Series, group_results
from tncontract.options import check_number

_DEVIATIONS = 1.96  # on each side of a 95% interval
_LARGEST_DISTANCE = 10_001


@dataclass(frozen=True)
class Footprint:
    """A fit of the error per round to ``A / suppression^(d / 2)``. Intervals are 95%.

    They are statistical, and widened where the fit is poor. They leave out any change of the
    suppression beyond the distances that were measured.

    Attributes:
        suppression: Lambda, the factor by which the error falls when the distance grows by 2.
        suppression_interval: Its low and its high end.
        distance: The least at which the fit meets the target. It is odd if all measured ones are,
            and even likewise.
        distance_interval: Likewise for the ends of the fit's interval; ``None`` if out of reach.
        per_round: For each measured distance, the error per round and the ends of its interval.
        qubits: At that distance, ancillas included, for one of stim's generated circuits.
        extrapolation: The factor by which the target lies below the least error measured, or 1.
        reliable: False if some of the rates are not.
    """

    suppression: float
    suppression_interval: tuple[float, float]
    distance: int
    distance_interval: tuple[int, int | None]
    per_round: dict[int, tuple[float, float, float]]
    qubits: int | None
    extrapolation: float
    reliable: bool


def footprint(results: Iterable[Any], target: float) -> Footprint:
    """Fit how the error per round falls with the distance, and find the distance for a target.

    Args:
        results: Counts or rates, of one code, noise, error rate and decoder, at two distances or
            more. A code with perfect syndromes has one round.
        target: The logical error per round.

    Raises:
        ValueError: If larger codes are not clearly better, as above threshold.
    """
    (series, points), *others = curves = curves_of(results)
    if others:
        names = "; ".join(f"{' '.join(series)} p={points[0].p}" for series, points in curves)
        raise ValueError(f"fit one code, noise, error rate and decoder at a time; got {names}")
    return fit_footprint(series, points, target)


def curves_of(results: Iterable[Any]) -> list[tuple[Series, list[Point]]]:
    """One for each error rate of each series."""
    return [
        (series, [point for point in points if point.p == p])
        for series, points in group_results(results).items()
        for p in dict.fromkeys(point.p for point in points)
    ]


def fit_footprint(series: Series, points: list[Point], target: float) -> Footprint:
    if not 0 < check_number("target", target, 0, 1 / 2) < 1 / 2:
        raise ValueError(f"target must be an error per round above 0 and below 0.5, got {target}")
    points = _usable(series, points)
    estimates = np.array([point.estimate(by_round=True) for point in points])
    distances = np.array([point.d for point in points], int)
    (slope, offset), covariance = _fit_line(distances, estimates)
    spread = _DEVIATIONS * math.sqrt(covariance[0, 0])
    suppression, low, high = np.exp(-2 * (slope + np.array([0, spread, -spread]))).tolist()
    if low <= 1:
        raise ValueError(
            f"larger codes are not clearly better here (Lambda is {low:.3g} to {high:.3g}), so the "
            "noise is above threshold or the data are too few, and no distance meets the target"
        )

    parities = np.unique(distances % 2)
    tried = np.arange(2 - parities[0], _LARGEST_DISTANCE, 2 if len(parities) == 1 else 1)
    terms = np.array([tried, np.ones(len(tried))])
    band = _DEVIATIONS * np.sqrt((terms * (covariance @ terms)).sum(axis=0))
    least, distance, most = (
        next(iter(tried[slope * tried + offset + side * band <= math.log(target)].tolist()), None)
        for side in (-1, 0, 1)
    )
    if least is None or distance is None:
        raise ValueError(f"at Lambda = {suppression:.4g} the target needs a distance over 10,000")
    widest_first = np.lexsort((-estimates[:, 2] / estimates[:, 1], distances))  # the last one stays
    return Footprint(
        suppression=suppression,
        suppression_interval=(low, high),
        distance=distance,
        distance_interval=(least, most),
        per_round={int(distances[i]): tuple(estimates[i].tolist()) for i in widest_first},
        qubits=qubits_of(series.code.partition(",")[0], distance),
        extrapolation=max(float(estimates[:, 0].min()) / target, 1.0),
        reliable=all(point.is_reliable for point in points),
    )


def _usable(series: Series, points: list[Point]) -> list[Point]:
    if any(point.d is None or (series.noise == "circuit" and not point.rounds) for point in points):
        raise ValueError(
            "each result needs its distance d and, for a circuit, its rounds r; name circuit files "
            "like d=5,r=5.stim, or label tasks with -d and --rounds (in a Task: distance, rounds)"
        )
    if unseen := sorted({point.d for point in points if point.d and not point.errors}):
        listed = ", ".join(f"{d:g}" for d in unseen)
        warnings.warn(f"results without a failure are left out, at d={listed}", stacklevel=4)
    points = [point for point in points if point.errors]
    if len({point.d for point in points}) < 2:
        raise ValueError("a footprint needs failures at two distances or more")
    return points


def _fit_line(distances: np.ndarray, estimates: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Through the logs, by weighted least squares. The covariance grows if the fit is poor."""
    logs, lows, highs = np.log(estimates).T
    errors = np.maximum(highs - lows, 1e-9) / (2 * _DEVIATIONS)
    line, covariance = np.polyfit(distances, logs, 1, w=1 / errors, cov="unscaled")
    chi2 = (((np.polyval(line, distances) - logs) / errors) ** 2).sum()
    return line, covariance * max(chi2 / max(len(distances) - 2, 1), 1)
