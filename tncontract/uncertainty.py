"""Estimates of a contraction's ``log_error``. The constants are tuned on coset networks.

A network's *contrast* is the largest log-ratio between two non-zero entries of one tensor. Where
it is high, a term that looks negligible can come to dominate a few tensors later.
"""

import numpy as np

STIFF = np.log(1e3)  # past this contrast, a contractor's own diagnostics are not enough
DISAGREEMENT = 10  # two sweeps that both lost the leading term are closer than either is right
NOISE_ULPS = 16  # a sum this many roundings above zero may be nothing but them
_MILD = np.log(30)
_PRUNED_CROWD, _QUIET_WORK, _LOSS_PER_VISIT = 5.0, 10_000, 2.0
_BETHE = 0.5


def mps_log_error(discarded: np.ndarray, dtype: np.dtype, contrast: np.ndarray) -> np.ndarray:
    """From truncation and rounding, which contrast can amplify up to the worth of one entry."""
    error = 4 * np.sqrt(discarded + float(np.finfo(dtype).eps) ** 2)
    return np.minimum(error * np.exp(np.clip(contrast - _MILD, 0, 100)), error + contrast)


def bp_log_error(has_loops: bool, contrast: np.ndarray) -> np.ndarray:
    """An allowance for the loops that BP ignores, and for entries too small for Delta to notice."""
    return _BETHE * has_loops + np.where(contrast > STIFF, contrast, 0)


def sparse_log_missing(log_floor: np.ndarray, work: np.ndarray) -> np.ndarray:
    """Many states are pruned just below the floor, and more of them the busier the sweep is."""
    return log_floor + _PRUNED_CROWD + 0.5 * np.log(np.maximum(work / _QUIET_WORK, 1))


def sparse_log_error(exposure: np.ndarray, work: np.ndarray) -> np.ndarray:
    """Each visit may have passed over a state; without a clear lead, the loss has no limit."""
    return np.where(
        exposure < np.exp(-_PRUNED_CROWD), np.log1p(_LOSS_PER_VISIT * exposure * work), np.inf
    )
