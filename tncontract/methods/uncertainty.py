"""Estimates of a contraction's ``log_error``. The constants are tuned on coset networks.

A network's *contrast* is the largest log-ratio between two non-zero entries of one tensor. Where
it is high, a term that looks negligible can come to dominate a few tensors later.
"""

from collections.abc import Sequence

import numpy as np

HIGH_CONTRAST = np.log(1e3)  # past this, a contractor's own diagnostics are not enough
# Two sweeps that both lost the leading term are closer than either is right, hence these factors.
DISAGREEMENT, _OPPOSITE_DISAGREEMENT, _HEADROOM = 2, 10, 4
MOST_EXCESS = 2.0  # nats by which truncation overestimates a value, at most
UNCHECKED = 4  # times the usual error, for a sweep that no other has checked
_SURELY_ZERO = 1e-3
NOISE_ULPS = 16  # a sum this many roundings above zero may be nothing but them
_MILD = np.log(30)
PRUNED_CROWD, _QUIET_WORK, _LOSS_PER_VISIT = 5.0, 10_000, 2.0
_PER_FAULT, _LONG_STRING = 0.6, 20.0  # benchmarks/fit_cascade.py fits these


def mps_log_error(discarded: np.ndarray, dtype: np.dtype, contrast: np.ndarray) -> np.ndarray:
    """Estimate the error of truncation and rounding. Contrast can raise it to an entry's worth."""
    error = 4 * np.sqrt(discarded + float(np.finfo(dtype).eps) ** 2)
    error *= 1 + error  # a relative error near 1 is a large one in the logarithm
    return np.minimum(error * np.exp(np.clip(contrast - _MILD, 0, 100)), error + contrast)


def with_enough_digits(dtype: np.dtype, contrast: float) -> np.dtype:
    """Return the precision for an MPS. At high contrast, a single holds too few small factors."""
    return np.result_type(dtype, float) if contrast > HIGH_CONTRAST else dtype


def unmeasured_contrast(
    contrast: np.ndarray, log_abs: np.ndarray, dtype: np.dtype, is_signed: bool
) -> np.ndarray:
    """Return the contrast whose harm must be presumed, since no second sweep shows it.

    High contrast gets a sweep from the opposite side, which rounds and truncates in its own way. So
    entries that are tiny but harmless cost nothing. Among signed entries, a small one is chance, or
    the gauge. But where a product of two entries underflows, all sweeps lose it alike. That matters
    if ``log_abs``, of the normalised tensors, is about as small.
    """
    underflows = np.minimum(contrast, -log_abs) > -np.log(np.finfo(dtype).tiny) / 2
    return np.where(underflows | ((contrast <= HIGH_CONTRAST) & (not is_signed)), contrast, 0)


def crosswise_doubt(
    apart: np.ndarray, is_above: np.ndarray, other_error: np.ndarray, truncated: np.ndarray
) -> np.ndarray:
    """Return what the distance to a sweep along the other axis adds to a value's error.

    Truncation loses weight far more often than it invents any, so the other sweep counts in full
    where it is above this one. Where it is below, its own error can explain a large distance. It
    cannot explain the first nat or two: the sweep that discards less is often the wrong one.
    """
    unexplained = np.maximum(apart - np.minimum(other_error, 1e300), 0)
    below = np.maximum(truncated * np.minimum(apart, MOST_EXCESS), 0.5 * _tempered(unexplained))
    return np.where(is_above, DISAGREEMENT * apart, below)


def opposite_doubt(apart: np.ndarray, contrast: np.ndarray) -> np.ndarray:
    """Return what the distance to a sweep from the opposite side adds, where contrast is high.

    If two small factors are below rounding, sweeps that differ may both have summed mere noise.
    """
    doubt = np.maximum(_OPPOSITE_DISAGREEMENT * _tempered(apart), 2 * apart)
    return np.where((doubt > 1) & (2 * contrast > -np.log(np.finfo(float).eps)), np.inf, doubt)


def headroom_of(log_abs: np.ndarray, highest: np.ndarray, apart: np.ndarray) -> np.ndarray:
    """Estimate how far the truth may be above a value on which three sweeps differ.

    The smaller a value, the more easily sweeps lose it, and each in its own way. So their distance
    says that it may be far below the highest of them, but hardly that it is far above.
    """
    with np.errstate(invalid="ignore"):
        return np.fmax(highest - log_abs, 0) + _HEADROOM * _tempered(np.minimum(apart, 1e3))


def _tempered(apart: np.ndarray) -> np.ndarray:
    return np.minimum(apart, np.sqrt(apart))


def doubting_zeros(log_abs: np.ndarray, log_error: np.ndarray) -> np.ndarray:
    """Give an infinite error to a zero with more than rounding error, as it may be a lost value."""
    return np.where((log_abs == -np.inf) & (log_error > _SURELY_ZERO), np.inf, log_error)


def distance(first: Sequence[np.ndarray], second: Sequence[np.ndarray]) -> np.ndarray:
    """Measure between values given as (log, phase): 0 if both are zero, and infinite if one is."""
    with np.errstate(invalid="ignore"):
        apart = np.abs(first[0] - second[0]) + np.abs(first[1] - second[1])
    return np.where(np.isnan(apart), 0, apart)


def sparse_log_missing(
    log_pruned: np.ndarray, work: np.ndarray, shortfall: np.ndarray
) -> np.ndarray:
    """Estimate the log of what any entry of a sweep may lack.

    Many states are pruned just below that level, and more of them the busier the sweep is. Scores
    assume that faults are as rare as the priors say. Where the parities show that they are not, a
    pruned state may have been about to gain a few faults' worth.
    """
    return log_pruned + shortfall + (PRUNED_CROWD + 0.5 * np.log(np.maximum(work / _QUIET_WORK, 1)))


def sparse_log_error(pruned_ratio: np.ndarray, work: np.ndarray) -> np.ndarray:
    """Estimate the error of a sweep's total.

    Each visit may have passed over a state; without a clear lead, the loss has no limit.
    """
    return np.where(
        pruned_ratio < np.exp(-PRUNED_CROWD),
        np.log1p(_LOSS_PER_VISIT * pruned_ratio * work),
        np.inf,
    )


def focus_log_spread(length: np.ndarray, attempts: int, shortfall: np.ndarray) -> np.ndarray:
    """Estimate how far the ratio of two entries is off, if a string of so many faults parts them.

    Each fault of the string may have a better stand-in just outside the region, which more attempts
    would find. On a long string the pruning errs too, however many there are.
    """
    return (_PER_FAULT * length + shortfall) / attempts**0.5 + (length / _LONG_STRING) ** 2
