"""Random bits from integers, so that each of many things can have its own stream of them."""

import numpy as np

GOLDEN, _FIRST_MIXER, _SECOND_MIXER = 0x9E3779B97F4A7C15, 0xBF58476D1CE4E5B9, 0x94D049BB133111EB


def mixed(state: np.ndarray) -> np.ndarray:
    """Apply the output function of SplitMix64 to unsigned integers."""
    state = (state ^ state >> np.uint64(30)) * np.uint64(_FIRST_MIXER)
    state = (state ^ state >> np.uint64(27)) * np.uint64(_SECOND_MIXER)
    return state ^ state >> np.uint64(31)


def derived(keys: np.ndarray, numbers: np.ndarray | int) -> np.ndarray:
    """Return for each key the new key of that number, which looks independent of all others."""
    return mixed(
        keys + (np.atleast_1d(numbers).astype(np.uint64) + np.uint64(1)) * np.uint64(GOLDEN)
    )


def uniforms(keys: np.ndarray) -> np.ndarray:
    """Read keys as numbers strictly between 0 and 1."""
    return ((keys >> np.uint64(12)) + 0.5) / 2.0**52
