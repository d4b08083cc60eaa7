"""A contractor's values, read as the probabilities of classes."""

from typing import NamedTuple

import numpy as np

from codes.problems.constraints import Feasibility
from tncontract import Contractions
from tncontract.contraction import LargestEntries

NEGLIGIBLE = 0.05  # an error in a log-probability that can only break a tie
_POSITIVE = 0.99  # the least real part of a probability's phase
_UNCONVERGED = 5.0  # the least error, in nats, of an estimate that has not converged


class Estimates(NamedTuple):
    """These are the estimates of every class, or of the likeliest.

    Arrays are (entries, shots), unless they say otherwise.

    Attributes:
        words: (entries, shots, words) The class of each entry.
        logs: Its log-probability, or -inf if the value is no probability.
        errors: Of that; infinite where the contraction failed.
        ceilings: The most that the log of the absolute value may be.
        allowed: False where the probability is known to be zero.
        rest: (shots,) Where classes are not listed, about the log-probability of all of them.
        missing: (shots,) What any class may lack, as a log-probability.
        spread: (shots,) How far a ratio of two entries may be off besides.
        are_bounds: Whether no value can be too large.
    """

    words: np.ndarray
    logs: np.ndarray
    errors: np.ndarray
    ceilings: np.ndarray
    allowed: np.ndarray
    converged: np.ndarray
    residuals: np.ndarray
    iterations: np.ndarray
    rest: np.ndarray
    missing: np.ndarray
    spread: np.ndarray
    are_bounds: bool


def read_estimates(
    values: Contractions | LargestEntries, feasibility: Feasibility, shots: np.ndarray
) -> Estimates:
    """Read a contractor's values as the probabilities of classes.

    What linear algebra knows about zeros overrules what the contractor found.
    """
    if isinstance(values, LargestEntries):
        return _of_the_largest(values, feasibility.class_counts(shots))
    allowed = feasibility.allowed(shots).T.copy()
    names = "log_abs", "phase", "log_error", "log_headroom", "converged", "residual", "iterations"
    sizes, phases, errors, headroom, converged, residuals, iterations = (
        getattr(values, name).reshape(allowed.shape[::-1]).T.copy() for name in names
    )
    converged = converged.astype(bool)
    exact_zero = (sizes == -np.inf) & converged & (errors <= NEGLIGIBLE)
    allowed &= ~exact_zero | feasibility.complete(shots)
    sound = allowed & np.isfinite(sizes) & ~np.isnan(phases + errors)
    errors = np.maximum(errors, _UNCONVERGED * ~converged)
    with np.errstate(invalid="ignore"):
        ceilings = sizes + np.minimum(errors, headroom)
    nothing = np.full(len(shots), -np.inf)
    return Estimates(
        words=np.broadcast_to(np.arange(len(allowed))[:, None, None], (*allowed.shape, 1)),
        logs=np.where(sound & (phases.real > _POSITIVE), sizes, -np.inf),
        errors=np.where(sound, errors, np.where(allowed, np.inf, 0)),
        ceilings=np.where(sound, ceilings, np.where(allowed, np.inf, -np.inf)),
        allowed=allowed,
        converged=converged,
        residuals=residuals,
        iterations=iterations,
        rest=nothing,
        missing=nothing,
        spread=np.zeros(len(shots)),
        are_bounds=False,
    )


def _of_the_largest(entries: LargestEntries, classes: np.ndarray) -> Estimates:
    logs = entries.log_values
    is_listed, zeros = logs > -np.inf, np.broadcast_to(0, logs.shape)
    return Estimates(
        words=entries.keys,
        logs=logs,
        errors=zeros,
        ceilings=logs,
        allowed=is_listed,
        converged=np.broadcast_to(True, logs.shape),
        residuals=zeros,
        iterations=zeros,
        rest=np.where(is_listed.sum(axis=0) < classes, entries.log_pruned, -np.inf),
        missing=entries.log_missing,
        spread=np.broadcast_to(entries.log_spread, logs.shape[1:]),
        are_bounds=True,
    )
