"""How far to believe a choice: move every estimate against it by its error, and see if it holds."""

from typing import NamedTuple

import numpy as np

from decoders.likelihood.estimates import NEGLIGIBLE, Estimates

_UNCONVERGED = 5.0  # the least error, in nats, of an estimate that has not converged


class Range(NamedTuple):
    """Log-probabilities as estimated, and the least and the most that their errors allow."""

    value: np.ndarray
    lower: np.ndarray
    upper: np.ndarray


class Lead(NamedTuple):
    """Per shot, by how many nats the chosen class is ahead of its best rival."""

    gap: np.ndarray
    least: np.ndarray  # with all errors against the choice
    most: np.ndarray  # and with all errors for it
    error: np.ndarray  # of the chosen class's own log-probability
    converged: np.ndarray | bool
    trusted: np.ndarray


def judge(own: Range, rival: Range, converged: np.ndarray | bool, slack: float) -> Lead:
    """The rule of trust. A choice that is behind by no more than ``slack`` counts as tied."""
    with np.errstate(invalid="ignore"):  # a choice without an estimate gives NaN, and no trust
        gap, error = own.value - rival.value, own.upper - own.value
        least, most = own.lower - rival.upper, own.upper - rival.lower
    gap[(own.value == -np.inf) | ((gap < 0) & (gap >= -slack))] = 0
    return Lead(
        gap, least, most, error, converged, trusted=(least > -NEGLIGIBLE) & (gap >= 0) & converged
    )


def ranges(estimates: Estimates, chosen: np.ndarray) -> tuple[Range, Range]:
    """Of the chosen class, and of the best of the others."""
    errors = np.maximum(estimates.errors, _UNCONVERGED * (estimates.allowed & ~estimates.converged))
    with np.errstate(invalid="ignore"):
        upper = np.where(errors == np.inf, np.inf, estimates.sizes + errors)
    table = np.array([estimates.logs.T, (estimates.logs - errors).T, upper.T])
    own = table[:, chosen, np.arange(len(chosen))]
    table[:, chosen, np.arange(len(chosen))] = -np.inf
    return Range(*own), Range(*table.max(axis=1))
