"""The error per round, from the failure rates of experiments of several lengths."""

import math
from typing import NamedTuple

import numpy as np

from decoders.studies.analysis.curves import Point, any_of
from decoders.studies.intervals import DEVIATIONS


class Decay(NamedTuple):
    """A decay fits each observable's failure rate P to ``1 - 2 P = exp(-intercept - slope * r)``.

    The intercept stands for preparation and readout. It may be negative, since those can be better
    than a round. ``error`` is the slope's, widened where the fit is poor.
    """

    intercept: float
    slope: float
    error: float
    observables: int = 1

    def rate(self, rounds: np.ndarray) -> np.ndarray:
        return any_of(-np.expm1(-self.intercept - self.slope * rounds) / 2, self.observables)

    @property
    def per_round(self) -> tuple[float, float, float]:
        """Return the chance that one round flips the result, and the ends of its 95% interval."""
        slopes = self.slope + DEVIATIONS * self.error * np.array([0, -1, 1])
        error, low, high = any_of(-np.expm1(-np.maximum(slopes, 0)) / 2, self.observables).tolist()
        return error, low, high


def fit_decay(points: list[Point]) -> Decay | None:
    """Fit the decay, if there are failures and two lengths that have clearly not saturated."""
    from scipy.optimize import least_squares

    if not (points := [point for point in points if point.r]):
        return None
    rounds = np.array([point.r for point in points], float)
    observables = points[0].observables
    rates, lows, highs = any_of(np.transpose([x.estimate() for x in points]), 1 / observables)
    is_telling = highs < 1 / 2
    if len(set(rounds[is_telling])) < 2 or not rates[is_telling].any():
        return None
    errors = (highs - lows) / (2 * DEVIATIONS)
    logs, log_errors = -np.log1p(-2 * rates[is_telling]), errors / (1 / 2 - np.minimum(rates, 0.49))
    unit = logs.max()  # rates may be very small
    start = np.polyfit(rounds[is_telling], logs / unit, 1, w=unit / log_errors[is_telling])[::-1]

    def residuals(x: np.ndarray) -> np.ndarray:
        return (Decay(unit * x[0], unit * x[1], 0).rate(rounds) - rates) / errors

    fit = least_squares(residuals, start)
    chi2 = 2 * fit.cost / max(len(points) - 2, 1)
    variance = np.linalg.pinv(fit.jac.T @ fit.jac)[1, 1] * max(chi2, 1)
    return Decay(
        float(unit * fit.x[0]), float(unit * fit.x[1]), unit * math.sqrt(variance), observables
    )
