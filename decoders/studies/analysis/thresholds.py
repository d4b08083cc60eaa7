"""Thresholds by finite-size scaling."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from decoders.studies.analysis.curves import Point, group_results

if TYPE_CHECKING:
    from sinter import TaskStats

_PARAMETERS = 5
_SIGNIFICANCE = 2  # standard errors by which the curves must be apart on each side of a crossing


class NoCrossingError(ValueError):
    """The data do not show a threshold."""


@dataclass(frozen=True)
class Threshold:
    """This fits the failure rate to ``A + B x + C x^2``, with ``x = (p - threshold) d^(1 / nu)``.

    Attributes:
        p: The threshold.
        error: Its standard error, widened when the fit is poor. It leaves out the drift of the
            crossing with the distance.
        nu: The critical exponent.
        reduced_chi2: Near 1 for a good fit; if far above, use error rates nearer the crossing.
    """

    p: float
    error: float
    nu: float
    reduced_chi2: float


def threshold(results: Iterable["TaskStats"]) -> Threshold:
    """Estimate the threshold of one code family, noise model and decoder by finite-size scaling.

    Args:
        results: ``sinter.TaskStats`` from `simulate` or `read_results`, with the distance ``d`` and
            the error rate ``p`` in their ``json_metadata``. The fit needs at least 6 points, which
            cover 2 distances and 3 error rates. Discarded shots are not counted.

    Returns:
        A `Threshold`, fitted to the failure rates per shot.

    Raises:
        NoCrossingError: If larger codes are not clearly better at some p and worse at a higher one,
            if there are too few points, or if the fit fails.
        ValueError: If there are no results, or they mix code families, noise models or decoders.
    """
    grouped = group_results(results)
    if any(point.weighted for points in grouped.values() for point in points):
        raise ValueError("a threshold is fitted to counts from simulate, and these are rates")
    if len(grouped) > 1:
        raise ValueError(
            f"fit one code, noise and decoder at a time; got {', '.join(map(' '.join, grouped))}"
        )
    return fit_threshold(*grouped.values())


def fit_threshold(points: list[Point]) -> Threshold:
    from scipy.optimize import least_squares

    if any(None in (point.d, point.p) for point in points):
        raise NoCrossingError("a threshold needs a distance d and an error rate p for every result")
    d, p, _, shots, errors = np.array([point[:5] for point in points], dtype=float).T
    rate, smoothed = errors / shots, (errors + 1) / (shots + 2)
    sigma = np.sqrt(smoothed * (1 - smoothed) / shots)
    if len(set(d)) < 2 or len(set(p)) < 3 or len(points) <= _PARAMETERS:
        raise NoCrossingError("a crossing needs at least 2 distances at 3 error rates each")
    below, above = _bracket(d, p, rate, sigma)

    def residuals(parameters: np.ndarray) -> np.ndarray:
        crossing, inverse_nu, *coefficients = parameters
        return (np.polyval(coefficients, (p - crossing) * d**inverse_nu) - rate) / sigma

    middle = (below + above) / 2
    fit = least_squares(
        residuals,
        [middle, 0.67, *np.polyfit((p - middle) * d**0.67, rate, 2, w=1 / sigma)],
        x_scale="jac",
    )
    if not (fit.success and p.min() < fit.x[0] < p.max() and fit.x[1] > 0):
        raise NoCrossingError(
            f"the curves cross between p = {below:g} and {above:g}, but the fit fails; sample there"
        )
    chi2 = 2 * fit.cost / (len(points) - _PARAMETERS)
    variance = np.linalg.pinv(fit.jac.T @ fit.jac)[0, 0] * max(chi2, 1)
    return Threshold(float(fit.x[0]), float(np.sqrt(variance)), float(1 / fit.x[1]), float(chi2))


def _bracket(
    d: np.ndarray, p: np.ndarray, rate: np.ndarray, sigma: np.ndarray
) -> tuple[float, float]:
    """Find an error rate where the largest code clearly beats the smallest, and one the reverse."""
    better: list[float] = []
    worse: list[float] = []
    for value in np.unique(p):
        here = np.flatnonzero(p == value)
        small, large = here[d[here].argmin()], here[d[here].argmax()]
        score = (rate[large] - rate[small]) / np.hypot(sigma[large], sigma[small])
        if abs(score) > _SIGNIFICANCE:
            (better if score < 0 else worse).append(value)
    if better and worse and min(better) < max(worse):
        above = min(value for value in worse if value > min(better))
        return max(value for value in better if value < above), above
    advice = (
        "add higher error rates"
        if better
        else "add lower error rates"
        if worse
        else "widen the range"
    )
    raise NoCrossingError(
        f"the data hold no crossing between p = {p.min():g} and {p.max():g}; "
        f"{advice}, or take more shots"
    )
