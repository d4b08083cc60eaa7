"""Which class to answer with. An estimate that is no probability never wins."""

import numpy as np

from decoders.likelihood.estimates import Estimates


def likeliest(estimates: Estimates) -> np.ndarray:
    """Choose the class with the largest estimate, converged or not."""
    return _best_of(estimates, estimates.logs)


def best_converged(estimates: Estimates) -> np.ndarray:
    """Choose a class as the end of the paper's Algorithm 1 does.

    If some classes have Delta < delta_1, the one of those with the largest estimate. Otherwise
    the one with the smallest Delta.
    """
    usable = estimates.logs > -np.inf
    converged = usable & estimates.converged
    deltas = np.where(usable & ~np.isnan(estimates.residuals), estimates.residuals, np.inf)
    nearest = usable & (deltas == deltas.min(axis=0))
    candidates = np.where(converged.any(axis=0), converged, nearest)
    return _best_of(estimates, np.where(candidates, estimates.logs, -np.inf))


def _best_of(estimates: Estimates, logs: np.ndarray) -> np.ndarray:
    """Return the best class as (shots, words) or, without estimates, the first possible one."""
    if estimates.are_bounds:  # these come with the largest first
        return estimates.words[0]
    return np.maximum(logs, np.where(estimates.allowed, -1e308, -np.inf)).argmax(axis=0)[:, None]


RULES = {"converged": best_converged, "likelihood": likeliest}
