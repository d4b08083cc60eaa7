"""How far to believe a choice: move every estimate against it by its error, and see if it holds."""

from typing import NamedTuple

import numpy as np

from decoders.likelihood.estimates import NEGLIGIBLE, Estimates

_UNCONVERGED = 5.0  # the least error, in nats, of an estimate that has not converged


class Lead(NamedTuple):
    """Per shot, by how many nats the chosen class is ahead."""

    own: np.ndarray  # its log-probability
    gap: np.ndarray  # of its best rival, or of the bound on those that were pruned
    listed_gap: np.ndarray  # of the best rival that has an estimate
    margin: np.ndarray  # of the bound on whatever was pruned
    least: np.ndarray  # the gap with all errors against the choice
    most: np.ndarray  # and with all errors for it
    trusted: np.ndarray

    def resolves(self, resolve_gap: float, tolerance: float) -> np.ndarray:
        """Whether the gap, capped at ``resolve_gap``, is known to within a tolerance."""
        least, gap, most = np.clip([self.least, self.gap, self.most], -1e300, resolve_gap)
        return np.maximum(gap - least, most - gap) <= tolerance


def judge(estimates: Estimates, chosen: np.ndarray, slack: float = 0.0) -> Lead:
    """A choice that is behind by no more than ``slack`` counts as tied."""
    place, floor, missing = (
        (np.arange(len(chosen)), chosen),
        estimates.log_floor,
        estimates.log_missing,
    )
    errors = np.maximum(estimates.errors, _UNCONVERGED * (estimates.allowed & ~estimates.converged))
    with np.errstate(invalid="ignore"):
        # The first axis runs over each estimate, its lower bound and its upper bound.
        ranges = np.array([estimates.logs, estimates.logs - errors, estimates.sizes + errors])
        ranges[2][errors == np.inf] = np.inf
        own, own_lower, own_upper = ranges[:, *place]
        ranges[:, *place] = -np.inf
        rival, rival_lower, rival_upper = np.ascontiguousarray(ranges.T).max(axis=0).T
        gap = listed_gap = own - rival
        margin = own + np.inf
        if floor is not None and missing is not None and estimates.unlisted is not None:
            margin = own - floor
            gap = np.where(estimates.unlisted, np.minimum(gap, np.maximum(margin, 0)), gap)
            has_rival = estimates.unlisted | (rival > -np.inf)
            rival_upper = np.where(has_rival, np.logaddexp(rival_upper, missing), rival_upper)
            own_upper = np.logaddexp(own_upper, missing)
        gap = np.where((own == -np.inf) | ((gap < 0) & (gap >= -slack)), 0, gap)
        least, most = own_lower - rival_upper, own_upper - rival_lower  # NaN without an estimate
    trusted = (least > -NEGLIGIBLE) & (gap >= 0) & estimates.converged[place]
    return Lead(own, gap, listed_gap, margin, least, most, trusted)
