"""The weights of failed shots as a histogram, which adds up and holds all that a rate needs."""

import math
from collections import Counter
from typing import NamedTuple

import numpy as np

BINS_PER_OCTAVE = 4  # bin k stands for the weight 2^(k / 4)
HEAVIEST_TAIL = 1.0  # from this shape on, a Pareto law has no mean
_TAIL, _MOST_UNSEEN = 50, 9  # weights that are fitted, and largest ones that may be missing
LEAST_FAILURES = 30  # effective ones


def bins_of(log_weights: np.ndarray, uniforms: np.ndarray) -> np.ndarray:
    """Return the histogram's bin for each weight.

    Each weight is rounded up or down at random, so that its mean stays as it is.
    """
    places = log_weights * BINS_PER_OCTAVE / math.log(2)
    lower = np.floor(places)
    chances = (2 ** ((places - lower) / BINS_PER_OCTAVE) - 1) / (2 ** (1 / BINS_PER_OCTAVE) - 1)
    return (lower + (uniforms < chances)).astype(np.int64)


class Weights(NamedTuple):
    """These are the weights of some shots, of which at least one failed.

    ``values`` are in units of ``scale``.
    """

    shots: int
    scale: float
    values: np.ndarray  # from large to small
    counts: np.ndarray

    @classmethod
    def of(cls, histogram: Counter[int], shots: int) -> "Weights":
        bins, counts = np.array(sorted(histogram.items(), reverse=True)).T
        values = 2.0 ** ((bins - bins[0]) / BINS_PER_OCTAVE)
        return cls(shots, 2.0 ** (bins[0] / BINS_PER_OCTAVE), values, counts)

    @property
    def mean(self) -> float:
        return float(self.scale * (self.counts @ self.values) / self.shots)

    @property
    def effective_failures(self) -> float:
        """Return how many failures of equal weight would tell as much."""
        return float((self.counts @ self.values) ** 2 / (self.counts @ self.values**2))

    @property
    def relative_error(self) -> float:
        return math.sqrt(max(1 / self.effective_failures - 1 / self.shots, 0))

    @property
    def is_heavy(self) -> bool:
        """Tell whether a few weights make the mean, and so say nothing of those not yet drawn."""
        return self.effective_failures < LEAST_FAILURES or self.tail() > HEAVIEST_TAIL

    def interval(self, heaviest: float = 0.0) -> tuple[float, float]:
        """Return Fay and Feuer's 95% gamma interval for a weighted sum of Poisson counts.

        Their upper end allows for one more of the largest weight. Ours also allows for the tail
        beyond it, which under a Pareto law of shape k holds k / (1 - k) more.

        Args:
            heaviest: A weight that a failure can have, although none may have had it yet.
        """
        from scipy.special import gammaincinv

        total, shape = self.counts @ self.values, self.tail()
        variance = max((self.relative_error * total) ** 2, 1e-12)
        unseen = 1 + min(shape / max(1 - shape, 1e-9), _MOST_UNSEEN)
        largest = max(min(heaviest / self.scale, 1e100), 1)
        unseen = max(unseen, largest)
        low, high = (
            gammaincinv(mean**2 / spread, level) * spread / mean * self.scale / self.shots
            for mean, spread, level in (
                (total, variance, 0.025),
                (total + unseen, variance + unseen * largest, 0.975),
            )
        )
        return float(low), float(high)

    def tail(self) -> float:
        """Return the shape of a Pareto law for the largest weights, by Hill's estimate."""
        counts = np.diff(np.minimum(self.counts.cumsum(), _TAIL), prepend=0)
        logs = np.log(self.values[: np.count_nonzero(counts)])
        return float(counts[: len(logs)] @ (logs - logs[-1]) / counts.sum())


PLAIN_SHARE = 0.04  # of ordinary noise, which keeps every weight below its inverse
