"""The distance that a machine needs, from how the error per round falls with the distance."""

import math
import warnings
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from decoders.names.circuits import qubits_of
from decoders.studies.curves import DEVIATIONS, Point, Series, group_results
from decoders.studies.decay import fit_decay
from tncontract.options import check_number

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
            more. A code with perfect syndromes has one round. Where a distance has several numbers
            of rounds, its error per round is fitted with an intercept for preparation and readout.
        target: The logical error per round.

    Raises:
        ValueError: If larger codes are not clearly better over d rounds, as above threshold.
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
        for series, points in group_results(results, by_rounds=True).items()
        for p in dict.fromkeys(point.p for point in points)
    ]


def fit_footprint(series: Series, points: list[Point], target: float) -> Footprint:
    if not 0 < check_number("target", target, 0, 1 / 2) < 1 / 2:
        raise ValueError(f"target must be an error per round above 0 and below 0.5, got {target}")
    points = _usable(series, points)
    distances, estimates = _errors_per_round(points)
    (slope, offset), covariance = _fit_line(distances, estimates)
    spread = DEVIATIONS * math.sqrt(covariance[0, 0])
    suppression, low, high = np.exp(-2 * (slope + np.array([0, spread, -spread]))).tolist()
    # Even at threshold the error per round falls as 1 / d. That of d rounds must fall too.
    spans = distances if points[0].r else np.ones(len(distances))
    (trend, _), trend_covariance = _fit_line(distances, estimates * spans[:, None])
    if trend + DEVIATIONS * math.sqrt(trend_covariance[0, 0]) >= 0:
        listed = ", ".join(f"{x:.3g} at d={d}" for d, x in zip(distances, estimates[:, 0]))
        raise ValueError(
            f"larger codes are not clearly better {'over d rounds' if points[0].r else 'here'} "
            f"(the error per round is {listed}, and Lambda {low:.3g} to {high:.3g}), so the noise "
            "is above threshold or the data are too few, and no distance meets the target"
        )

    parities = np.unique(distances % 2)
    tried = np.arange(2 - parities[0], _LARGEST_DISTANCE, 2 if len(parities) == 1 else 1)
    terms = np.array([tried, np.ones(len(tried))])
    band = DEVIATIONS * np.sqrt((terms * (covariance @ terms)).sum(axis=0))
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
    has_rounds = series.noise.partition(",")[0] in ("circuit", "experiment")
    if any(point.d is None or (has_rounds and not point.r) for point in points):
        raise ValueError(
            "each result needs its distance d and, for a circuit, its rounds r; name circuit files "
            "like d=5,r=5.stim, or label tasks with -d and --rounds (in a Task: distance, rounds), "
            "or decode with --label"
        )
    seen = {point.d for point in points if point.errors}
    if unseen := sorted({point.d or 0 for point in points if point.d not in seen}):
        listed = ", ".join(f"{d:g}" for d in unseen)
        warnings.warn(f"results without a failure are left out, at d={listed}", stacklevel=4)
    if len(seen) < 2:
        raise ValueError("a footprint needs failures at two distances or more")
    return [point for point in points if point.d in seen]


def _errors_per_round(points: list[Point]) -> tuple[np.ndarray, np.ndarray]:
    """Distances, and for each an error and the ends of its interval. One may occur twice."""
    distances, estimates, fitted = [], [], dict[float, bool]()
    for d in dict.fromkeys(point.d or 0 for point in points):
        own = [point for point in points if point.d == d]
        fitted[d] = len({point.r for point in own}) > 1
        found = [point.estimate(by_round=True) for point in own if point.errors]
        if fitted[d]:
            if not (decay := fit_decay(own)) or not decay.per_round[1]:
                raise ValueError(
                    f"at d={d:g} the failures do not clearly grow with the rounds before they "
                    "saturate, so there is no error per round; take more shots or lengths"
                )
            found = [decay.per_round]
        distances += [d] * len(found)
        estimates += found
    if len(set(fitted.values())) > 1:
        single = ", ".join(f"{d:g}" for d, is_fitted in fitted.items() if not is_fitted)
        warnings.warn(
            f"d={single} has only one length, so its error per round includes preparation and "
            "readout, which the others leave out",
            stacklevel=4,
        )
    return np.array(distances, int), np.array(estimates)


def _fit_line(distances: np.ndarray, estimates: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Through the logs, by weighted least squares. The covariance grows if the fit is poor."""
    logs, lows, highs = np.log(estimates).T
    errors = np.maximum(highs - lows, 1e-9) / (2 * DEVIATIONS)
    line, covariance = np.polyfit(distances, logs, 1, w=1 / errors, cov="unscaled")
    chi2 = (((np.polyval(line, distances) - logs) / errors) ** 2).sum()
    return line, covariance * max(chi2 / max(len(distances) - 2, 1), 1)
