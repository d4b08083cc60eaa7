"""The distance that a machine needs, from how the error per round falls with the distance."""

import math
import warnings
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from decoders.names.circuits import qubits_of
from decoders.studies.analysis.curves import Point, Series, group_results
from decoders.studies.analysis.decay import fit_decay
from decoders.studies.intervals import DEVIATIONS
from tncontract.support.options import check_number

_LARGEST_DISTANCE = 10_001
_POOR_FIT = 0.01  # the chance of so large a chi-squared, if the line is right


@dataclass(frozen=True)
class Footprint:
    """A footprint is a fit of the error per round to ``A / suppression^(d / 2)``.

    Intervals are 95%. If no line fits all distances, only those nearest to the target count. The
    intervals are statistical. They leave out any change of the suppression beyond the measured
    distances.

    Attributes:
        suppression: Lambda, the factor by which the error falls when the distance grows by 2.
        suppression_interval: Its low and its high end.
        distance: The least at which the fit meets the target. It is odd if all measured ones are,
            and even likewise.
        distance_interval: Likewise for the ends of the fit's interval; ``None`` if out of reach.
        per_round: For each measured distance, the error per round and the ends of its interval.
        qubits: At that distance, ancillas included, for one of stim's generated circuits.
        extrapolation: The factor by which the target lies below the least error measured, or 1.
        reliable: False if some of the rates are not, or if the target lies beyond data that level
            off.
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
        ValueError: If larger codes are not clearly better over d rounds, as above threshold or on
            an error floor.
    """
    (series, points), *others = curves = curves_of(results)
    if others:
        names = "; ".join(f"{' '.join(series)} p={points[0].p}" for series, points in curves)
        raise ValueError(f"fit one code, noise, error rate and decoder at a time; got {names}")
    return fit_footprint(series, points, target)


def curves_of(results: Iterable[Any]) -> list[tuple[Series, list[Point]]]:
    """Group results into a curve for each error rate of each series."""
    return [
        (series, [point for point in points if point.p == p])
        for series, points in group_results(results, by_rounds=True).items()
        for p in dict.fromkeys(point.p for point in points)
    ]


def fit_footprint(series: Series, points: list[Point], target: float) -> Footprint:
    if not 0 < check_number("target", target, 0, 1 / 2) < 1 / 2:
        raise ValueError(f"target must be an error per round above 0 and below 0.5, got {target}")
    points = _usable(series, points)
    all_distances, all_estimates = _errors_per_round(points)
    distances, estimates = _straight_part(all_distances, all_estimates, target)
    (slope, offset), covariance, _ = _fit_line(distances, estimates)
    levels_off = slope > _fit_line(all_distances, all_estimates)[0][0]
    spread = DEVIATIONS * math.sqrt(covariance[0, 0])
    suppression, low, high = np.exp(-2 * (slope + np.array([0, spread, -spread]))).tolist()
    # Even at threshold the error per round falls as 1 / d. That of d rounds must fall too.
    is_reached = all_estimates[:, 0].min() <= target
    judged, judged_estimates = (
        (all_distances, all_estimates) if is_reached else (distances, estimates)
    )
    spans = judged if points[0].r else np.ones(len(judged))
    (trend, _), trend_covariance, _ = _fit_line(judged, judged_estimates * spans[:, None])
    if trend + DEVIATIONS * math.sqrt(trend_covariance[0, 0]) >= 0:
        if levels_off and not is_reached and all_estimates[0, 1] > estimates[-1, 2]:
            raise ValueError(
                f"the error per round levels off near {estimates[-1, 0]:.3g} from d={distances[0]} "
                "on, so there is an error floor and no distance meets the target"
            )
        listed = ", ".join(f"{x:.3g} at d={d}" for d, x in zip(distances, estimates[:, 0]))
        raise ValueError(
            f"larger codes are not clearly better {'over d rounds' if points[0].r else 'here'} "
            f"(the error per round is {listed}, and Lambda {low:.3g} to {high:.3g}), so the noise "
            "is above threshold or the data are too few, and no distance meets the target"
        )

    parities = np.unique(all_distances % 2)
    tried = np.arange(2 - parities[0], _LARGEST_DISTANCE, 2 if len(parities) == 1 else 1)
    terms = np.array([tried, np.ones(len(tried))])
    band = DEVIATIONS * np.sqrt((terms * (covariance @ terms)).sum(axis=0))
    least, distance, most = (
        next(iter(tried[slope * tried + offset + side * band <= math.log(target)].tolist()), None)
        for side in (-1, 0, 1)
    )
    if least is None or distance is None:
        raise ValueError(f"at Lambda = {suppression:.4g} the target needs a distance over 10,000")
    widths = all_estimates[:, 2] / all_estimates[:, 1]
    widest_first = np.lexsort((-widths, all_distances))  # the last one of a distance stays
    extrapolation = max(float(all_estimates[:, 0].min()) / target, 1.0)
    return Footprint(
        suppression=suppression,
        suppression_interval=(low, high),
        distance=distance,
        distance_interval=(least, most),
        per_round={int(all_distances[i]): tuple(all_estimates[i].tolist()) for i in widest_first},
        qubits=qubits_of(series.code.partition(",")[0], distance),
        extrapolation=extrapolation,
        reliable=all(x.is_reliable for x in points) and not (levels_off and not is_reached),
    )


