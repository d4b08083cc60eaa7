"""How far to believe a choice: move every estimate against it by its error, and see if it holds."""

from typing import NamedTuple

import numpy as np

from decoders.likelihood.estimates import NEGLIGIBLE, Estimates

_UNCONVERGED = 5.0  # the least error, in nats, of an estimate that has not converged


class Lead(NamedTuple):
    """Per shot, the chosen class's log-probability minus its best rival's."""

    gap: np.ndarray  # as estimated
    least: np.ndarray  # with all errors against the choice
    most: np.ndarray  # with all errors for it
    trusted: np.ndarray

    def resolves(self, resolve_gap: float, tolerance: float) -> np.ndarray:
        """Whether the gap, capped at ``resolve_gap``, is known to within a tolerance."""
        least, gap, most = np.clip([self.least, self.gap, self.most], -1e300, resolve_gap)
        return np.maximum(gap - least, most - gap) <= tolerance


def judge(estimates: Estimates, chosen: np.ndarray) -> Lead:
    place = np.arange(len(chosen)), chosen
    errors = np.maximum(estimates.errors, _UNCONVERGED * ~estimates.converged)
    with np.errstate(invalid="ignore"):
        logs, lower = estimates.logs.copy(), estimates.logs - errors
        upper = np.where(errors == np.inf, np.inf, estimates.sizes + errors)
        own, own_lower, own_upper = logs[place], lower[place], upper[place]
        logs[place] = lower[place] = upper[place] = -np.inf
        rival, rival_upper = logs.max(axis=1), upper.max(axis=1)
        gap = own - rival
        if estimates.log_floor is not None and estimates.log_missing is not None:
            has_rival = (rival > -np.inf) | (estimates.log_floor > -np.inf)
            rival_upper = np.where(
                has_rival, np.logaddexp(rival_upper, estimates.log_missing), rival_upper
            )
            own_upper = np.logaddexp(own_upper, estimates.log_missing)
            gap = np.minimum(gap, np.maximum(own - estimates.log_floor, 0))
        found = own > -np.inf
        gap = np.where(found, gap, 0)
        least = np.where(own_lower > -np.inf, own_lower - rival_upper, -np.inf)
        most = np.where(found, own_upper - lower.max(axis=1), np.inf)
    trusted = (least > -NEGLIGIBLE) & (gap >= 0) & estimates.converged[place]
    return Lead(gap, least, most, trusted)
