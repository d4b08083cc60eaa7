"""A contractor's results, read as the probabilities of classes."""

from typing import NamedTuple

import numpy as np

from codes.constraints import Feasibility
from tncontract.contraction import Entries

NEGLIGIBLE = 0.05  # an error in a log-probability that can only break a tie
_POSITIVE = 0.99  # the least real part of a probability's phase


class Estimates(NamedTuple):
    """Arrays of shape (shots, classes), where the classes are all of them or those of ``keys``."""

    sizes: np.ndarray  # the log of the absolute value
    logs: np.ndarray  # the same where that is a probability, and otherwise -inf
    errors: np.ndarray  # of the sizes; infinite where the contraction failed
    converged: np.ndarray
    residuals: np.ndarray
    iterations: np.ndarray
    allowed: np.ndarray  # False where the probability is known to be zero
    keys: np.ndarray | None  # this and the next two are as in `Entries`
    log_floor: np.ndarray | None
    log_missing: np.ndarray | None
    unlisted: np.ndarray | None  # (shots,) whether a possible class is not among the keys

    def with_place_for(self, words: np.ndarray) -> "Estimates":
        """With one more column, which has these keys and no estimate."""
        assert self.keys is not None
        blanks = {"sizes": -np.inf, "logs": -np.inf, "converged": True}
        padded = {
            name: np.pad(getattr(self, name), ((0, 0), (0, 1)), constant_values=blanks.get(name, 0))
            for name in self._fields[: self._fields.index("keys")]
        }
        return self._replace(**padded, keys=np.concatenate([self.keys, words[:, None]], axis=1))


def read_entries(entries: Entries, feasibility: Feasibility, shots: np.ndarray) -> Estimates:
    """What linear algebra knows about zeros overrules what the contractor found."""
    values, shape = entries.values, (len(shots), entries.width)
    sizes, phases = values.log_abs.reshape(shape), values.phase.reshape(shape)
    converged = values.converged.reshape(shape).astype(bool, copy=False)
    errors, unlisted = values.log_error.reshape(shape), None
    if entries.keys is None:
        exact_zero = (sizes == -np.inf) & converged & (errors <= NEGLIGIBLE)
        allowed = feasibility.allowed(shots) & (~exact_zero | feasibility.complete(shots)[:, None])
    else:
        allowed = sizes != -np.inf
        unlisted = allowed.sum(axis=1) < feasibility.class_counts(shots)
    sound = allowed & np.isfinite(sizes) & ~np.isnan(phases + errors)
    return Estimates(
        sizes=np.where(sound, sizes, -np.inf),
        logs=np.where(sound & (phases.real > _POSITIVE), sizes, -np.inf),
        errors=np.where(sound, errors, np.where(allowed, np.inf, 0)),
        converged=converged,
        residuals=values.residual.reshape(shape),
        iterations=values.iterations.reshape(shape),
        allowed=allowed,
        keys=entries.keys,
        log_floor=entries.log_floor,
        log_missing=entries.log_missing,
        unlisted=unlisted,
    )
