"""The contractions of every class, read as probabilities."""

from typing import NamedTuple

import numpy as np

from codes.problems.constraints import Feasibility
from tncontract import Contractions

NEGLIGIBLE = 0.05  # an error in a log-probability that can only break a tie
_POSITIVE = 0.99  # the least real part of a probability's phase


class Estimates(NamedTuple):
    """Arrays of shape (shots, classes)."""

    sizes: np.ndarray  # the log of the absolute value
    logs: np.ndarray  # the same where that is a probability, and otherwise -inf
    errors: np.ndarray  # of the sizes; infinite where the contraction failed
    converged: np.ndarray
    residuals: np.ndarray
    iterations: np.ndarray
    allowed: np.ndarray  # False where the probability is known to be zero


def read_estimates(values: Contractions, feasibility: Feasibility, shots: np.ndarray) -> Estimates:
    """What linear algebra knows about zeros overrules what the contractor found."""
    allowed = feasibility.allowed(shots)
    sizes, phases, errors, converged, residuals, iterations = (
        getattr(values, name).reshape(allowed.shape)
        for name in ("log_abs", "phase", "log_error", "converged", "residual", "iterations")
    )
    converged = converged.astype(bool)
    exact_zero = (sizes == -np.inf) & converged & (errors <= NEGLIGIBLE)
    allowed &= ~exact_zero | feasibility.complete(shots)[:, None]
    sound = allowed & np.isfinite(sizes) & ~np.isnan(phases + errors)
    return Estimates(
        sizes=np.where(sound, sizes, -np.inf),
        logs=np.where(sound & (phases.real > _POSITIVE), sizes, -np.inf),
        errors=np.where(sound, errors, np.where(allowed, np.inf, 0)),
        converged=converged,
        residuals=residuals,
        iterations=iterations,
        allowed=allowed,
    )
