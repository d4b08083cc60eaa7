"""Estimates of a contraction's ``log_error``. The constants are tuned on coset networks.

A network's *contrast* is the largest log-ratio between two non-zero entries of one tensor. Where
it is high, a term that looks negligible can come to dominate a few tensors later.
"""

import numpy as np

STIFF = np.log(1e3)  # past this contrast, a contractor's own diagnostics are not enough
DISAGREEMENT = 10  # two sweeps that both lost the leading term are closer than either is right
NOISE_ULPS = 16  # a sum this many roundings above zero may be nothing but them
_MILD = np.log(30)
_BETHE = 0.5


def mps_log_error(discarded: np.ndarray, dtype: np.dtype, contrast: np.ndarray) -> np.ndarray:
    """From truncation and rounding, which contrast can amplify up to the worth of one entry."""
    error = 4 * np.sqrt(discarded + float(np.finfo(dtype).eps) ** 2)
    return np.minimum(error * np.exp(np.clip(contrast - _MILD, 0, 100)), error + contrast)


def bp_log_error(has_loops: bool, contrast: np.ndarray) -> np.ndarray:
    """An allowance for the loops that BP ignores, and for entries too small for Delta to notice."""
    return _BETHE * has_loops + np.where(contrast > STIFF, contrast, 0)