def _usable(series: Series, points: list[Point]) -> list[Point]:
    has_rounds = series.noise.partition(",")[0] in ("circuit", "experiment")
    has_rounds |= any(point.r for point in points)
    if any((point.d or 0) < 1 or (has_rounds and not point.r) for point in points):
        raise ValueError(
            "each result needs its distance d and, for a circuit, its rounds r, both above 0; "
            "name circuit files like d=5,r=5.stim, or label tasks with -d and --rounds (in a Task: "
            "distance, rounds), or decode with --label"
        )
    seen = {point.d for point in points if point.errors}
    if unseen := sorted({point.d or 0 for point in points if point.d not in seen}):
        listed = ", ".join(f"{d:g}" for d in unseen)
        warnings.warn(f"results without a failure are left out, at d={listed}", stacklevel=4)
    if len(seen) < 2:
        raise ValueError("a footprint needs failures at two distances or more")
    return [point for point in points if point.d in seen]


def _errors_per_round(points: list[Point]) -> tuple[np.ndarray, np.ndarray]:
    """Return distances, and for each an error and the ends of its interval. One may occur twice."""
    lengths = {d: {x.r for x in points if x.d == d} for d in sorted({x.d or 0 for x in points})}
    fitted = [d for d in lengths if len(lengths[d]) > 1]
    if fitted and (single := ", ".join(f"{d:g}" for d in lengths if d not in fitted)):
        cause = f"d={single} has only one length, which mixes rounds with preparation and readout"
        if len(fitted) < 2:
            raise ValueError(f"{cause}; give it a second length, or give every distance only one")
        warnings.warn(f"{cause}, so it is left out", stacklevel=4)
    distances, estimates = [], []
    for d in fitted or lengths:
        own = [point for point in points if point.d == d]
        found = [point.estimate(by_round=True) for point in own if point.errors]
        if fitted:
            if not (decay := fit_decay(own)) or not decay.per_round[1]:
                raise ValueError(
                    f"at d={d:g} the failures do not clearly grow with the rounds before they "
                    "saturate, so there is no error per round; take more shots or lengths"
                )
            found = [decay.per_round]
        distances += [d] * len(found)
        estimates += found
    return np.array(distances, int), np.array(estimates)


def _straight_part(
    distances: np.ndarray, estimates: np.ndarray, target: float
) -> tuple[np.ndarray, np.ndarray]:
    """Leave out the distance farthest from where the errors meet the target, until a line fits."""
    crossing = distances[estimates[:, 0] <= target].min(initial=distances.max() + 1) - 1 / 2
    while len(set(distances)) > 2 and _fit_line(distances, estimates)[2] < _POOR_FIT:
        is_kept = distances != distances[np.argmax(abs(distances - crossing))]
        distances, estimates = distances[is_kept], estimates[is_kept]
    return distances, estimates


def _fit_line(distances: np.ndarray, estimates: np.ndarray) -> tuple[np.ndarray, np.ndarray, float]:
    """Fit a line through the logs, by weighted least squares.

    Returns:
        The line, its covariance, which grows if the fit is poor, and the chance of a poorer fit.
    """
    from scipy.special import chdtrc

    logs, lows, highs = np.log(estimates).T
    errors, freedom = np.maximum(highs - lows, 1e-9) / (2 * DEVIATIONS), max(len(logs) - 2, 1)
    line, covariance = np.polyfit(distances, logs, 1, w=1 / errors, cov="unscaled")
    chi2 = (((np.polyval(line, distances) - logs) / errors) ** 2).sum()
    return line, covariance * max(chi2 / freedom, 1), float(chdtrc(freedom, chi2))
