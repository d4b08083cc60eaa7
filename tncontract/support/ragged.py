"""Lists of different lengths, stored one after another."""

import numpy as np


def bounds_of(counts: np.ndarray) -> np.ndarray:
    """List i runs from ``bounds[i]`` to ``bounds[i + 1]``."""
    bounds = np.zeros(len(counts) + 1, np.int64)
    np.cumsum(counts, out=bounds[1:])
    return bounds


def runs(starts: np.ndarray, stops: np.ndarray) -> np.ndarray:
    """Return the integers of some ranges, one range after another.

    Examples:
        >>> runs(np.array([5, 0]), np.array([7, 3])).tolist()
        [5, 6, 0, 1, 2]
    """
    lengths = stops - starts
    return np.repeat(stops - lengths.cumsum(), lengths) + np.arange(lengths.sum())


def owners_of(bounds: np.ndarray) -> np.ndarray:
    """Return, for each item, the number of its list."""
    return np.repeat(np.arange(len(bounds) - 1), np.diff(bounds))
